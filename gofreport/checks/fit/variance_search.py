"""The search behind the `variance` check."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from gofreport.checks.context import Context
from gofreport.inference.permutation import permutation_search
from gofreport.inference.probes import Probe, Search
from gofreport.model.terms import Role

# Weights for the level. Any split is valid: it moves only the power.
TIERS = {"joint": 0.5, "fitted": 0.14, "trend": 0.2, "levels": 0.25, "bowl": 0.08, "others": 0.06}
_LEADING = 24  # the strongest variables, which get most of the level
# Rows, and rows x columns. Past these, shuffling is slow and the analytic tails are close.
MAX_SHUFFLED_ROWS, _MAX_SHUFFLED_CELLS = 3000, 300_000
# A model that is only judged needs no shuffled p-value below this analytic one, which is a tenth of
# the least that its shuffles could give.
_SETTLED_PVALUE = 1e-4


def is_shuffled(context: Context) -> bool:
    n_rows, n_columns = context.model.n_rows, context.model.n_columns
    is_small = n_rows <= MAX_SHUFFLED_ROWS and n_rows * n_columns <= _MAX_SHUFFLED_CELLS
    return is_small and context.fit.spread().exchangeable is not None


def spread_search(context: Context) -> Search:
    """Its hits name one variable each: the joint probe counts only towards the p-value."""
    spread, probes = context.fit.spread(), list(_probes(context))
    analytic = cache(lambda: context.search(probes, TIERS, spread.scores))
    is_settled = not context.is_shown and analytic().pvalue < _SETTLED_PVALUE
    if spread.exchangeable is None or is_settled or not is_shuffled(context):
        found = analytic()
    else:
        seeds, n_jobs = context.seeds.child("variance"), context.options.n_jobs
        found = permutation_search(
            probes, TIERS, spread.exchangeable, seeds, context.n_resamples, n_jobs
        )
        # Below the shuffles' floor, only the analytic tail can speak.
        if found.pvalue_is_bound and analytic().pvalue < found.pvalue:
            found = replace(found, pvalue=analytic().pvalue, pvalue_is_bound=False)
    return replace(found, hits=[hit for hit in found.hits if hit.probe.shape != "joint"])


def _probes(context: Context) -> Iterator[Probe]:
    model, predictor, spread = context.model, context.fit.predictor(), context.fit.spread()
    if spread.fitted is not None:
        fitted = Role.FITTED.variable(spread.fitted)
        yield Probe("linear", (fitted,), "fitted")
        yield Probe("square", (fitted,), "bowl")
    for role, values in (
        (Role.WEIGHT, model.response.weights),
        (Role.OFFSET, model.response.offset),
    ):
        if np.ptp(values):
            yield Probe("trend", (role.variable(values),), "trend")
    # Selection favours columns that line up with the largest errors, so those earn no priority.
    leading = {
        name: model.variables[name]
        for name, z in islice(predictor.strengths.items(), _LEADING)
        if predictor.selection_z is None or z > predictor.selection_z
    }
    for variable in leading.values():
        yield Probe("trend", (variable,), "trend" if variable.levels is None else "levels")
    yield from (Probe("bowl", (v,), "bowl") for v in leading.values() if v.n_distinct > 2)
    others = (variable for name, variable in model.variables.items() if name not in leading)
    yield from (Probe("linear", (variable,), "others") for variable in others)
    # On very many rows, whatever is large enough to matter shows along a single variable.
    is_one_factor = [variable.levels is not None for variable in leading.values()] == [True]
    if leading and not is_one_factor and context.sample_rows is None and not predictor.is_selected:
        yield Probe("joint", tuple(model.as_entered[name] for name in leading), "joint")
