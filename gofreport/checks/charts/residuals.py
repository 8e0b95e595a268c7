"""Residuals against a variable, with the band that a correct model would stay in."""

from collections.abc import Callable

import numpy as np
from scipy import special

from gofreport.checks.charts.bins import (
    BinnedSpread,
    Bins,
    averages,
    bins_of,
    chart_rows,
    gaps_from_fit,
    named_bins,
    smoothed,
)
from gofreport.checks.charts.common import (
    band_width,
    expected_range,
    jitter,
    judged_points,
    rows_name,
    thinned,
)
from gofreport.checks.charts.spec import Chart, Layer, layer
from gofreport.checks.wording import spoken
from gofreport.fits.interface import Fit
from gofreport.model.terms import Role, Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import capitalised, when

# With more rows than this, their scatter would dwarf the averages and the band.
_ROWS_SHOWN = 120


def fitted_chart(fit: Fit, better: Fit | None = None) -> Chart:
    return variable_chart(fit, None, better)


def variable_chart(fit: Fit, variable: Variable | None, better: Fit | None = None) -> Chart:
    """Average response residuals in bins or levels; without a `variable`, of the fitted value."""

    def along(margin: Fit) -> Variable:
        return variable or Role.FITTED.variable(margin.residuals().mean)

    k = _worst_margin(fit, lambda margin: bins_of(margin, along(margin)).codes)
    shown = fit.margins()[k]
    return _binned_chart(
        shown, along(shown), better.margins()[k].fitted_values() if better else None
    )


def _worst_margin(fit: Fit, codes_of: Callable[[Fit], Array]) -> int:
    if len(margins := fit.margins()) == 1:
        return 0
    return int(np.argmax([np.sum(np.divide(*averages(m, codes_of(m))) ** 2) for m in margins]))


def _binned_chart(fit: Fit, variable: Variable, suggested: Array | None) -> Chart:
    bins = bins_of(fit, variable)
    means, errors = averages(fit, bins.codes)
    limit = band_width(len(means)) * errors
    reading = (
        f"The residuals are averaged {bins.grouping}. "
        "If the model is right, the averages scatter around zero and stay in the band."
    )
    pinned = bool((np.abs(means) < 1e-4 * errors).all())
    if pinned:
        reading = "The model gives each level its own mean, so every average is zero by design."
    family, dot = fit.model.response.family, "Average"
    if not family.has_likelihood:
        dot = family.target
        reading = (
            f"Each dot is the {dot} of the residuals {bins.grouping}. "
            "If the model is right, the dots scatter around zero and stay in the band."
        )
    layers = [expected_range(bins.places, -limit, limit), layer("hline", "expected", y=0)]
    layers += judged_points(bins.places, means, -limit, limit, capitalised(dot))
    rows_shown = not fit.model.response.is_binary and (pinned or fit.model.n_rows <= _ROWS_SHOWN)
    if rows_shown:
        layers.append(_single_rows(fit, bins))
    if suggested is not None:
        layers.append(_suggested_curve(fit, bins, suggested, rows_shown))
        reading += " The curve is the pattern that the suggested fix would remove."
    return Chart(
        f"Residuals against {spoken(fit.model, variable).phrase}",
        reading,
        spoken(fit.model, variable).axis,
        f"{fit.model.response_name}: observed − fitted"
        + when(fit.whitener().mixes_rows, ", whitened"),
        tuple(layers),
        x_categories=bins.names,
    )


def interaction_chart(fit: Fit, first: Variable, second: Variable) -> Chart:
    if first.levels is not None and second.levels is None:
        first, second = second, first  # level names read better down the side
    count = 3 if fit.model.n_rows < 200 else 4 if fit.model.n_rows < 1500 else 5
    across, down = (named_bins(fit, variable, count) for variable in (first, second))
    cells, codes = np.unique(across.codes * len(down.names) + down.codes, return_inverse=True)
    shown = fit.margins()[_worst_margin(fit, lambda margin: codes)]
    means, errors = averages(shown, codes)
    of_class = when(shown is not fit, f" of {shown.model.response_name}")
    x, y = np.divmod(cells, len(down.names))
    names = down.names
    if second.levels is None:  # numbers rise upwards
        y, names = len(names) - 1 - y, names[::-1]
    return Chart(
        f"Residuals{of_class} by {first.name} and {second.name}",
        "How far each cell's rows lie above (+) or below (−) the fit, in standard errors; within "
        "±2 is noise. In an interaction, the trend from left to right differs from row to row.",
        first.name,
        second.name,
        (layer("cells", "data", x=x, y=y, value=means / errors),),
        x_categories=across.names,
        y_categories=names,
    )


def spread_chart(fit: Fit, variable: Variable, spread: BinnedSpread) -> Chart:
    name, bins, variances, df = (
        spoken(fit.model, variable),
        spread.bins,
        spread.variances,
        spread.df,
    )
    tail = special.ndtr(-band_width(len(df)))
    low, high = (np.sqrt(special.chdtri(df, level) / df) for level in (1 - tail, tail))
    return Chart(
        f"Spread of the residuals against {name.phrase}",
        f"The standard deviation of the residuals {bins.grouping}, divided by the overall one. "
        "If the spread is even, the dots stay in the band.",
        name.axis,
        "Relative spread",
        (
            expected_range(bins.places, low, high),
            layer("hline", "expected", y=1),
            *judged_points(bins.places, np.sqrt(variances), low, high, "Spread"),
        ),
        x_categories=bins.names,
    )


def _single_rows(fit: Fit, bins: Bins) -> Layer:
    residuals = gaps_from_fit(fit, fit.model.response.y)
    shown = thinned(residuals)
    x = bins.codes[shown] + jitter(len(shown)) if bins.names else bins.values[shown]
    return layer(
        "points", "context", rows_name(len(shown), fit.model.n_rows), x=x, y=residuals[shown]
    )


def _suggested_curve(fit: Fit, bins: Bins, means: Array, whole_range: bool) -> Layer:
    rows = chart_rows(fit)
    along = bins.codes.astype(float) if bins.names else bins.values
    x, y = smoothed(along, gaps_from_fit(fit, means), fit.model.response.weights[rows])
    if not whole_range:
        inner = x[(x > bins.places[0]) & (x < bins.places[-1])]
        grid = np.r_[bins.places[0], inner, bins.places[-1]]
        x, y = grid, np.asarray(np.interp(grid, x, y))
    return layer("line", "suggested", "Suggested fix", x=x, y=y)
