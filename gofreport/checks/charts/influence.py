"""The fit with and without the rows that decide it."""

import numpy as np

from gofreport.checks.charts.common import drawn, rows_name, thinned
from gofreport.checks.charts.spec import Chart, layer
from gofreport.fits.interface import Fit
from gofreport.runtime.arrays import Array

_NAMED_ROWS = 5


def with_and_without_chart(fit: Fit, rows: Array, name: str, slope_without: float | None) -> Chart:
    """Partial residuals of one column, on the scale of the linear predictor."""
    model, response, residuals = fit.model, fit.model.response, fit.residuals()
    j, eta = model.names.index(name), fit.predictor().values
    x, slope = model.column(j) / model.column_units[j], fit.influence().slopes[name]
    gradient = response.link.slope(eta, residuals.mean)
    weights = gradient**2 / residuals.variances
    centre = np.average(x, weights=weights)
    line = np.average(eta, weights=weights) + slope * (x - centre)
    y = line + (response.y - residuals.mean) / gradient
    rest = np.delete(np.arange(len(x)), rows)
    shown, ends = rest[thinned(x[rest], y[rest])], np.array([np.argmin(x), np.argmax(x)])
    flagged = rows[thinned(x[rows], y[rows], most=150)]
    labels = model.row_labels(flagged) if len(flagged) <= _NAMED_ROWS else []
    layers = [
        layer("points", "context", rows_name(len(shown), len(rest)), x=x[shown], y=y[shown]),
        layer("line", "data", "Fit to all rows", x=x[ends], y=line[ends]),
        layer("points", "flagged", "Deciding rows", labels, x=x[flagged], y=y[flagged]),
    ]
    if slope_without is not None:
        x_mean, y_mean = (np.average(v[rest], weights=weights[rest]) for v in (x, y))
        span = np.array([x[rest].min(), x[rest].max()])
        heights = y_mean + slope_without * (span - x_mean)
        layers.append(layer("line", "suggested", "Fit without them", x=span, y=heights))
    scale = model.response_name if response.is_linear else f"{response.link} of the mean"
    return Chart(
        f"The effect of {name}, with and without the deciding rows",
        "Each dot is a row, with the other predictors' effects taken out. "
        "Where the lines differ, the marked rows set the slope.",
        name,
        f"{scale}{', adjusted' * (model.n_columns > 1)}",
        drawn(*layers),
    )
