"""Plots for quantile and robust fits: the share below the fit, and the weight of each row."""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from gofreport.checks.charts.common import (
    band_width,
    drawn,
    expected_range,
    judged_points,
    rows_name,
    thinned,
)
from gofreport.checks.charts.spec import Chart, layer
from gofreport.checks.wording import spoken
from gofreport.fits.interface import Fit
from gofreport.inference.hosmer_lemeshow import RiskGroups
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import percent

_MOST_LEVELS, _NAMED_ROWS = 16, 5


def share_chart(fit: Fit, variable: Variable, groups: RiskGroups, is_own: bool) -> Chart:
    name, level = spoken(fit.model, variable), float(groups.predicted[0])
    shown = np.sort(np.argsort(-groups.sizes, kind="stable")[:_MOST_LEVELS])
    places, names = np.arange(len(shown), dtype=float), tuple[str, ...]()
    if variable.levels is None:
        places = np.bincount(groups.codes, variable.values) / np.bincount(groups.codes)
    else:
        names = tuple(variable.levels[k] for k in np.unique(variable.values)[shown])
    sizes, tail = np.rint(groups.sizes[shown]), special.ndtr(-band_width(len(shown)))
    low, high = (100 * stats.binom.ppf(p, sizes, level) / sizes for p in (tail, 1 - tail))
    return Chart(
        f"Rows below {'your own' if is_own else 'the'} fit, along {name.phrase}",
        f"Each dot is a {'level' if names else 'slice of the rows'}. If the model is right, the "
        f"dots scatter around {percent(level)} and stay in the band.",
        name.axis,
        "Share below the fit (%)",
        (
            expected_range(places, low, high),
            layer("hline", "expected", y=100 * level),
            *judged_points(places, 100 * groups.observed[shown], low, high, "Share"),
        ),
        x_categories=names,
    )


def weight_chart(fit: Fit, weights: Array, lightest: Array) -> Chart:
    leverage = fit.residuals().leverage
    x, named = leverage / leverage.mean(), lightest[:_NAMED_ROWS]
    rest = np.delete(np.arange(len(x)), named)
    shown = rest[thinned(x[rest], weights[rest])]
    labels = fit.model.row_labels(named)
    return Chart(
        "The weight of each row in the fit",
        "Low dots are rows that the loss has downweighted. Rows far to the right have unusual "
        "predictors, and can pull the fit even so.",
        "Leverage, over the average",
        "Robustness weight",
        drawn(
            layer(
                "points", "context", rows_name(len(shown), len(rest)), x=x[shown], y=weights[shown]
            ),
            layer("points", "data", "Least weight", labels, x=x[named], y=weights[named]),
        ),
    )


def pulled_chart(
    fit: Fit, rows: Array, column: int, slopes: Mapping[str, float], rest_errors: Array
) -> Chart:
    """Partial residuals about the fit without `rows`, whose residuals are `rest_errors`."""
    model, name = fit.model, fit.model.names[column]
    x = model.column(column) / model.column_units[column]
    rest = np.delete(np.arange(len(x)), rows)
    centre, height = x[rest].mean(), float(np.mean((model.response.y - rest_errors)[rest]))
    y = height + slopes["without"] * (x - centre) + rest_errors
    shown, flagged = rest[thinned(x[rest], y[rest])], rows[thinned(x[rows], y[rows], most=150)]
    labels = model.row_labels(flagged) if len(flagged) <= _NAMED_ROWS else []
    ends = span = np.array([x.min(), x.max()])
    if slopes["without"]:  # as far as the plot reaches, since the other rows may fill only a corner
        reach = centre + (np.array([y.min(), y.max()]) - height) / slopes["without"]
        span = np.clip(np.sort(reach), *ends)
    with_them = fit.fitted_values()[rest].mean() + slopes["with"] * (ends - centre)
    without = height + slopes["without"] * (span - centre)
    return Chart(
        f"The effect of {name}, with and without the deciding rows",
        "Each dot is a row, with the other predictors' effects taken out. "
        "Where the lines differ, the marked rows set the slope.",
        name,
        f"{model.response_name}{', adjusted' * (model.n_columns > 1)}",
        drawn(
            layer("points", "context", rows_name(len(shown), len(rest)), x=x[shown], y=y[shown]),
            layer("line", "data", "Fit to all rows", x=ends, y=with_them),
            layer("points", "flagged", "Deciding rows", labels, x=x[flagged], y=y[flagged]),
            layer("line", "suggested", "Fit without them", x=span, y=without),
        ),
    )
