"""Is structure missing from the mean: curvature, interactions, the wrong link?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.residuals import fitted_chart, interaction_chart, variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.fit.deviance import explained_share, exploratory, size_of, unselected_share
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
from gofreport.repair.terms import COLUMN_PRICE, FURTHER_FIX_PVALUE, MAX_FIXES, Fix, best_fix
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    capitalised,
    counted,
    listing,
    sentences,
    when,
)

LEARNER_SHARE = 0.12  # of the level. Any share is valid; the dictionary finds most faults first
# A test by cluster can be sure of a term that gains little. It is then named if it gains twice
# what chance gives, which is Akaike's price.
_NAMING_PVALUE, _CHANCE_PRICE = 0.05, 2.0
FURTHER_SEVERITY = 0.5  # a further fix is named if it is at least half as large as a failure
# A fix rests on a few rows if, without them, it keeps less than this share of its gain, unless
# what is left is overwhelming in itself (in scaled deviance: z = 5).
KEPT_SHARE, OVERWHELMING_GAIN = 0.3, 25.0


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
        is_certain=nothing_to_try,
        statistic=statistic,
        pvalue=pvalue,
        effect=explained_share(fit, directed),
        severity=size_of(fit, unselected_share(fit, pvalue)).severity,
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


def _confirmed_steps(context: Context, hits: list[Hit], price: float = COLUMN_PRICE) -> list[_Step]:
    """The best change, and any further ones that matter in their own right."""
    start = current = context.sampled().fit
    steps: list[_Step] = []
    while fix := best_fix(current, hits, [step.fix for step in steps], price):
        after = current.after(fix.change)
        gain = deviance_share(start, after) - sum(step.gain for step in steps)
        if steps and size_of(start, gain).severity < FURTHER_SEVERITY:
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
    if not steps and directed.pvalue <= _NAMING_PVALUE:
        steps = _confirmed_steps(context, directed.hits, _CHANCE_PRICE)[:1]
    if not steps:
        return _unnamed_fault(context, directed, learned)
    first, total = steps[0].fix, sum(step.gain for step in steps)
    missing = [_describe(step.fix) for step in steps]
    headline, brief = f"it misses {missing[0]}", f"Misses {missing[0]}"
    summary = f"The model misses {missing[0]}."
    if first.kind == "link":
        headline = f"{missing[0]} fits better than the {fit.model.response.link} link"
        brief, summary = capitalised(headline), f"{capitalised(headline)}."
    size, gain = size_of(steps[0].before, total), _scaled_gain(steps[0].before, steps[0].after)
    overview = [fitted_chart(fit)] if first.names else []  # otherwise the first step shows it
    return Fault(
        headline,
        brief,
        sentences(
            summary, when(missing[1:], f"After that, it still lacks {listing(missing[1:])}.")
        ),
        f"{first.action}, refit, and run the report again.",
        consequence="Its coefficients and predictions are biased as a result.",
        size=(total, size.severity),
        effect_text=size.describe("What is missing accounts for"),
        details={"variables": first.names, "term": first.term},
        charts=(*(_after_fixes(_chart(step), k) for k, step in enumerate(steps)), *overview),
        suggestions=tuple(
            Suggestion(
                f"{fix.action}. {exploratory(share, k > 0)}", fix.names, fix.term, moves=_moves(fix)
            )
            for k, (fix, _, _, share) in enumerate(steps)
        ),
        repaired=steps[-1].after,
        evidence=gain - COLUMN_PRICE,
        stands_without=lambda rows: _stands_without(context, steps[0], rows),
    )


def _scaled_gain(before: Fit, after: Fit) -> float:
    """Twice the gain in log-likelihood; with any extra spread allowed for."""
    old, new = float(before.losses().sum()), float(before.losses(after).sum())
    if before.model.response.family.has_free_scale:
        return before.model.n_rows * float(np.log(old / max(new, 1e-16 * old, 1e-300)))
    residuals = needs.if_possible(after.residuals) or before.residuals()
    return (old - new) / max(residuals.dispersion, float(before.model.response.is_counted))


def _stands_without(context: Context, step: _Step, rows: Array) -> bool:
    if step.after.estimation().is_exact:
        return True
    keep = context.without(rows)
    before, after = (needs.if_possible(fit.after, keep) for fit in (step.before, step.after))
    if before is None or after is None or needs.if_possible(before.residuals) is None:
        return False
    needed = min(KEPT_SHARE * _scaled_gain(step.before, step.after), OVERWHELMING_GAIN)
    return _scaled_gain(before, after) > max(needed, COLUMN_PRICE)


def _moves(fix: Fix) -> tuple[str, ...]:
    if isinstance(fix.change, SetFamily):
        return (f"link:{fix.change.link.name}",)
    if fix.kind == "interaction":
        return (":".join(["interaction", *sorted(fix.names)]),)
    tag = (
        "add" if fix.kind == "main" else "log" if (fix.term or "").startswith("np.log") else "curve"
    )
    return tuple(f"{tag}:{name}" for name in fix.names)


def _after_fixes(chart: Chart, count: int) -> Chart:
    """Its residuals are those of the model with the earlier fixes."""
    fixes = "the first fix" if count == 1 else f"{count} fixes"
    return replace(chart, title=chart.title + when(count, f", after {fixes}"))


def _unnamed_fault(context: Context, directed: Search, learned: LearnerTest | None) -> Fault:
    fit = context.fit
    size = size_of(fit, max(explained_share(fit, directed), learned.share if learned else 0.0))
    hinted = [name for hit in directed.hits[:2] for name in _data_names(hit)]
    names = list(dict.fromkeys([*hinted, *fit.predictor().strengths]))[:3]
    where = listing(names) or "the predictors"
    advice = (
        f"Plot the residuals against {where}"
        + when(names[1:], ", each within slices of the others")
        + "."
        + when(fit.model.units is None, " Related rows can also cause this: if so, pass cluster=.")
    )
    variables = [fit.model.variables[name] for name in names[:2]]
    return Fault(
        f"a pattern remains in the residuals, most clearly along {where}",
        "A pattern remains in the residuals",
        f"The residuals can be predicted from the predictors, most clearly from {where}, but no "
        "single square, log, spline, interaction or link accounts for the pattern.",
        advice,
        size=(size.share, size.severity),
        effect_text=size.describe("The pattern accounts for about"),
        details={"variables": names},
        charts=(interaction_chart(fit, *variables), fitted_chart(fit)) if names[1:] else None,
        suggestions=(Suggestion(advice, tuple(names)),),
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
        case "main":
            return f"the main effect of {fix.names[0]}"
        case "offset":
            return "an effect of the offset beyond one for one"
    return "an intercept"


def _chart(step: _Step) -> Chart:
    variables = [step.before.model.variables[name] for name in step.fix.names]
    if step.fix.kind == "interaction":
        return interaction_chart(step.before, *variables)
    if step.fix.kind in ("curve", "main"):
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
    sought="a missing curve or interaction",
)
