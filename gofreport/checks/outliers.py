"""Are rows too extreme for the model, and which rows drive the fit?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.shapes import influence_chart
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.repairs import with_rows
from gofreport.checks.results import Status, Suggestion
from gofreport.checks.words import agree, counted, listing, number, percent, sentences
from gofreport.checks.workspace import Workspace
from gofreport.runtime.arrays import Array
from gofreport.stats.influence import (
    coefficient_shifts,
    cooks_distances,
    row_pvalues,
    simes_rows,
    studentised_residuals,
)

LINE = 0.1  # share of the deviance that the flagged rows hold beyond their due
SHIFT_LINE = 1.0  # or: standard errors by which dropping them moves a coefficient
FALSE_DISCOVERY_RATE = 0.05
INFLUENTIAL = 0.5  # Cook's distance
_LISTED = 50
# A fault that touches more rows than this is the family's, not the rows'.
_FEW = 0.1


def run(workspace: Workspace) -> Outcome:
    baseline, distribution = workspace.baseline, workspace.distribution
    scale_is_known = not workspace.response.family.has_free_scale and not workspace.allowance
    scale = 1.0 if scale_is_known or workspace.response.is_binary else baseline.pearson_scale
    cooks = cooks_distances(baseline, scale)
    top = np.argsort(-cooks, kind="stable")[:10] if len(cooks) < 1000 else _largest(cooks, 10)
    tested = not (distribution.is_count and workspace.allowance) or workspace.response.is_binary
    pvalue, flagged = None, top[:0]
    if tested:
        pvalue, flagged = simes_rows(row_pvalues(baseline, distribution), FALSE_DISCOVERY_RATE)
    residuals = studentised_residuals(baseline, scale)
    labels = workspace.row_labels(top)
    sway = (
        f"Row {labels[0]} has a strong pull on the fit (Cook's distance {number(cooks[top[0]], 2)}); "
        "see whether your conclusions hold without it."
        if cooks[top[0]] >= INFLUENTIAL
        else f"No single row drives the fit: the largest Cook's distance is {number(cooks[top[0]], 2)}, at row {labels[0]}."
    )
    deviances = workspace.response.weights * baseline.response.family.unit_deviance(
        workspace.response.y, baseline.mu
    )
    share = max(float(deviances[flagged].sum() / deviances.sum()) - len(flagged) / len(cooks), 0.0)
    outcome = Outcome(
        brief="No row is too extreme" if tested else "Influence only",
        summary=sentences(
            f"No row is more extreme than {counted(len(cooks), 'row')} would give by chance."
            if tested
            else "Your standard errors assume no distribution, so no row can be called too extreme.",
            sway,
        ),
        status=None if tested else Status.INFO,
        statistic=float(np.abs(residuals).max()),
        pvalue=pvalue,
        effect=share,
        severity=share / LINE,
        method="Each row's tail probability under the model, combined by Simes's test, so that only "
        "more or larger extremes than chance gives count. Rows are named at a false discovery rate "
        f"of {percent(FALSE_DISCOVERY_RATE)}.",
        details={
            "rows": [],
            "influential_rows": labels,
            "cooks_distance": cooks[top],
            "leverage": baseline.leverage[top],
        },
        charts=(influence_chart(workspace, residuals, cooks, top[:0], top[:3]),),
        allowed=workspace.allowance * (not workspace.response.is_binary),
    )

    def fault() -> Outcome:
        chart = influence_chart(workspace, residuals, cooks, flagged, top[:1])
        return _fault(workspace, replace(outcome, charts=(chart,)), flagged, scale)

    return replace(outcome, fault=fault)


def _largest(values: Array, count: int) -> Array:
    best = np.argpartition(-values, count)[:count]
    return best[np.argsort(-values[best], kind="stable")]


def _fault(workspace: Workspace, outcome: Outcome, flagged: Array, scale: float) -> Outcome:
    labels, count = list(dict.fromkeys(workspace.row_labels(flagged[:_LISTED]))), len(flagged)
    shifts = np.abs(coefficient_shifts(workspace.baseline, flagged, scale))
    shift = float(shifts.max(initial=0.0))
    moved = ""
    if len(shifts):
        name = workspace.model.names[workspace.baseline.columns[np.argmax(shifts)]]
        moved = f"Without {agree(count, 'it', 'them')}, the coefficient of {name} moves by {number(shift, 2)} standard errors."
    rows = f"{counted(count, 'row')} {agree(count, 'is', 'are')} too extreme"
    named = listing(labels) if count <= _LISTED else f"{', '.join(map(str, labels[:5]))} and more"
    repaired = _without(workspace, flagged)
    suggestion = Suggestion(
        f"Check {agree(len(labels), 'row', 'rows')} {named} for errors in the data. {moved}".strip().removesuffix(
            "."
        )
        + " (exploratory)." * bool(moved)
        + "." * (not moved),
        check="outliers",
    )
    # Among very many rows a handful can move a coefficient by a standard error and not matter.
    sway = shift / SHIFT_LINE * min(1.0, np.sqrt(1000 / workspace.n_rows))
    return replace(
        outcome,
        brief=rows,
        headline=f"{rows} for it",
        summary=sentences(f"{rows} for the model: {named}.", moved),
        advice="Check these rows for errors. If they are real, keep them, report the fit with and "
        "without them, or use a robust or heavier-tailed model.",
        severity=max(outcome.severity, sway),
        effect_text=f"{agree(count, 'This row holds', 'These rows hold')} {percent(outcome.effect or 0)} of "
        f"the deviance. It counts as minor under {percent(LINE)}, if no coefficient moves much either.",
        details={**outcome.details, "rows": labels, "n_outliers": count, "largest_shift": shift},
        suggestions=(suggestion,),
        explains=("variance", "dispersion", "zeros", "distribution") * (repaired is not None),
        repaired=repaired,
    )


def _without(workspace: Workspace, flagged: Array) -> Workspace | None:
    if len(flagged) > _FEW * workspace.n_rows:
        return None
    rows = np.arange(workspace.n_rows) if workspace.sample_rows is None else workspace.sample_rows
    return with_rows(workspace, np.setdiff1d(rows, flagged))


CHECK = Check("outliers", "Outliers", "Are any rows too extreme, or too influential?", "model", run)
