"""Residuals against a variable, with the band that a correct model would stay in."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from gofreport.checks.charts.bins import Bins, averages, bins_of, chart_rows, named_bins, smoothed
from gofreport.checks.charts.common import (
    band_width,
    expected_range,
    jitter,
    judged_points,
    rows_name,
    thinned,
)
from gofreport.checks.charts.spec import Chart, Layer, layer
from gofreport.inference.serial import SerialCorrelation
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array

if TYPE_CHECKING:
    from gofreport.checks.context import Workspace

# With more rows than this, their scatter would dwarf the averages and the band.
_ROWS_SHOWN = 120
_FITTED = "the fitted value"


def fitted_chart(workspace: "Workspace", suggested: Array | None = None) -> Chart:
    fitted = workspace.as_variable(_FITTED, workspace.baseline.mu)
    return variable_chart(workspace, fitted, suggested)


def variable_chart(
    workspace: "Workspace", variable: Variable, suggested: Array | None = None
) -> Chart:
    """Average response residuals in bins or levels. `suggested` holds a better fit's means."""
    bins = bins_of(workspace, variable)
    means, errors = averages(workspace, bins.codes)
    limit = band_width(len(means)) * errors
    reading = (
        f"The residuals are averaged {bins.grouping}. "
        "If the model is right, the averages scatter around zero and stay in the band."
    )
    pinned = bool((np.abs(means) < 1e-4 * errors).all())
    if pinned:
        reading = "The model gives each level its own mean, so every average is zero by design."
    layers = [expected_range(bins.places, -limit, limit), layer("hline", "expected", y=0)]
    layers += judged_points(bins.places, means, -limit, limit, "Average")
    rows_shown = not workspace.response.is_binary and (pinned or workspace.n_rows <= _ROWS_SHOWN)
    if rows_shown:
        layers.append(_single_rows(workspace, bins))
    if suggested is not None:
        layers.append(_suggested_curve(workspace, bins, suggested, rows_shown))
        reading += " The curve is the pattern that the suggested fix would remove."
    return Chart(
        f"Residuals against {variable.name}",
        reading,
        _axis_label(variable.name),
        f"{workspace.model.response_name}: observed − fitted",
        tuple(layers),
        x_categories=bins.names,
    )


def interaction_chart(workspace: "Workspace", first: Variable, second: Variable) -> Chart:
    if first.levels is not None and second.levels is None:
        first, second = second, first  # level names read better down the side
    count = 3 if workspace.n_rows < 200 else 4 if workspace.n_rows < 1500 else 5
    across, down = (named_bins(workspace, variable, count) for variable in (first, second))
    cells, codes = np.unique(across.codes * len(down.names) + down.codes, return_inverse=True)
    means, errors = averages(workspace, codes)
    x, y = np.divmod(cells, len(down.names))
    names = down.names
    if second.levels is None:  # numbers rise upwards
        y, names = len(names) - 1 - y, names[::-1]
    return Chart(
        f"Residuals by {first.name} and {second.name}",
        "How far each cell's rows lie above (+) or below (−) the fit, in standard errors; within "
        "±2 is noise. In an interaction, the trend from left to right differs from row to row.",
        first.name,
        second.name,
        (layer("cells", "data", x=x, y=y, value=means / errors),),
        x_categories=across.names,
        y_categories=names,
    )


def spread_chart(workspace: "Workspace", variable: Variable, name: str) -> Chart:
    rows, baseline = chart_rows(workspace), workspace.baseline
    if name == _FITTED:
        variable = workspace.as_variable(name, baseline.mu)
    bins = bins_of(workspace, variable)
    squares = baseline.residual[rows] ** 2 / np.maximum(1 - baseline.leverage[rows], 1e-6)
    squares = squares / squares.mean()
    counts = np.bincount(bins.codes)
    variances = np.bincount(bins.codes, squares) / counts
    # Heavy tails widen the band; measure them within bins, so that uneven spread does not.
    df = counts * 2 / max(float(np.var(squares / np.maximum(variances[bins.codes], 1e-12))), 1.0)
    tail = special.ndtr(-band_width(len(counts)))
    low, high = (np.sqrt(special.chdtri(df, level) / df) for level in (1 - tail, tail))
    return Chart(
        f"Spread of the residuals against {name}",
        f"The standard deviation of the residuals {bins.grouping}, divided by the overall one. "
        "If the spread is even, the dots stay in the band.",
        _axis_label(name),
        "Relative spread",
        (
            expected_range(bins.places, low, high),
            layer("hline", "expected", y=1),
            *judged_points(bins.places, np.sqrt(variances), low, high, "Spread"),
        ),
        x_categories=bins.names,
    )


def autocorrelation_chart(serial: SerialCorrelation) -> Chart:
    lags = np.arange(1, len(serial.correlations) + 1)
    limit = band_width(len(lags)) * serial.standard_errors
    return Chart(
        "Autocorrelation of the residuals",
        "If the rows are independent, the dots stay in the band.",
        "Lag (time steps)",
        "Correlation",
        (
            expected_range(lags, -limit, limit),
            layer("hline", "expected", y=0),
            *judged_points(lags, serial.correlations, -limit, limit, "Correlation"),
        ),
    )


def _single_rows(workspace: "Workspace", bins: Bins) -> Layer:
    baseline = workspace.baseline
    residuals = (baseline.response.y - baseline.mu)[chart_rows(workspace)]
    shown = thinned(residuals)
    x = bins.codes[shown] + jitter(len(shown)) if bins.names else bins.values[shown]
    return layer(
        "points", "context", rows_name(len(shown), workspace.n_rows), x=x, y=residuals[shown]
    )


def _suggested_curve(workspace: "Workspace", bins: Bins, means: Array, whole_range: bool) -> Layer:
    baseline, rows = workspace.baseline, chart_rows(workspace)
    along = bins.codes.astype(float) if bins.names else bins.values
    x, y = smoothed(along, (means - baseline.mu)[rows], baseline.response.weights[rows])
    if not whole_range:
        inner = x[(x > bins.places[0]) & (x < bins.places[-1])]
        grid = np.r_[bins.places[0], inner, bins.places[-1]]
        x, y = grid, np.asarray(np.interp(grid, x, y))
    return layer("line", "suggested", "Suggested fix", x=x, y=y)


def _axis_label(name: str) -> str:
    return "Fitted value" if name == _FITTED else name.removeprefix("the ")
