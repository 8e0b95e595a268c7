"""The step that answers one root cause."""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.dispersion import MINOR_RATIO
from gofreport.checks.fit.routes import scale_route, term_route
from gofreport.checks.outcome import Fault, Reach
from gofreport.checks.results import Status
from gofreport.diagnosis.causes import MOST_DROPPED
from gofreport.diagnosis.findings import Judged
from gofreport.model.changes import AddRandomIntercept, DropRows, SetErrors
from gofreport.model.covariance import FEWEST_CLUSTERS
from gofreport.model.kinds import Kind
from gofreport.repair.families import (
    best_continuous_family,
    best_for_zeros,
    beta_step,
    overdispersed_step,
)
from gofreport.repair.scales import merit_of, why_no_other_scale
from gofreport.repair.search import Allows, Step

# A convention. Unless nothing else will do, another scale must narrow a typical prediction
# interval by 5% to be worth coefficients that are harder to read.
RESCALING_GAIN_PER_ROW = 0.1
# Derived: below this the log and the logit differ by under 0.3, so the log suits a proportion too.
SMALL_VALUES = 0.25


def remedy(root: Judged, context: Context, allows: Allows) -> Step | None:
    """A failure gets the best there is. A small flaw gets only a term that pays its price.

    Where the search looked several steps ahead, this is the first of them.
    """
    assert root.fault is not None
    key, fault, fails = root.check.key, root.fault, root.status == Status.FAIL
    route: list[Step] = []
    match key:
        case "mean":
            route = _new_mean(fault, context, allows, fails)
        case "candidates":
            route = _direct(fault, context.sampled(), allows)
        case "estimation":  # the fit may be too broken to sample from
            return next(iter(_direct(fault, context, allows)), None)
        case "zeros" if fault.moves and fault.reach is Reach.NONE:  # a zero part that can go
            return next(iter(_direct(fault, context.sampled(), allows)), None)
        case "independence" | "variance" if root.is_caution:  # one more parameter costs little
            return next(iter(_direct(fault, context, allows)), None)
        case "influence" if fault.moves and fault.rows is None and fault.repaired:  # by a curve
            route = _direct(fault, context, allows)
        case _ if not fails:
            return None
        case "transformation":
            route = _rescaling(context, allows) or _worthwhile_terms(context, allows)
            route = route or scale_route(context, allows)
        case "response":
            route = _new_family(fault, context, allows)
        case "variance" | "distribution":
            route = _new_zeros(context, allows) or _new_spread(key, context, allows)
            route = route or _direct(fault, context.sampled(), allows)
        case "dispersion":
            route = _wider_counts(context, allows) or _new_zeros(context, allows)
            route = route or _direct(fault, context.sampled(), allows)
        case "independence":
            route = _unbiased_counts(context, allows) or _random_intercept(fault, context, allows)
            route = route or _direct(fault, context, allows)
        case "zeros":
            route = _new_zeros(context, allows) or _direct(fault, context.sampled(), allows)
        case _:
            route = _direct(fault, context, allows)
    return route[0] if route and (fails or route[0].is_worth_adding) else None


def _new_mean(fault: Fault, context: Context, allows: Allows, fails: bool) -> list[Step]:
    terms = term_route(context, allows) if fault.moves else []  # else no term accounts for it
    rescaled = _rescaling(context, allows) if fails else []
    if terms and terms[0].moves != fault.moves and merit_of(terms) <= 0:
        terms = []  # a poor second to a change that the library cannot make
    return max(terms, rescaled, key=merit_of) if rescaled else terms


def _worthwhile_terms(context: Context, allows: Allows) -> list[Step]:
    terms = needs.if_possible(term_route, context, allows) or []
    return terms if terms and terms[0].is_worth_adding else []


