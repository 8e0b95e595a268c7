"""The repair's search, led by the `mean` check's dictionary. Findings and the plan share it."""

from itertools import pairwise

from gofreport.checks.context import Context
from gofreport.checks.fit.mean_search import directed_search, keep_directed_search
from gofreport.model.changes import SetErrors
from gofreport.repair.scales import best_rescaling, shift_for
from gofreport.repair.search import COLUMN_PRICE, Allows, Look, Step, best_step, grown

# A test by cluster can be sure of a term that gains little. It is then named if it gains twice
# what chance gives, which is Akaike's price.
_NAMING_PVALUE, _CHANCE_PRICE = 0.05, 2.0


def term_route(context: Context, allows: Allows | None = None) -> list[Step]:
    """The best account of a fault in the mean, and any further terms that pay their price."""

    def find(allows: Allows | None) -> list[Step]:
        found = directed_search(context)
        step = best_step(context.sampled().fit, found.hits, allows)
        least = _CHANCE_PRICE if found.pvalue <= _NAMING_PVALUE else COLUMN_PRICE
        if found.pvalue <= _NAMING_PVALUE and context.model.has_related_residuals:
            least = 0.0  # what groups share swells the deviance, and so shrinks any gain
        if step is None or step.gain <= least * max(step.n_columns, 0.5):
            return []
        return grown([step], step.after, _look(context), allows)

    route = context.remember("term route", lambda: find(None))
    return route if all(step.is_allowed(allows) for step in route) else find(allows)


def scale_route(context: Context, allows: Allows | None = None) -> list[Step]:
    """The best other scale for the response, and the terms that it needs."""

    def find(allows: Allows | None) -> list[Step]:
        shift = shift_for(context.model.response.y)
        return best_rescaling(context.sampled().fit, shift, _look(context), allows)

    route = context.remember("scale route", lambda: find(None))
    return route if all(step.is_allowed(allows) for step in route) else find(allows)


def keep_search_of_mean(before: Context, step: Step, after: Context) -> None:
    """Robust errors and an estimated scale change no estimate, so the search need not run again."""
    route, (move, *others) = before.recall("term route"), step.moves
    if route is None or others or move not in (SetErrors("robust"), SetErrors("scale")):
        return
    if before.model.covariance.kind != "model" or before.model.own_groups:
        return
    keep_directed_search(before, after.fit)
    fits = [after.fit, *(each.after.after(move) for each in route)]
    steps = [Step(each.moves, *pair) for each, pair in zip(route, pairwise(fits), strict=True)]
    after.remember("term route", lambda: steps)


def _look(context: Context) -> Look:
    return lambda fit: directed_search(context.of_repair(fit))
