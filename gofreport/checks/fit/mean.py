"""Is structure missing from the mean: curvature, interactions, the wrong link?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.residuals import fitted_chart, interaction_chart, variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.mean_search import directed_search, learned_search
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Suggestion
from gofreport.inference.learner_test import CrossFit
from gofreport.inference.multiplicity import sidak
from gofreport.inference.probes import Search
from gofreport.repair.gain import deviance_share, sampled
from gofreport.repair.terms import Fix, confirmed_fixes
from gofreport.runtime.words import capitalised, counted, listing, percent, sentences, when

LEARNER_SHARE = 0.12
# Shares of the deviance. Most of a yes-or-no response's deviance is noise that no model removes.
LINE, BINARY_LINE = 0.01, 0.003
KNOCK_ON = (
    "variance",
    "dispersion",
    "zeros",
    "distribution",
    "calibration",
    "outliers",
    "independence",
)


def run(workspace: Workspace) -> Outcome:
    workspace.require_predictors()
    directed, learned = directed_search(workspace), learned_search(workspace)
    pvalue, statistic = directed.pvalue, abs(directed.hits[0].z) if directed.hits else 0.0
    if learned is not None:
        pvalue = float(sidak(pvalue, 1 / (1 - LEARNER_SHARE)))
        if (share := float(sidak(learned.pvalue, 1 / LEARNER_SHARE))) < pvalue:
            pvalue, statistic = share, learned.z
    nothing_to_try = learned is None and not directed.n_probes
    shown = [
        workspace.variables[hit.probe.names[0]]
        for hit in directed.hits
        if len(hit.probe.names) == 1 and hit.probe.names[0] in workspace.variables
    ]
    outcome = Outcome(
        brief="No missing curve or interaction found",
        summary="The model already gives every combination of its predictors a mean of its own."
        if nothing_to_try
        else "The residuals show no curve, interaction or link pattern beyond what chance gives.",
        statistic=statistic,
        pvalue=pvalue,
        effect=explained_share(workspace, directed),
        method=_method(workspace, directed, learned),
        details={
            "directed_pvalue": directed.pvalue,
            "learned_pvalue": None if learned is None else learned.pvalue,
            "n_directions": directed.n_probes,
        },
        charts=(fitted_chart(workspace), *(variable_chart(workspace, v) for v in shown[:1])),
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome, directed, learned))


def deviance_line(workspace: Workspace) -> float:
    return BINARY_LINE if workspace.response.is_binary else LINE


def explained_share(workspace: Workspace, found: Search) -> float:
    """The share of the residual variance along the best direction, without a refit."""
    squared = found.hits[0].z ** 2 if found.hits else 0.0
    return max(squared - 1, 0.0) / (squared + workspace.baseline.df_residual)


def describe_share(share: float, line: float, what: str) -> str:
    return (
        f"{what} {percent(share)} of the deviance that the model leaves unexplained. "
        f"Under {percent(line)} counts as minor."
    )


def exploratory(share: float, further: bool = False) -> str:
    return (
        f"In a refit this removed {when(further, 'a further ')}{percent(share)} of the residual "
        "deviance (exploratory)."
    )


def _fault(
    workspace: Workspace, outcome: Outcome, directed: Search, learned: CrossFit | None
) -> Outcome:
    start, line = sampled(workspace), deviance_line(workspace)
    steps = confirmed_fixes(start, directed.hits)
    if not steps:
        return _unnamed_fault(workspace, outcome, directed, learned)
    totals = [deviance_share(start, repaired) for _, repaired in steps]
    gains = np.diff(totals, prepend=0.0).clip(0)
    # After the first change, only those that matter in their own right are worth a mention.
    count = 1 + int(np.cumprod(gains[1:] >= line).sum())
    steps, totals = steps[:count], totals[:count]
    fixes, models = [fix for fix, _ in steps], [start, *(model for _, model in steps)]
    missing = [_describe(fix) for fix in fixes]
    headline = f"it misses {missing[0]}"
    if fixes[0].link is not None:
        headline = f"the {fixes[0].link} link fits better than the {workspace.response.link} link"
    charts = [_chart(models[k], fix, models[k + 1]) for k, fix in enumerate(fixes)]
    return replace(
        outcome,
        brief=capitalised(headline.removeprefix("it ")),
        headline=headline,
        summary=sentences(
            capitalised(headline.replace("it misses", "the model misses", 1)) + ".",
            when(count > 1, f"After that, it still lacks {listing(missing[1:])}."),
        ),
        consequence="Its coefficients and predictions are biased as a result.",
        advice=f"{fixes[0].action}, refit, and run the report again.",
        effect=totals[-1],
        severity=totals[-1] / line,
        effect_text=describe_share(totals[-1], line, "What is missing accounts for"),
        details={**outcome.details, "variables": fixes[0].names, "term": fixes[0].term},
        charts=(*charts, *outcome.charts[: int(bool(fixes[0].variables))]),
        suggestions=tuple(
            Suggestion(f"{fix.action}. {exploratory(gains[k], k > 0)}", fix.names, fix.term)
            for k, fix in enumerate(fixes)
        ),
        explains=KNOCK_ON,
        repaired=models[-1],
    )


def _unnamed_fault(
    workspace: Workspace, outcome: Outcome, directed: Search, learned: CrossFit | None
) -> Outcome:
    effect, line = (
        max(outcome.effect or 0.0, learned.share if learned else 0.0),
        deviance_line(workspace),
    )
    names = [name for hit in directed.hits[:1] for name in hit.probe.names]
    names = [name for name in names if name in workspace.variables and directed.pvalue < 0.1]
    return replace(
        outcome,
        brief="A pattern remains in the residuals",
        headline="a pattern remains in the residuals",
        summary=f"The residuals can be predicted from {listing(names) or 'the predictors'}, but no "
        "single square, log, spline, interaction or link accounts for the pattern.",
        advice="Compare the model with a flexible one, such as gradient boosting, by "
        "cross-validation, and see where their predictions differ.",
        effect=effect,
        severity=effect / line,
        effect_text=describe_share(effect, line, "The pattern accounts for about"),
    )


def _describe(fix: Fix) -> str:
    match fix.kind:
        case "curve":
            return f"a curve in the effect of {fix.names[0]}"
        case "interaction":
            return f"an interaction between {listing(fix.names)}"
        case "link":
            return f"the {fix.link} link"
        case "offset":
            return "an effect of the offset beyond one for one"
    return "an intercept"


def _chart(before: Workspace, fix: Fix, after: Workspace) -> Chart:
    if fix.kind == "interaction":
        return interaction_chart(before, *(before.variables[name] for name in fix.names))
    suggested = after.in_order_of(before, after.refit.mu)
    if fix.kind == "curve":
        return variable_chart(before, before.variables[fix.names[0]], suggested)
    return fitted_chart(before, suggested)


def _method(workspace: Workspace, directed: Search, learned: CrossFit | None) -> str:
    options = workspace.options
    learner = "A random forest" if options.learner is None else type(options.learner).__name__
    return sentences(
        f"Residual prediction tests along {counted(directed.n_probes, 'direction')}: squares, "
        "cubes, logs, splines, interactions and the link, corrected for having tried them all.",
        f"{learner} also looked for any other pattern, trained on one half of the rows and tested "
        f"on the other, over {counted(options.n_splits, 'split')}."
        if learned
        else "There were too few rows to also train a learner on half of them.",
        f"The model is taken to be sparse: {len(workspace.baseline.columns):,} of "
        f"{workspace.n_columns:,} columns were selected and refitted without a penalty."
        if workspace.sparse
        else when(not workspace.is_fitted_by_ml, "The model was refitted without a penalty."),
    )


CHECK = Check("mean", "Shape of the mean", "Does the model have the right shape?", "model", run)
