"""Are rows too extreme for the model, and which rows drive the fit?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.shapes import influence_chart
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status, Suggestion
from gofreport.fits.glm.influence import (
    coefficient_shifts,
    cooks_distances,
    row_pvalues,
    simes_rows,
    studentised_residuals,
    unmasked_outliers,
)
from gofreport.repair.gain import with_rows
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, counted, listing, number, percent, sentences, when

LINE = 0.1  # share of the deviance that the flagged rows hold beyond their due
SHIFT_LINE = 1.0  # or: standard errors by which dropping them moves a coefficient
FALSE_DISCOVERY_RATE = 0.05
INFLUENTIAL = 0.5  # Cook's distance
_LISTED = 50
# A fault that touches more rows than this is the family's, not the rows'.
_FEW = 0.1


def run(workspace: Workspace) -> Outcome:
    baseline, distribution, response = (
        workspace.baseline,
        workspace.distribution,
        workspace.response,
    )
    # Robust standard errors do not change what a yes-or-no response can be.
    allowance = when(not response.is_binary, workspace.allowance)
    scale = baseline.pearson_scale if response.family.has_free_scale or allowance else 1.0
    residuals, cooks = studentised_residuals(baseline, scale), cooks_distances(baseline, scale)
    top = _largest(cooks, 10)
    outcome = Outcome(
        brief="Influence only",
        summary="Your standard errors assume no distribution, so no row can be called too extreme.",
        status=Status.INFO,
        statistic=float(np.abs(residuals).max()),
        method="Each row's tail probability under the model, combined by Simes's test, so that "
        "only more or larger extremes than chance gives count. Rows are named at a false "
        f"discovery rate of {percent(FALSE_DISCOVERY_RATE)}.",
        details={
            "rows": [],
            "influential_rows": workspace.row_labels(top),
            "cooks_distance": cooks[top],
            "leverage": baseline.leverage[top],
        },
        charts=(influence_chart(workspace, residuals, cooks, top[:0], top[:3]),),
    )
    influence = _describe_influence(workspace, top[0], cooks[top[0]])
    if distribution.is_count and allowance:
        return replace(outcome, summary=sentences(outcome.summary, influence))
    pvalue, flagged = simes_rows(row_pvalues(baseline, distribution), FALSE_DISCOVERY_RATE)
    share = _excess_share(workspace, flagged)
    outcome = replace(
        outcome,
        brief="No row is too extreme",
        summary=f"No row is more extreme than chance would give among {workspace.n_rows:,}. "
        + influence,
        status=None,
        pvalue=pvalue,
        effect=share,
        severity=share / LINE,
        allowed=allowance,
    )

    def fault() -> Outcome:
        rows = unmasked_outliers(baseline, distribution, flagged, FALSE_DISCOVERY_RATE)
        chart = influence_chart(workspace, residuals, cooks, rows, top[:1])
        return _fault(workspace, replace(outcome, charts=(chart,)), rows, scale)

    return replace(outcome, fault=fault)


def _excess_share(workspace: Workspace, rows: Array, without: Workspace | None = None) -> float:
    """The share of the deviance that `rows` hold, or cause in others, beyond their due."""
    baseline = workspace.baseline
    left = baseline.fit.deviance - baseline.response.take(rows).deviance(baseline.fit.eta[rows])
    if without is not None and workspace.sample_rows is None:
        left = min(left, without.refit.fit.deviance)
    return max(1 - left / baseline.fit.deviance - len(rows) / workspace.n_rows, 0.0)


def _largest(values: Array, count: int) -> Array:
    best = np.sort(np.argpartition(-values, min(count, len(values) - 1))[:count])
    return best[np.argsort(-values[best], kind="stable")]


def _describe_influence(workspace: Workspace, row: int, distance: float) -> str:
    label, size = workspace.row_labels(np.array([row]))[0], number(distance, 2)
    if distance < INFLUENTIAL:
        return f"No single row drives the fit: the largest Cook's distance is {size} (row {label})."
    return (
        f"Row {label} has a strong pull on the fit (Cook's distance {size}); see whether your "
        "conclusions hold without it."
    )


def _fault(workspace: Workspace, outcome: Outcome, flagged: Array, scale: float) -> Outcome:
    labels, count = list(dict.fromkeys(workspace.row_labels(flagged[:_LISTED]))), len(flagged)
    named = listing(labels) if count <= _LISTED else f"{', '.join(map(str, labels[:5]))} and more"
    named = f"{agree(len(labels), 'row', 'rows')} {named}"
    shifts = np.abs(coefficient_shifts(workspace.baseline, flagged, scale))
    shift = float(shifts.max(initial=0.0))
    repaired = _without(workspace, flagged)
    share = _excess_share(workspace, flagged, repaired)
    without = f"Without {agree(count, 'it', 'them')}"
    change = f"{without} the deviance falls by {percent(share)}"
    if len(shifts):
        name = workspace.model.names[workspace.baseline.columns[np.argmax(shifts)]]
        change += f" and the coefficient of {name} moves by {number(shift, 2)} standard errors"
    brief = f"{counted(count, 'row')} {agree(count, 'is', 'are')} too extreme"
    # Among very many rows a handful can move a coefficient by a standard error and not matter.
    sway = shift / SHIFT_LINE * min(1.0, np.sqrt(1000 / workspace.n_rows))
    return replace(
        outcome,
        brief=brief,
        headline=f"{brief} for the model",
        summary=f"{brief} for the model: {named}. {change}.",
        advice="Check these rows for errors. If they are real, keep them, report the fit with and "
        "without them, or use a robust or heavier-tailed model.",
        effect=share,
        severity=max(share / LINE, sway),
        effect_text=f"{agree(count, 'This row accounts for', 'These rows account for')} "
        f"{percent(share)} of the deviance. Under {percent(LINE)} counts as minor, "
        "if no coefficient moves much either.",
        details={**outcome.details, "rows": labels, "n_outliers": count, "largest_shift": shift},
        suggestions=(
            Suggestion(f"Check {named} for errors. {change} (exploratory).", check="outliers"),
        ),
        explains=_could_explain(workspace, flagged) if repaired else (),
        repaired=repaired,
    )


def _could_explain(workspace: Workspace, flagged: Array) -> tuple[str, ...]:
    # Several impossible zeros are a process of their own, which the `zeros` check names.
    zeros = np.sum(workspace.response.y[flagged] == 0) if workspace.distribution.has_zeros else 0
    if zeros > max(2, len(flagged) / 2):
        return ()
    spread = ("variance", "dispersion", "zeros", "distribution")
    # A mistyped predictor looks like a curve, but a real curve needs more than a few rows.
    few = len(flagged) <= max(2, workspace.n_rows // 200)
    return (*spread, "mean", "calibration") if few else spread


def _without(workspace: Workspace, flagged: Array) -> Workspace | None:
    if len(flagged) > _FEW * workspace.n_rows:
        return None
    rows = np.arange(workspace.n_rows) if workspace.sample_rows is None else workspace.sample_rows
    return with_rows(workspace, np.setdiff1d(rows, flagged))


CHECK = Check("outliers", "Outliers", "Does every row fit the model?", "model", run)
