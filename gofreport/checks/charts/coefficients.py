"""Plots about the coefficients: intervals, evidence, bounds and the lasso path."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gofreport.checks.charts.residuals import thinned
from gofreport.checks.charts.spec import Chart, Kind, Layer, layer
from gofreport.runtime.arrays import Array
from gofreport.solvers.lasso import LassoPath
from gofreport.stats.band import Band

if TYPE_CHECKING:
    from gofreport.checks.workspace import Workspace

MAX_ROWS = 15
_SMALLEST_PVALUE = 1e-6


def coefficient_chart(
    workspace: "Workspace", band: Band, alpha: float, threshold: float | None = None
) -> Chart:
    """Per standard deviation, so that columns share an axis; with a threshold, per unit."""
    pvalues = band.exceedance_pvalues(threshold or 0.0)
    order = band.ranking()
    order = order[np.argsort(pvalues[order], kind="stable")]
    shown = order[np.isfinite(band.standard_errors[order])][:MAX_ROWS]
    units = workspace.user_scales[shown] if threshold is None else 1.0
    x, half = band.estimates[shown] * units, band.half_widths(alpha)[shown] * units
    rules = [
        layer("vline", "expected", x=value)
        for value in ({0} if not threshold else (-threshold, threshold))
    ]
    return Chart(
        _top("Coefficients, with simultaneous intervals", len(shown), len(order)),
        "An interval that stays clear of the "
        + ("lines marks a large effect." if threshold else "line marks a real effect."),
        "Coefficient" + " per standard deviation of the predictor" * (threshold is None),
        "",
        (
            *rules,
            *_intervals(x, x - half, x + half, pvalues[shown] <= alpha, "Detected", "Not detected"),
        ),
        y_categories=tuple(workspace.model.names[j] for j in shown),
    )


def evidence_chart(names: Sequence[str], adjusted: Array, alpha: float) -> Chart:
    shown = np.argsort(adjusted, kind="stable")[:MAX_ROWS]
    x = np.maximum(adjusted[shown], _SMALLEST_PVALUE)
    return Chart(
        _top("Evidence for each group", len(shown), len(names)),
        "Groups to the left of the line matter. P-values under one in a million are drawn at the edge.",
        "Adjusted p-value",
        "",
        (
            layer("vline", "expected", f"Level {alpha:g}", x=alpha),
            *_intervals(x, x, np.ones(len(x)), x <= alpha, "Matters", "No clear evidence"),
        ),
        x_scale="log",
        y_categories=tuple(names[k] for k in shown),
    )


def inflation_chart(factors: Mapping[str, float], line: float) -> Chart:
    shown = sorted(factors, key=lambda name: -factors[name])[:MAX_ROWS]
    x = np.array([factors[name] for name in shown])
    return Chart(
        _top("Variance inflation", len(shown), len(factors)),
        "Terms to the right of the line are hard to tell from the others.",
        "Variance inflation factor",
        "",
        (
            layer("vline", "expected", x=line),
            *_intervals(x, np.ones(len(x)), x, x > line, "High", "Acceptable"),
        ),
        x_scale="log",
        y_categories=tuple(shown),
    )


def sparsity_chart(band: Band, alpha: float, claim: int | None) -> Chart:
    pvalues = np.append(np.sort(band.adjusted_pvalues), 1.0)
    sizes = np.arange(min(len(pvalues), max(len(band.detected(alpha)), claim or 0) + 6))
    sizes = sizes[:: len(sizes) // 200 + 1]
    return _claim_chart(
        "at most s coefficients are non-zero", "s", "steps", sizes, pvalues[sizes], alpha, claim
    )


def beta_min_chart(band: Band, alpha: float, bound: float, claim: float | None) -> Chart:
    sizes = np.linspace(0, max(1.6 * bound, 1.1 * (claim or 0)), 60)
    pvalues = np.array([band.beta_min_pvalue(size) for size in sizes])
    return _claim_chart(
        "every real effect is at least c", "c", "line", sizes, pvalues, alpha, claim
    )


def path_chart(path: LassoPath, names: Sequence[str], survivors: Array, noise: float) -> Chart:
    ever = np.flatnonzero(np.abs(path.coefs).max(axis=0))
    others = np.setdiff1d(ever, survivors)
    others = others[np.argsort(-np.abs(path.coefs[-1, others]), kind="stable")][:25]
    layers = [layer("hline", "expected", y=0)]
    layers += [
        layer(
            "line", "context", "Other predictors" * (k == 0), x=path.penalties, y=path.coefs[:, j]
        )
        for k, j in enumerate(others)
    ]
    layers += [
        layer(
            "line",
            "data",
            "Survivors" * (k == 0),
            [names[j]] * (k < 5),
            x=path.penalties,
            y=path.coefs[:, j],
        )
        for k, j in enumerate(survivors[:25])
    ]
    layers.append(layer("vline", "flagged", "Noise threshold", x=noise))
    return Chart(
        "Lasso path and the noise threshold",
        "Each line is a coefficient, shrinking to zero as the penalty grows. Noise alone would not reach past the threshold.",
        "Lasso penalty",
        "Standardised coefficient",
        tuple(layers),
        x_scale="log",
    )


def separation_chart(workspace: "Workspace", names: Sequence[str]) -> Chart:
    if len(names) == 1:
        label = names[0]
        x = workspace.model.X[workspace.order, workspace.model.names.index(label)]
    else:
        label, x = (
            "Separating combination of the predictors",
            workspace.refit.design @ workspace.refit.drift,
        )
    y = workspace.response.y
    shown = thinned(x, y)
    return Chart(
        "The outcome along the separating direction",
        "On one side of a cut, every row has the same outcome.",
        label,
        workspace.model.response_name,
        (layer("points", "data", x=x[shown], y=y[shown]),),
    )


def _top(title: str, shown: int, total: int) -> str:
    return title if shown == total else f"{title} (top {shown} of {total:,})"


def _intervals(x: Array, low: Array, high: Array, marked: Array, yes: str, no: str) -> list[Layer]:
    y = np.arange(len(x))
    parts = [
        layer(
            "intervals",
            "flagged",
            yes,
            x=x[marked],
            y=y[marked],
            low=low[marked],
            high=high[marked],
        ),
        layer(
            "intervals",
            "data",
            no,
            x=x[~marked],
            y=y[~marked],
            low=low[~marked],
            high=high[~marked],
        ),
    ]
    return [part for part in parts if part.x]


def _claim_chart(
    claim: str, symbol: str, kind: Kind, x: Array, pvalues: Array, alpha: float, asked: float | None
) -> Chart:
    layers = [
        layer("hline", "expected", f"Level {alpha:g}", y=alpha),
        layer(kind, "data", "P-value", x=x, y=np.maximum(pvalues, _SMALLEST_PVALUE)),
    ]
    if asked is not None:
        layers.append(layer("vline", "suggested", "Your hypothesis", x=asked))
    return Chart(
        f"Testing the claim that {claim}",
        "The claim is rejected wherever the curve is below the line.",
        symbol,
        "P-value",
        tuple(layers),
        y_scale="log",
    )