def _new_family(fault: Fault, context: Context, allows: Allows) -> list[Step]:
    response, route = context.model.response, _direct(fault, context.sampled(), allows)
    is_small = response.y.min() > 0 and np.median(response.y) < SMALL_VALUES
    if response.kind is Kind.PROPORTION:
        rescaled = _rescaling(context, allows) if is_small else []  # it may be no proportion at all
        return rescaled or _if_allowed(beta_step(context.sampled().fit), allows) or route
    # A Poisson model on its own would understate the standard errors of overdispersed counts.
    wider = needs.if_possible(overdispersed_step, route[0].after) if route else None
    if wider and response.kind is Kind.COUNT and wider.is_allowed(allows):
        return [Step(wider.moves, route[0].before, wider.after)]
    return route


def _random_intercept(fault: Fault, context: Context, allows: Allows) -> list[Step]:
    """Where the groups are too few for clustered errors."""
    model, move = context.model, next(iter(fault.moves), None)
    if not (isinstance(move, SetErrors) and move.kind == "cluster" and model.response.is_linear):
        return []
    has_effects = model.own_groups or move.grouping in model.variables
    is_plain = not (has_effects or model.covariance.is_sandwich)
    added = AddRandomIntercept(move.grouping)
    if not is_plain or model.grouping(move.grouping).count >= FEWEST_CLUSTERS or not allows(added):
        return []
    return _if_allowed(Step.of(context.fit, added), allows)


def _unbiased_counts(context: Context, allows: Allows) -> list[Step]:
    """Beside a zero part or a cut, extra spread biases the coefficients, whatever its source."""
    fit = context.sampled().fit
    if fit.model.response.family.is_glm or fit.residuals().dispersion < MINOR_RATIO:
        return []
    return _if_allowed(overdispersed_step(fit), allows)


def _new_spread(key: str, context: Context, allows: Allows) -> list[Step]:
    """Uneven spread in least squares is left to robust errors, which keep the estimates."""
    fit = context.sampled().fit
    if key == "variance" and fit.model.response.is_linear:
        return _rescaling(context, allows)
    routes = (_rescaling(context, allows), _if_allowed(best_continuous_family(fit), allows))
    return max(routes, key=merit_of)


def _new_zeros(context: Context, allows: Allows) -> list[Step]:
    """A zero part can be the cause of a wrong spread or shape, which robust errors would hide."""
    step = needs.if_possible(best_for_zeros, context.sampled().fit, allows)
    return [step] if step else []


def _wider_counts(context: Context, allows: Allows) -> list[Step]:
    wider = overdispersed_step(context.sampled().fit)
    return (better_terms(wider, context, allows) or _if_allowed(wider, allows)) if wider else []


def better_terms(family: Step | None, context: Context, allows: Allows) -> list[Step]:
    """A missing term passes for extra spread or extra zeros, so it competes with a new family."""
    terms = _worthwhile_terms(context, allows)
    if terms and family and terms[0].after.log_likelihood() <= family.after.log_likelihood():
        return []
    return terms


def _rescaling(context: Context, allows: Allows) -> list[Step]:
    """If the new scale pays for itself, and not only through the terms that come with it."""
    if why_no_other_scale(context.model):
        return []
    steps = needs.if_possible(scale_route, context, allows) or []
    least = RESCALING_GAIN_PER_ROW * context.sampled().model.n_rows
    return steps if steps and steps[0].merit > 0 and steps[0].gain > least else []


def _direct(fault: Fault, context: Context, allows: Allows) -> list[Step]:
    if not fault.moves or not all(map(allows, fault.moves)):
        return []
    if isinstance(fault.moves[0], SetErrors) and not context.model.response.family.takes_sandwich:
        return []
    if isinstance(move := fault.moves[0], DropRows):
        is_few_and_firm = fault.is_firm and len(move.positions) <= MOST_DROPPED
        if not (move.code or fault.stands_apart or is_few_and_firm):
            return []
    return _if_allowed(Step.of(context.fit, *fault.moves), allows)


def _if_allowed(step: Step | None, allows: Allows) -> list[Step]:
    return [step] if step and step.is_allowed(allows) else []
