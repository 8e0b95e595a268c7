"""Look for terms that are missing from a zero part or a precision."""

from collections.abc import Iterator
from itertools import combinations, islice

from gofreport.checks.context import Context
from gofreport.fits.interface import SECOND
from gofreport.inference.probes import Probe, Search
from gofreport.model.terms import Variable

# Weights for the level. Any split is valid: it moves only the power.
TIERS = {"absent": 0.45, "squares": 0.35, "products": 0.2}
_LEADING = 12


def second_part_search(context: Context) -> Search:
    return context.search(list(_probes(context)), TIERS, context.fit.scores(SECOND))


def _probes(context: Context) -> Iterator[Probe]:
    model, side = context.model, context.model.side
    assert side is not None
    own: dict[str, Variable] = {v.name: model.as_entered.get(v.name, v) for v in side.variables}
    strongest = islice(context.fit.predictor().strengths, 4 * _LEADING)
    absent = [model.as_entered[name] for name in strongest if name not in own]
    for variable in absent:
        yield Probe("linear", (variable,), "absent", SECOND)
    for variable in (*own.values(), *absent[:_LEADING]):
        if variable.n_distinct > 2:
            yield Probe("square", (variable,), "squares", SECOND)
    for pair in combinations(list(own.values())[:_LEADING], 2):
        yield Probe("product", pair, "products", SECOND)
