"""The steps that answer one root cause."""

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.routes import scale_route, term_route
from gofreport.checks.results import Status
from gofreport.diagnosis.findings import Judged
from gofreport.model.changes import DropRows
from gofreport.repair.families import best_continuous_family, overdispersed_step
from gofreport.repair.scales import merit_of, why_no_other_scale
from gofreport.repair.search import Allows, Step

# A convention. Unless the scale itself is at fault, another one must narrow a typical prediction
# interval by 5% to be worth coefficients that are harder to read.
RESCALING_GAIN_PER_ROW = 0.1


def remedy(root: Judged, context: Context, allows: Allows) -> list[Step]:
    """A failure gets the best there is. A small flaw gets only terms that pay their price."""
    fails = root.status == Status.FAIL
    match root.check.key:
        case "transformation" if fails:
            return scale_route(context, allows)
        case "mean" | "candidates":
            find = _new_mean if root.check.key == "mean" else _direct
            steps = find(root, context, allows)
            return steps if fails or all(step.is_worth_adding for step in steps) else []
        case "variance" | "distribution" if fails:
            return _new_spread(root, context, allows) or _direct(root, context, allows)
        case "dispersion" if fails:
            wider = _if_allowed(overdispersed_step(context.sampled().fit), allows)
            return wider or _direct(root, context, allows)
    return _direct(root, context, allows) if fails or root.check.key == "estimation" else []


def _new_mean(root: Judged, context: Context, allows: Allows) -> list[Step]:
    terms = term_route(context, allows)
    rescaled = _rescaling(context, allows) if root.status == Status.FAIL else []
    assert root.fault is not None
    if terms and terms[0].moves != root.fault.moves and merit_of(terms) <= 0:
        terms = []  # a poor second to a change that the library cannot make
    return max(terms, rescaled, key=merit_of) if rescaled else terms


def _new_spread(root: Judged, context: Context, allows: Allows) -> list[Step]:
    """Uneven spread in least squares is left to robust errors, which keep the estimates."""
    fit = context.sampled().fit
    if root.check.key == "variance" and fit.model.response.is_linear:
        return _rescaling(context, allows)
    routes = (_rescaling(context, allows), _if_allowed(best_continuous_family(fit), allows))
    return max(routes, key=merit_of)


def _rescaling(context: Context, allows: Allows) -> list[Step]:
    """If the new scale pays for itself, and not only through the terms that come with it."""
    if why_no_other_scale(context.model):
        return []
    steps = needs.if_possible(scale_route, context, allows) or []
    least = RESCALING_GAIN_PER_ROW * context.sampled().model.n_rows
    return steps if steps and steps[0].merit > 0 and steps[0].gain > least else []


def _direct(root: Judged, context: Context, allows: Allows) -> list[Step]:
    fault = root.fault
    if fault is None or not fault.moves or not all(map(allows, fault.moves)):
        return []
    if isinstance(fault.moves[0], DropRows):
        is_gross = fault.is_firm or fault.stands_apart
        return _if_allowed(Step.of(context.fit, *fault.moves), allows) if is_gross else []
    # The fit may be too broken to sample from, and errors are judged on every row.
    is_whole = root.check.key in ("estimation", "independence")
    fit = context.fit if is_whole else context.sampled().fit
    return _if_allowed(Step.of(fit, *fault.moves), allows)


def _if_allowed(step: Step | None, allows: Allows) -> list[Step]:
    return [step] if step and step.is_allowed(allows) else []
