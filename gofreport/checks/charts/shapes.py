"""Plots of a distribution against the one the model expects."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy import special

from gofreport.checks.charts.residuals import band_width, thinned
from gofreport.checks.charts.spec import Chart, layer
from gofreport.runtime.arrays import Array
from gofreport.stats.hosmer_lemeshow import RiskGroups

if TYPE_CHECKING:
    from gofreport.checks.workspace import Workspace

_MAX_BARS = 30


class Simulated(Protocol):
    @property
    def statistic(self) -> float: ...
    @property
    def null_distribution(self) -> Array: ...


def null_chart(test: Simulated, label: str) -> Chart:
    null = test.null_distribution[np.isfinite(test.null_distribution)]
    counts, edges = np.histogram(null, bins=20)
    return Chart(
        "Your data among simulated data sets",
        "The bars show what chance gives. A line far outside them is evidence.",
        label,
        "Simulated data sets",
        (
            layer("bars", "expected", "By chance", x=(edges[1:] + edges[:-1]) / 2, y=counts),
            layer("vline", "flagged", "Your data", x=test.statistic),
        ),
    )


def quantile_chart(scores: Array, simulated: Array) -> Chart:
    """Sorted normal scores against the simulated ones, which may be on fewer rows."""
    count, size = len(scores), simulated.shape[1]
    shown = np.unique(np.rint(special.ndtr(np.linspace(-6, 6, 300)) * (count - 1)).astype(int))
    if count <= 200:
        shown = np.arange(count)
    levels = (shown + 0.625) / (count + 0.25)
    places = special.ndtri(levels)
    if count == size:
        centre, spread = simulated[:, shown].mean(axis=0), simulated[:, shown].std(axis=0)
    else:
        density = np.exp(-0.5 * places**2) / np.sqrt(2 * np.pi)
        centre, spread = places, np.sqrt(levels * (1 - levels) / count) / density
    limit = 3 * spread
    outside = np.abs(scores[shown] - centre) > limit
    marks = [
        layer("points", "data", "Residuals", x=places[~outside], y=scores[shown][~outside]),
        layer(
            "points", "flagged", "Outside the range", x=places[outside], y=scores[shown][outside]
        ),
    ]
    return Chart(
        "Q-Q plot of the quantile residuals",
        "If the distribution is right, the dots follow the line and stay in the band.",
        "Expected (normal scale)",
        "Observed (normal scale)",
        (
            layer(
                "band",
                "expected",
                "Range for a correct model",
                x=places,
                low=centre - limit,
                high=centre + limit,
            ),
            layer("line", "expected", x=places, y=centre),
            *(mark for mark in marks if mark.x),
        ),
    )


def rootogram(workspace: "Workspace") -> Chart:
    distribution, baseline = workspace.distribution, workspace.baseline
    rows = slice(None, None, workspace.n_rows // 2000 + 1)
    counts = np.rint(baseline.response.y * distribution.weights)
    low, high = np.quantile(counts, [0.0, 0.98])
    low = 0 if low < _MAX_BARS else low
    width = max(np.ceil((high - low + 1) / _MAX_BARS), 1)
    uppers = low - 1 + width * np.arange(max(int((high - low) // width), 3) + 2)
    part = type(distribution)(distribution.family, distribution.weights[rows])
    limits = np.maximum(uppers, 0)[:, None] / part.weights
    below = part.at_most(limits, baseline.mu[rows], 1.0) * (uppers >= 0)[:, None]
    chances = np.diff(below, axis=0).clip(0)
    expected = workspace.n_rows * chances.mean(axis=1)
    limit = band_width(len(expected)) * np.sqrt(
        workspace.n_rows * (chances * (1 - chances)).mean(axis=1)
    )
    observed = np.histogram(counts, uppers + 0.5)[0]
    places = uppers[1:] - (width - 1) / 2
    return Chart(
        "Observed and expected counts",
        "If the family is right, each bar ends in the band. Heights are square roots, so that rare counts show.",
        workspace.model.response_name if np.ptp(distribution.weights) == 0 else "Count",
        "√ number of rows",
        (
            layer("bars", "data", "Observed", x=places, y=np.sqrt(observed)),
            layer(
                "band",
                "expected",
                "Range for a correct model",
                x=places,
                low=np.sqrt((expected - limit).clip(0)),
                high=np.sqrt(expected + limit + 1),
            ),
            layer("line", "expected", "Expected", x=places, y=np.sqrt(expected)),
        ),
    )


def calibration_chart(workspace: "Workspace", groups: RiskGroups) -> Chart:
    scale = 1.0 if workspace.response.is_binary else max(workspace.baseline.pearson_scale, 1.0)
    x, y = groups.predicted, groups.observed
    limit = band_width(len(x)) * np.sqrt(scale * groups.variances) + 0.5 / groups.sizes
    outside = np.abs(y - x) > limit
    marks = [
        layer("points", "data", "Observed rate", x=x[~outside], y=y[~outside]),
        layer("points", "flagged", "Outside the range", x=x[outside], y=y[outside]),
    ]
    return Chart(
        "Calibration curve",
        "Each dot is a group of rows with similar risk. Well-calibrated probabilities stay in the band.",
        "Predicted probability",
        "Observed rate",
        (
            layer(
                "band",
                "expected",
                "Range for a correct model",
                x=x,
                low=(x - limit).clip(0),
                high=(x + limit).clip(max=1),
            ),
            layer("line", "expected", x=x, y=x),
            *(mark for mark in marks if mark.x),
        ),
    )


def influence_chart(
    workspace: "Workspace", residuals: Array, cooks: Array, flagged: Array, influential: Array
) -> Chart:
    leverage = workspace.baseline.leverage
    rest = np.setdiff1d(thinned(leverage, residuals, cooks), np.r_[flagged, influential])
    flagged, influential = flagged[:200], np.setdiff1d(influential, flagged)
    labels = [*workspace.row_labels(flagged[:5]), *[""] * len(flagged[5:])]
    layers = [
        layer("hline", "expected", y=0),
        layer("points", "context", "Rows", x=leverage[rest], y=residuals[rest]),
        layer(
            "points",
            "data",
            "Most influential",
            workspace.row_labels(influential),
            x=leverage[influential],
            y=residuals[influential],
        ),
        layer(
            "points", "flagged", "Too extreme", labels, x=leverage[flagged], y=residuals[flagged]
        ),
    ]
    if workspace.response.family.name == "gaussian":
        limit = band_width(len(leverage))
        ends = [leverage.min(), leverage.max()]
        layers.insert(
            0,
            layer("band", "expected", "Range for a correct model", x=ends, low=-limit, high=limit),
        )
    return Chart(
        "Residuals and leverage",
        "Rows far from zero are surprising, and rows far to the right have unusual predictors. Rows that are both pull the fit.",
        "Leverage",
        "Standardised residual",
        tuple(part for part in layers if part.y or part.low),
    )
