"""Is structure missing from the mean: curvature, interactions, the wrong link?"""

from dataclasses import replace

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.residuals import fitted_chart, interaction_chart, variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.charts.zeros import zeros_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.deviance import Size, explained_share, size_of, unselected_share
from gofreport.checks.fit.mean_search import (
    can_learn,
    directed_search,
    learned_search,
    learned_variables,
)
from gofreport.checks.fit.routes import term_route
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.fits.interface import Fit
from gofreport.inference.learner_test import LearnerTest
from gofreport.inference.multiplicity import sidak
from gofreport.inference.probes import Hit, Search
from gofreport.model.changes import AddTerm, AddToPart, Reexpress, SetLink
from gofreport.model.features import Feature, Operand
from gofreport.model.terms import Role
from gofreport.repair.search import COLUMN_PRICE, Step
from gofreport.repair.wording import action
from gofreport.repair.yardstick import deviance_share
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    capitalised,
    counted,
    listing,
    sentences,
    when,
)
from gofreport.scripts.writer import formula_term

LEARNER_SHARE = 0.12  # of the level. Any share is valid; the dictionary finds most faults first
# Below this a search has left no doubt. If the dictionary's terms also matter, the built-in learner
# is not trained: leaving a test out can only raise the p-value.
SETTLED_PVALUE = 1e-6
# A fix rests on a few rows if, without them, it keeps less than this share of its gain, unless
# what is left is overwhelming in itself (in scaled deviance: z = 5).
KEPT_SHARE, OVERWHELMING_GAIN = 0.3, 25.0


def run(context: Context) -> Outcome:
    fit, directed = context.fit, directed_search(context)
    is_settled = can_learn(context) and _is_settled(context, directed)
    learned = None if is_settled else learned_search(context)
    pvalue, statistic = directed.pvalue, abs(directed.hits[0].z) if directed.hits else 0.0
    if can_learn(context):
        pvalue = float(sidak(pvalue, 1 / (1 - LEARNER_SHARE)))
        if learned and (share := float(sidak(learned.pvalue, 1 / LEARNER_SHARE))) < pvalue:
            pvalue, statistic = share, learned.z
    nothing_to_try = learned is None and not directed.n_probes
    singles = [names[0] for hit in directed.hits if len(names := _data_names(hit)) == 1]
    shown = (variable_chart(fit, fit.model.variables[name]) for name in singles[:1])
    return Outcome(
        brief="No missing curve or interaction found",
        summary="The model already gives every combination of its predictors a value of its own."
        if nothing_to_try
        else "The residuals show no curve, interaction or link pattern beyond what chance gives.",
        label=f"Shape of the {fit.model.response.family.target}",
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
        charts=context.charts(lambda: (fitted_chart(fit), *shown)),
        fault=lambda: _fault(context, directed, learned),
    )


def rests_on_learner(outcome: Outcome | None, fault: Fault | Outcome | None, alpha: float) -> bool:
    """Whether this check found a fault that the dictionary alone would miss or underrate."""
    if outcome is None or outcome.pvalue is None or outcome.pvalue > alpha:
        return False
    is_unnamed = isinstance(fault, Fault) and not fault.moves
    return is_unnamed or bool(outcome.pvalue < outcome.details["directed_pvalue"])


def _is_settled(context: Context, directed: Search) -> bool:
    """Terms that are certain but minor settle nothing: a larger pattern may lie beside them."""
    if directed.pvalue >= SETTLED_PVALUE or context.options.learner is not None:
        return False
    steps = needs.if_possible(term_route, context)
    return bool(steps and _size(steps).severity >= 1)


def _size(steps: list[Step]) -> Size:
    return size_of(steps[0].before, deviance_share(steps[0].before, steps[-1].after))


def _data_names(hit: Hit) -> list[str]:
    return [
        variable.name
        for variable in hit.probe.variables
        if variable.role is Role.DATA and not hit.probe.part
    ]


def _fault(context: Context, directed: Search, learned: LearnerTest | None) -> Fault:
    fit, steps = context.fit, term_route(context)
    if not steps:
        return _unnamed_fault(context, directed, learned)
    first, model, size = steps[0], steps[0].before.model, _size(steps)
    if size.severity < 1 and _sees_much_more(fit, directed, learned, size.share):
        return _unnamed_fault(context, directed, learned)
    missing = list(dict.fromkeys(map(_describe, steps)))
    headline, brief = f"it misses {missing[0]}", f"Misses {missing[0]}"
    summary = f"The model misses {missing[0]}."
    if isinstance(first.moves[0], SetLink):
        headline = f"{missing[0]} fits better than the {model.response.link} link"
        brief, summary = capitalised(headline), f"{capitalised(headline)}."
    return Fault(
        headline,
        brief,
        sentences(
            summary, when(missing[1:], f"After that, it still lacks {listing(missing[1:])}.")
        ),
        f"{action(model, first.moves)}, refit, and run the report again.",
        consequence="Its coefficients and predictions are biased as a result.",
        size=(size.share, size.severity),
        effect_text=size.describe("What is missing accounts for"),
        details={"variables": first.variables, "term": formula_term(model, first.moves[0])},
        charts=context.charts(lambda: _charts(fit, steps)),
        moves=first.moves,
        repaired=steps[-1].after,
        evidence=_scaled_gain(first.before, steps[-1].after) - sum(step.price for step in steps),
        stands_without=lambda rows: _stands_without(context, first, rows),
    )


