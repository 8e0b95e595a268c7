"""The two searches behind the `mean` check: a dictionary of named terms, and a learner."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from gofreport.checks.context import Workspace
from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.learner_test import CrossFit, cross_fit_test, has_room_to_split
from gofreport.inference.probes import Probe, Search, search
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array

FITTED, OFFSET, CONSTANT = "(fitted value)", "(offset)", "(intercept)"
# Shares of the level. A tier with no probes passes its share to the others.
TIERS = {
    "squares": 0.26,
    "curves": 0.15,
    "products": 0.27,
    "link": 0.12,
    "other squares": 0.14,
    "other products": 0.06,
}
LEADING = 12
_MAX_SEARCH_CELLS = 4e6


def search_probes(workspace: Workspace, probes: list[Probe], tiers: dict[str, float]) -> Search:
    """Search along `probes`, keeping clear of unselected columns too when the fit is sparse."""
    baseline = workspace.baseline

    def avoid_unselected(features: Array) -> Array:
        return orthogonal_directions(
            features.T,
            baseline.X,
            baseline.root_weight,
            baseline.columns,
            intercept=baseline.intercept,
        ).T

    return search(
        probes,
        tiers,
        workspace.residuals,
        workspace.order,
        screening_rows=workspace.sample_rows,
        refine=avoid_unselected if workspace.sparse else None,
        n_jobs=workspace.options.n_jobs,
    )


def directed_search(workspace: Workspace) -> Search:
    return search_probes(workspace, list(_dictionary(workspace)), TIERS)


def learned_search(workspace: Workspace) -> CrossFit | None:
    """None where half the rows are too few to test on."""
    if not has_room_to_split(workspace.residuals):
        return None
    options, seeds = workspace.options, workspace.seeds.child("learner")
    rows = workspace.sample_rows
    if rows is None:
        rows = np.arange(workspace.n_rows)
    shown = workspace.ranked_variables[: LEADING if options.learner is None else 3 * LEADING]
    positions = workspace.order[rows]
    features = [_learner_feature(variable.values[positions], variable) for variable in shown]
    features.append(_learner_feature(_own_predictor(workspace)[rows]))
    taken = [j for variable in shown for j in workspace.columns_of[variable.name]]
    return cross_fit_test(
        workspace.baseline,
        workspace.residuals,
        rows,
        np.column_stack(features),
        np.setdiff1d(np.arange(workspace.n_columns), taken),
        learner=options.learner,
        n_splits=options.n_splits,
        seeds=seeds,
        n_jobs=options.n_jobs,
    )


def fitted_variable(workspace: Workspace) -> Variable:
    # With the offset in it, this would test the offset's form rather than the link.
    return workspace.as_variable(FITTED, _own_predictor(workspace))


def as_entered(workspace: Workspace) -> dict[str, Variable]:
    """Each variable in the form that a formula gives it: log(x), where that is its only term."""
    model, forms = workspace.model, dict(workspace.variables)
    if model.origin.formula is None:
        return forms
    for name, variable in workspace.variables.items():
        own = [term for term in model.terms if term.variables == (name,)]
        plain = variable.levels is not None or any(term.name == variable.code for term in own)
        if not plain and len(own) == 1 and len(own[0].columns) == 1:
            forms[name] = replace(variable, values=model.X[:, own[0].columns[0]], code=own[0].name)
    return forms


def distinct_values(variable: Variable) -> int:
    """Counted on a thinned copy when there are very many rows; 0 for a factor."""
    if variable.levels is not None:
        return 0
    return len(np.unique(variable.values[:: len(variable.values) // 50_000 + 1]))


def suits_a_log(variable: Variable) -> bool:
    values = variable.values
    # A glance at the first rows spares most variables a pass over all of them.
    return (
        variable.levels is None and values[:100].min() > 0 and 0 < 2 * values.min() < values.max()
    )


def _own_predictor(workspace: Workspace) -> Array:
    return workspace.baseline.fit.eta - workspace.response.offset


def _learner_feature(values: Array, variable: Variable | None = None) -> Array:
    """Standardised and rounded, so that units and rounding noise cannot move a split."""
    if variable is not None and variable.levels is not None:
        return values.astype(float)
    return np.round((values - values.mean()) / (values.std() or 1.0), 6)


def _dictionary(workspace: Workspace) -> Iterator[Probe]:
    forms = as_entered(workspace)
    ranked = [forms[variable.name] for variable in workspace.ranked_variables]
    leading = ranked[:LEADING]
    fitted_names = {variable.name for variable in ranked}
    others = ranked[LEADING:] + [form for name, form in forms.items() if name not in fitted_names]
    sample = workspace.sample_rows
    n_rows = workspace.n_rows if sample is None else len(sample)
    for rank, form in enumerate(ranked[: 4 * LEADING]):
        yield from _curves(workspace.variables[form.name], form, n_rows, rank < LEADING)
    yield from (Probe("square", (form,), "other squares") for form in others if not form.levels)
    present = {frozenset(term.variables) for term in workspace.model.terms}
    pairs = [(pair, "products") for pair in combinations(leading, 2)]
    # Pairs in order of their weaker member, so that a cut keeps the likelier ones.
    partners = leading if workspace.sparse else ranked
    wider = (
        ((first, second), "other products")
        for k, second in enumerate(others)
        for first in partners[: LEADING + k]
    )
    for pair, tier in [*pairs, *islice(wider, int(_MAX_SEARCH_CELLS / n_rows))]:
        if frozenset(variable.name for variable in pair) not in present:
            yield Probe("product", pair, tier)
    yield from _link_probes(workspace)


def _curves(raw: Variable, form: Variable, n_rows: int, is_leading: bool) -> Iterator[Probe]:
    distinct, tier = distinct_values(raw), "curves" if is_leading else "other squares"
    if distinct < 3:
        return
    if form is not raw:
        yield Probe("linear", (raw,), tier)
    if is_leading:
        yield Probe("square", (form,), "squares")
    if suits_a_log(form):
        yield Probe("log", (form,), tier)
    if distinct > 3 and is_leading:
        yield Probe("cube", (form,), tier)
    if distinct > 3 and n_rows >= 40:
        yield Probe("curve", (raw,), tier)
    if distinct > 10 and n_rows >= 150 and is_leading:
        yield Probe("wiggle", (raw,), tier)


def _link_probes(workspace: Workspace) -> Iterator[Probe]:
    if len(workspace.baseline.columns):
        fitted = fitted_variable(workspace)
        yield Probe("square", (fitted,), "link")
        yield Probe("cube", (fitted,), "link")
    offset = workspace.model.response.offset
    if np.ptp(offset):
        yield Probe("linear", (Variable(OFFSET, offset, OFFSET),), "link")
    if not workspace.model.has_intercept:
        yield Probe("linear", (Variable(CONSTANT, np.ones(len(offset)), "1"),), "link")
