"""Residuals against a variable, with the band that a correct model would stay in."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from gofreport.checks.charts.spec import Chart, Layer, layer
from gofreport.checks.words import number
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.stats.hosmer_lemeshow import quantile_groups
from gofreport.stats.serial import SerialCorrelation

if TYPE_CHECKING:
    from gofreport.checks.workspace import Workspace

MAX_POINTS = 400
MAX_LEVELS = 20
_CHART_ROWS = 200_000


def band_width(count: int) -> float:
    """In standard errors, so that `count` independent marks all stay inside 95 times in 100."""
    return float(special.ndtri((1 + 0.95 ** (1 / max(count, 1))) / 2))


def thinned(*coordinates: Array, most: int = MAX_POINTS) -> Array:
    """Positions of evenly spread rows, and of the extremes of each coordinate."""
    count = len(coordinates[0])
    if count <= most:
        return np.arange(count)
    ends = [np.argpartition(values, [10, count - 10]) for values in coordinates]
    spread = np.linspace(0, count - 1, most - 20 * len(ends)).astype(int)
    return np.unique(np.concatenate([spread, *(np.r_[end[:10], end[-10:]] for end in ends)]))


def fitted_chart(workspace: "Workspace", suggested: Array | None = None) -> Chart:
    fitted = workspace.as_variable("fitted value", workspace.baseline.mu)
    return variable_chart(workspace, fitted, suggested)


def variable_chart(
    workspace: "Workspace", variable: Variable, suggested: Array | None = None
) -> Chart:
    """Average response residuals in bins or levels. `suggested` holds a better fit's means."""
    rows = _chart_rows(workspace)
    codes, places, categories = _bins(workspace, variable, rows)
    residuals, errors = _averages(workspace, rows, codes)
    limit = band_width(len(places)) * errors
    layers = [
        layer("band", "expected", "Range for a correct model", x=places, low=-limit, high=limit)
    ]
    baseline = workspace.baseline
    if not categories and workspace.n_rows <= 150 and not workspace.response.is_binary:
        values = variable.values[workspace.order]
        layers.append(
            layer("points", "context", "Rows", x=values, y=baseline.response.y - baseline.mu)
        )
    layers.append(layer("hline", "expected", y=0))
    if suggested is not None:
        weights = baseline.response.weights[rows]
        change = np.bincount(codes, weights * (suggested - baseline.mu)[rows]) / np.bincount(
            codes, weights
        )
        layers.append(layer("line", "suggested", "With the suggested change", x=places, y=change))
    layers += _marks(places, residuals, np.abs(residuals) > limit, "Average residual")
    return Chart(
        f"Residuals against {variable.name}",
        "Each dot averages a slice of the rows. If the model is right, the dots scatter around zero inside the band.",
        variable.name,
        f"{workspace.model.response_name}: observed − fitted",
        tuple(layers),
        x_categories=categories,
    )


def interaction_chart(workspace: "Workspace", first: Variable, second: Variable) -> Chart:
    rows, count = (
        _chart_rows(workspace),
        3 if workspace.n_rows < 200 else 4 if workspace.n_rows < 1500 else 5,
    )
    (across, x_names), (down, y_names) = (
        _slices(workspace, v, rows, count) for v in (first, second)
    )
    cells, codes = np.unique(across * len(y_names) + down, return_inverse=True)
    residuals, errors = _averages(workspace, rows, codes)
    x, y = np.divmod(cells, len(y_names))
    return Chart(
        f"Residuals by {first.name} and {second.name}",
        "Each cell shows how far its rows lie above or below the fit, in standard errors. "
        "Opposite corners that match mean an interaction; within ±2 is noise.",
        first.name,
        second.name,
        (layer("cells", "data", x=x, y=len(y_names) - 1 - y, value=residuals / errors),),
        x_categories=x_names,
        y_categories=y_names[::-1],
    )