def _sees_much_more(fit: Fit, directed: Search, learned: LearnerTest | None, named: float) -> bool:
    """Whether the learner found a pattern that matters, most of it beyond the `named` share."""
    if learned is None or not _is_clear(learned, directed):
        return False
    rest = learned.share - named
    return rest > named and size_of(fit, rest).severity >= 1


def _is_clear(learned: LearnerTest, directed: Search) -> bool:
    return learned.pvalue < max(directed.pvalue, SETTLED_PVALUE)


def _scaled_gain(before: Fit, after: Fit) -> float:
    """Twice the gain in log-likelihood; with any extra spread allowed for."""
    old, new = float(before.losses().sum()), float(before.losses(after).sum())
    if before.model.response.family.has_free_scale:
        return before.model.n_rows * float(np.log(old / max(new, 1e-16 * old, 1e-300)))
    residuals = needs.if_possible(after.residuals) or before.residuals()
    return (old - new) / max(residuals.dispersion, float(before.model.response.is_counted))


def _stands_without(context: Context, step: Step, rows: Array) -> bool:
    if step.after.estimation().is_exact:
        return True
    keep = context.without(rows)
    before, after = (needs.if_possible(fit.after, keep) for fit in (step.before, step.after))
    if before is None or after is None or needs.if_possible(before.residuals) is None:
        return False
    needed = min(KEPT_SHARE * _scaled_gain(step.before, step.after), OVERWHELMING_GAIN)
    return _scaled_gain(before, after) > max(needed, COLUMN_PRICE)


def _charts(fit: Fit, steps: list[Step]) -> tuple[Chart, ...]:
    overview = [fitted_chart(fit)] if steps[0].variables else []  # or else the first step shows it
    return (*(_after_fixes(_chart(step), k) for k, step in enumerate(steps)), *overview)


def _after_fixes(chart: Chart, count: int) -> Chart:
    """Its residuals are those of the model with the earlier fixes."""
    fixes = "the first fix" if count == 1 else f"{count} fixes"
    return replace(chart, title=chart.title + when(count, f", after {fixes}"))


def _unnamed_fault(context: Context, directed: Search, learned: LearnerTest | None) -> Fault:
    fit = context.fit
    size = size_of(fit, max(explained_share(fit, directed), learned.share if learned else 0.0))
    hinted = [name for hit in directed.hits[:2] for name in _data_names(hit)]
    relied_on = learned_variables(context) if learned and _is_clear(learned, directed) else []
    names = (relied_on or list(dict.fromkeys([*hinted, *fit.predictor().strengths])))[:3]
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
        reach=Reach.NONE,
    )


def _describe(step: Step) -> str:
    move, model = step.moves[0], step.before.model
    if isinstance(move, AddToPart):
        kinds = {"linear": "the effect of", "square": "a curve in the effect of"}
        kind = kinds.get(move.feature.shape, "an interaction between")
        return f"{kind} {listing(step.variables)} in the {move.part}"
    feature = Feature("linear", (move.operand,)) if isinstance(move, Reexpress) else None
    feature = move.feature if isinstance(move, AddTerm) else feature
    if feature is None or not model.response.family.second_part:
        return _missing(step)
    parts = step.before.parts_lacking(feature.columns(model))
    return f"{_missing(step)} in {'both parts' if parts[1:] else f'the {parts[0]}'}"


def _missing(step: Step) -> str:
    move, names = step.moves[0], step.variables
    if isinstance(move, SetLink):
        return f"the {move.link} link"
    if len(names) == 2:
        return f"an interaction between {listing(names)}"
    if names:
        has_term = step.before.model.own_terms(names[0])
        return f"{'a curve in the' if has_term else 'the main'} effect of {names[0]}"
    is_offset = move == AddTerm(Feature("offset"))
    return "an effect of the offset beyond one for one" if is_offset else "an intercept"


def _chart(step: Step) -> Chart:
    if isinstance(move := step.moves[0], AddToPart):
        return zeros_chart(step.before, move.feature.operands[0].raw(step.before.model))
    variables = [Operand(name).raw(step.before.model) for name in step.variables]
    if len(variables) == 2:
        return interaction_chart(step.before, *variables)
    if variables:
        return variable_chart(step.before, variables[0], step.after)
    return fitted_chart(step.before, step.after)


def _method(context: Context, directed: Search, learned: LearnerTest | None) -> str:
    options = context.options
    learner = "A random forest" if options.learner is None else type(options.learner).__name__
    return sentences(
        f"Residual prediction tests along {counted(directed.n_probes, 'direction')}: squares, "
        "cubes, logs, splines, interactions and the link, corrected for having tried them all.",
        f"{learner} also looked for any other pattern, trained on one half of the rows and tested "
        f"on the other, over {counted(options.n_splits, 'split')}."
        if learned
        else "That left no doubt, so no learner was trained to look for other patterns."
        if can_learn(context)
        else "There were too few rows to also train a learner on half of them.",
        when(any(hit.probe.part for hit in directed.hits), "Both parts were searched."),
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
