"""Is structure missing from the mean: curvature, interactions, the wrong link?"""

from typing import NamedTuple

from gofreport.checks import needs
from gofreport.checks.charts.residuals import fitted_chart, interaction_chart, variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.fit.deviance import describe_share, explained_share, exploratory, minor_share
from gofreport.checks.fit.mean_search import directed_search, learned_search
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.checks.results import Suggestion
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.learner_test import LearnerTest
from gofreport.inference.multiplicity import sidak
from gofreport.inference.probes import Hit, Search
from gofreport.model.changes import SetFamily
from gofreport.model.terms import Role
from gofreport.repair.gain import deviance_share
from gofreport.repair.terms import FURTHER_FIX_PVALUE, MAX_FIXES, Fix, best_fix
from gofreport.runtime.words import (
    capitalised,
    counted,
    listing,
    sentences,
    when,
)

LEARNER_SHARE = 0.12  # of the level. Any share is valid; the dictionary finds most faults first
_NAMING_PVALUE = 0.1  # a pattern that only the learner confirms is put down to no weaker hit


class _Step(NamedTuple):
    fix: Fix
    before: Fit
    after: Fit
    gain: float  # share of the first model's deviance


def run(context: Context) -> Outcome:
    fit, directed, learned = context.fit, directed_search(context), learned_search(context)
    pvalue, statistic = directed.pvalue, abs(directed.hits[0].z) if directed.hits else 0.0
    if learned is not None:
        pvalue = float(sidak(pvalue, 1 / (1 - LEARNER_SHARE)))
        if (share := float(sidak(learned.pvalue, 1 / LEARNER_SHARE))) < pvalue:
            pvalue, statistic = share, learned.z
    nothing_to_try = learned is None and not directed.n_probes
    singles = [names[0] for hit in directed.hits if len(names := _data_names(hit)) == 1]
    shown = [variable_chart(fit, fit.model.variables[name]) for name in singles[:1]]
    return Outcome(
        brief="No missing curve or interaction found",
        summary="The model already gives every combination of its predictors a mean of its own."
        if nothing_to_try
        else "The residuals show no curve, interaction or link pattern beyond what chance gives.",
        statistic=statistic,
        pvalue=pvalue,
        effect=explained_share(fit, directed),
        method=_method(context, directed, learned),
        details={
            "directed_pvalue": directed.pvalue,
            "learned_pvalue": None if learned is None else learned.pvalue,
            "n_directions": directed.n_probes,
        },
        charts=(fitted_chart(fit), *shown),
        fault=lambda: _fault(context, directed, learned),
    )


def _data_names(hit: Hit) -> list[str]:
    return [variable.name for variable in hit.probe.variables if variable.role is Role.DATA]


def _confirmed_steps(context: Context, hits: list[Hit]) -> list[_Step]:
    """The best change, and any further ones that matter in their own right."""
    start = current = context.sampled().fit
    steps: list[_Step] = []
    while fix := best_fix(current, hits, [step.fix for step in steps]):
        after = current.after(fix.change)
        gain = deviance_share(start, after) - sum(step.gain for step in steps)
        if steps and gain < minor_share(start):
            break
        steps.append(_Step(fix, current, after, gain))
        if len(steps) == MAX_FIXES:
            break
        try:
            remaining = directed_search(context.of_repair(after))
        except NotApplicable:
            break
        if remaining.pvalue > FURTHER_FIX_PVALUE:
            break
        current, hits = after, remaining.hits
    return steps


def _fault(context: Context, directed: Search, learned: LearnerTest | None) -> Fault:
    fit, steps = context.fit, _confirmed_steps(context, directed.hits)
    if not steps:
        return _unnamed_fault(fit, directed, learned)
    first, total = steps[0].fix, sum(step.gain for step in steps)
    missing = [_describe(step.fix) for step in steps]
    headline, brief = f"it misses {missing[0]}", f"Misses {missing[0]}"
    summary = f"The model misses {missing[0]}."
    if first.kind == "link":
        headline = f"{missing[0]} fits better than the {fit.model.response.link} link"
        brief, summary = capitalised(headline), f"{capitalised(headline)}."
    overview = [fitted_chart(fit)] if first.names else []  # otherwise the first step shows it
    return Fault(
        headline,
        brief,
        sentences(
            summary, when(missing[1:], f"After that, it still lacks {listing(missing[1:])}.")
        ),
        f"{first.action}, refit, and run the report again.",
        consequence="Its coefficients and predictions are biased as a result.",
        size=(total, total / minor_share(fit)),
        effect_text=describe_share(fit, total, "What is missing accounts for"),
        details={"variables": first.names, "term": first.term},
        charts=(*map(_chart, steps), *overview),
        suggestions=tuple(
            Suggestion(f"{fix.action}. {exploratory(gain, k > 0)}", fix.names, fix.term)
            for k, (fix, _, _, gain) in enumerate(steps)
        ),
        repaired=steps[-1].after,
    )


def _unnamed_fault(fit: Fit, directed: Search, learned: LearnerTest | None) -> Fault:
    effect = max(explained_share(fit, directed), learned.share if learned else 0.0)
    names = _data_names(directed.hits[0]) if directed.pvalue < _NAMING_PVALUE else []
    return Fault(
        "a pattern remains in the residuals",
        "A pattern remains in the residuals",
        f"The residuals can be predicted from {listing(names) or 'the predictors'}, but no "
        "single square, log, spline, interaction or link accounts for the pattern.",
        "Compare the model with a flexible one, such as gradient boosting, by "
        "cross-validation, and see where their predictions differ.",
        size=(effect, effect / minor_share(fit)),
        effect_text=describe_share(fit, effect, "The pattern accounts for about"),
        reach=Reach.NONE,
    )


def _describe(fix: Fix) -> str:
    if isinstance(fix.change, SetFamily):
        return f"the {fix.change.link} link"
    match fix.kind:
        case "curve":
            return f"a curve in the effect of {fix.names[0]}"
        case "interaction":
            return f"an interaction between {listing(fix.names)}"
        case "offset":
            return "an effect of the offset beyond one for one"
    return "an intercept"


def _chart(step: _Step) -> Chart:
    variables = [step.before.model.variables[name] for name in step.fix.names]
    if step.fix.kind == "interaction":
        return interaction_chart(step.before, *variables)
    if step.fix.kind == "curve":
        return variable_chart(step.before, variables[0], step.after.fitted_values())
    return fitted_chart(step.before, step.after.fitted_values())


def _method(context: Context, directed: Search, learned: LearnerTest | None) -> str:
    options = context.options
    learner = "A random forest" if options.learner is None else type(options.learner).__name__
    return sentences(
        f"Residual prediction tests along {counted(directed.n_probes, 'direction')}: squares, "
        "cubes, logs, splines, interactions and the link, corrected for having tried them all.",
        f"{learner} also looked for any other pattern, trained on one half of the rows and tested "
        f"on the other, over {counted(options.n_splits, 'split')}."
        if learned
        else "There were too few rows to also train a learner on half of them.",
        context.fit.method,
    )


CHECK = Check(
    "mean",
    "Shape of the mean",
    "Does the model have the right shape?",
    "model",
    run,
    needs=(needs.predictors, needs.residuals, needs.scores),
)