def spread_chart(workspace: "Workspace", variable: Variable, name: str) -> Chart:
    rows, baseline = _chart_rows(workspace), workspace.baseline
    if name == "the fitted value":
        variable = workspace.as_variable(name, baseline.mu)
    codes, places, categories = _bins(workspace, variable, rows, rows_in_bin=2)
    squares = baseline.residual[rows] ** 2 / np.maximum(1 - baseline.leverage[rows], 1e-6)
    squares = squares / squares.mean()
    counts = np.bincount(codes)
    variances = np.bincount(codes, squares) / counts
    # Heavy tails widen the band; measure them within bins, so that uneven spread does not.
    df = counts * 2 / max(float(np.var(squares / np.maximum(variances[codes], 1e-12))), 1.0)
    tail = special.ndtr(-band_width(len(places)))
    low, high = (np.sqrt(special.chdtri(df, level) / df) for level in (1 - tail, tail))
    spread = np.sqrt(variances)
    return Chart(
        f"Spread of the residuals against {name}",
        "Each dot is the residual standard deviation in a slice of the rows, relative to the "
        "overall one. With even spread, the dots stay in the band.",
        name.removeprefix("the "),
        "Relative spread",
        (
            layer("band", "expected", "Range for a correct model", x=places, low=low, high=high),
            layer("hline", "expected", y=1),
            *_marks(places, spread, (spread < low) | (spread > high), "Spread"),
        ),
        x_categories=categories,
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
            layer("band", "expected", "Range for a correct model", x=lags, low=-limit, high=limit),
            layer("hline", "expected", y=0),
            *_marks(lags, serial.correlations, np.abs(serial.correlations) > limit, "Correlation"),
        ),
    )


def _marks(x: Array, y: Array, outside: Array, name: str) -> list[Layer]:
    parts = [
        layer("points", "data", name, x=x[~outside], y=y[~outside]),
        layer("points", "flagged", "Outside the range", x=x[outside], y=y[outside]),
    ]
    return [part for part in parts if part.x]


def _chart_rows(workspace: "Workspace") -> slice:
    return slice(None, None, workspace.n_rows // (_CHART_ROWS + 1) + 1)


def _bins(
    workspace: "Workspace", variable: Variable, rows: slice, rows_in_bin: int = 1
) -> tuple[Array, Array, tuple[str, ...]]:
    """Each row's bin, each bin's place on the axis, and the names of the levels of a factor."""
    if variable.levels is not None:
        codes, names = _slices(workspace, variable, rows, MAX_LEVELS)
        return codes, np.arange(len(names)), names
    values = variable.values[workspace.order[rows]]
    codes = quantile_groups(
        values, int(np.clip(np.sqrt(len(values)) / (1 + 0.4 * rows_in_bin), 4, 30))
    )
    return codes, np.bincount(codes, values) / np.bincount(codes), ()


def _slices(
    workspace: "Workspace", variable: Variable, rows: slice, count: int
) -> tuple[Array, tuple[str, ...]]:
    """Named ranges of a number, or the commonest levels of a factor with the rest pooled."""
    values = variable.values[workspace.order[rows]]
    if variable.levels is None:
        codes = quantile_groups(values, count)
        ranges = [
            (values[codes == k].min(), values[codes == k].max()) for k in range(codes.max() + 1)
        ]
        return codes, tuple(
            " to ".join(dict.fromkeys(number(end) for end in ends)) for ends in ranges
        )
    sizes = np.bincount(values)
    common = np.sort(
        np.argsort(-sizes, kind="stable")[: min(max(count, 8), np.count_nonzero(sizes))]
    )
    places = np.full(len(sizes), len(common))
    places[common] = np.arange(len(common))
    names = tuple(variable.levels[k] for k in common)
    return places[values], names + ("(other)",) * (np.count_nonzero(sizes) > len(common))


def _averages(workspace: "Workspace", rows: slice, codes: Array) -> tuple[Array, Array]:
    """The weighted mean of y - mu in each bin, and its standard error."""
    baseline = workspace.baseline
    response, mu = baseline.response, baseline.mu[rows]
    weights = response.weights[rows]
    gaps, totals = weights * (response.y[rows] - mu), np.bincount(codes, weights)
    scale = 1.0 if response.is_binary else baseline.pearson_scale
    variances = scale * np.bincount(codes, weights * response.family.variance(mu))
    averages = np.bincount(codes, gaps) / totals
    if not response.is_binary:
        # Where the spread is wider than the model's, the band must be too.
        variances = np.maximum(
            variances, np.bincount(codes, (gaps - weights * averages[codes]) ** 2)
        )
    return averages, np.sqrt(variances) / totals
