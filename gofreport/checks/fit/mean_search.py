"""The two searches behind the `mean` check: a dictionary of named terms, and a learner."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from gofreport.checks.context import Context
from gofreport.checks.fit.second_part import second_part_search
from gofreport.fits.interface import MEAN, Fit
from gofreport.inference.learner_test import LearnerTest, can_split, importances, learner_test
from gofreport.inference.probes import Probe, Search
from gofreport.inference.scores import Scores
from gofreport.model.terms import Role, Variable, smooth_terms
from gofreport.repair.terms import is_skewed, without_main_term
from gofreport.runtime.arrays import Array

# Weights for the level, by how common each fault is. Any split is valid: it moves only the power.
# A tier with no probes passes its share to the others.
TIERS = {
    "fitted square": 0.30,
    "link": 0.08,
    "squares": 0.20,
    "logs": 0.14,
    "main effects": 0.14,
    "curves": 0.12,
    "products": 0.21,
    "other squares": 0.12,
    "other products": 0.05,
}
SECOND_PART_SHARE = 0.3
LEADING = 12  # the strongest variables, which get the richest dictionary
_MAX_SEARCH_CELLS = 4e6
_NAMED_SHARE = 0.2  # of the largest importance; it chooses which variables are named
_ROWS_FOR_CURVES, _ROWS_FOR_WIGGLES = 40, 150  # ten to fifteen for each wave


def directed_search(context: Context) -> Search:
    return context.fit.remember("directed search", lambda: _search(context))


def keep_directed_search(context: Context, same: Fit) -> None:
    """For a fit with the same scores."""
    same.remember("directed search", lambda: directed_search(context))


def _search(context: Context) -> Search:
    found = context.search(list(_dictionary(context)), TIERS)
    # A precision is the subject of `variance`.
    if context.model.side is None or context.model.response.family.has_free_scale:
        return found
    return found.joined(second_part_search(context), SECOND_PART_SHARE)


def can_learn(context: Context) -> bool:
    return context.options.uses_learner and can_split(context.fit.scores())


def learned_search(context: Context) -> LearnerTest | None:
    """None where half the rows are too few to test on."""
    model, options = context.model, context.options
    if not can_learn(context):
        return None
    rows, scores, shown = _for_learner(context)
    features = [_learner_feature(variable, rows) for variable in (*shown, _fitted(context.fit))]
    taken = [j for variable in shown for j in model.columns_of[variable.name]]
    return learner_test(
        scores,
        model.response.take(rows),
        np.column_stack(features),
        np.delete(model.X[rows], taken, axis=1) ** 2,
        learner=options.learner,
        n_splits=options.n_splits,
        seeds=context.seeds.child("learner"),
        n_jobs=options.n_jobs,
    )


def learned_variables(context: Context) -> list[str]:
    """Those on which the learner's predictions of the residuals rest, the most important first."""
    rows, scores, shown = _for_learner(context)
    if len(shown) < 2:
        return [variable.name for variable in shown]
    rises = importances(
        scores,
        context.model.response.take(rows),
        np.column_stack([_learner_feature(variable, rows) for variable in shown]),
        learner=context.options.learner,
        seeds=context.seeds.child("importances"),
    )
    ranked = np.argsort(-rises, kind="stable")
    return [shown[j].name for j in ranked if rises[j] > _NAMED_SHARE * max(rises.max(), 0.0)]


def _for_learner(context: Context) -> tuple[Array | slice, Scores, list[Variable]]:
    rows, scores = context.sample_rows, context.fit.scores()
    count = LEADING if context.options.learner is None else 3 * LEADING
    names = islice(context.fit.predictor().strengths, count)
    shown = [context.model.variables[name] for name in names]
    return (slice(None), scores, shown) if rows is None else (rows, scores.take(rows), shown)


def _fitted(fit: Fit) -> Variable:
    # With the offset in it, this would test the offset's form rather than the link.
    return Role.FITTED.variable(fit.predictor().values - fit.model.response.offset)


def _learner_feature(variable: Variable, rows: Array | slice) -> Array:
    """Standardised and rounded, so that units and rounding noise cannot move a split."""
    values = variable.at(rows)
    if variable.levels is not None:
        return values.astype(float)
    return np.round((values - values.mean()) / (values.std() or 1.0), 6)


def _dictionary(context: Context) -> Iterator[Probe]:
    model, predictor = context.model, context.fit.predictor()
    ranked = [model.as_entered[name] for name in predictor.strengths]
    leading = ranked[:LEADING]
    unfitted = [form for name, form in model.as_entered.items() if name not in predictor.strengths]
    others = ranked[LEADING:] + unfitted
    bare = without_main_term(model)
    n_rows = model.n_rows if context.sample_rows is None else len(context.sample_rows)
    for rank, form in enumerate(ranked[: 4 * LEADING]):
        if form.name not in smooth_terms(model.terms):  # `smoothness` tests those
            yield from _curves(model.variables[form.name], form, n_rows, rank < LEADING)
    for form in ranked[: 4 * LEADING]:
        if form.name in bare:
            yield Probe("linear", (form,), "main effects")
    yield from (Probe("square", (form,), "other squares") for form in others if not form.levels)
    for variable in model.side.variables if model.side else ():
        if variable.name not in model.variables:  # so far only in the second part
            yield Probe("linear", (variable,), "main effects", MEAN)
    present = {frozenset(term.variables) for term in model.terms}
    pairs = [(pair, "products") for pair in combinations(leading, 2)]
    # Pairs in order of their weaker member, so that a cut keeps the likelier ones.
    partners = leading if predictor.is_selected else ranked
    wider = (
        ((first, second), "other products")
        for k, second in enumerate(others)
        for first in partners[: LEADING + k]
    )
    for pair, tier in [*pairs, *islice(wider, int(_MAX_SEARCH_CELLS / n_rows))]:
        if frozenset(variable.name for variable in pair) not in present:
            yield Probe("product", pair, tier)
    yield from _link_probes(context.fit)


def _curves(raw: Variable, form: Variable, n_rows: int, is_leading: bool) -> Iterator[Probe]:
    distinct, tier = raw.n_distinct, "curves" if is_leading else "other squares"
    if distinct < 3:
        return
    if form is not raw:
        yield Probe("linear", (raw,), tier)
    if is_leading:
        yield Probe("square", (form,), "squares")
    if form.suits_a_log:
        yield Probe("log", (form,), "logs" if is_leading and is_skewed(form) else tier)
    if distinct > 3 and is_leading:
        yield Probe("cube", (form,), tier)
    if distinct > 3 and n_rows >= _ROWS_FOR_CURVES:
        yield Probe("curve", (raw,), tier)
    if distinct > 10 and n_rows >= _ROWS_FOR_WIGGLES and is_leading:
        yield Probe("wiggle", (raw,), tier)


def _link_probes(fit: Fit) -> Iterator[Probe]:
    if len(fit.predictor().columns):
        fitted = _fitted(fit)
        yield Probe("square", (fitted,), "fitted square")
        yield Probe("cube", (fitted,), "link")
    offset = fit.model.response.offset
    if np.ptp(offset):
        yield Probe("linear", (Role.OFFSET.variable(offset),), "link")
    if not fit.model.intercept:
        yield Probe("linear", (Role.INTERCEPT.variable(np.ones(len(offset))),), "link")
