"""The steps that answer one root cause."""

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.routes import scale_route, term_route
from gofreport.checks.results import Status
from gofreport.diagnosis.findings import Judged
from gofreport.model.changes import DropRows, Rescale
from gofreport.repair.families import best_continuous_family, overdispersed_step
from gofreport.repair.scales import merit_of, why_no_other_scale
from gofreport.repair.search import Allows, Step


def remedy(root: Judged, context: Context, allows: Allows) -> list[Step]:
    """A failure gets the best there is. A small flaw gets only terms that pay their price."""
    fails = root.status == Status.FAIL
    match root.check.key:
        case "transformation" if fails:
            return scale_route(context, allows)
        case "mean" | "candidates":
            find = _new_mean if root.check.key == "mean" else _direct
            steps = find(root, context, allows)
            return steps if fails or merit_of(steps) > 0 else []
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
    return _rescaling(context, allows) or _if_allowed(best_continuous_family(fit), allows)


def _rescaling(context: Context, allows: Allows) -> list[Step]:
    """If the new scale pays for itself, and not only through the terms that come with it."""
    if why_no_other_scale(context.model):
        return []
    steps = needs.if_possible(scale_route, context, allows) or []
    return steps if steps and steps[0].merit > 0 else []


def _direct(root: Judged, context: Context, allows: Allows) -> list[Step]:
    fault = root.fault
    if fault is None or not fault.moves or not all(map(allows, fault.moves)):
        return []
    if isinstance(fault.moves[0], DropRows):
        # Rows go only if no uneven spread could account for them.
        return _if_allowed(Step.of(context.fit, *fault.moves), allows) if fault.is_firm else []
    # The fit may be too broken to sample from, and errors are judged on every row.
    is_whole = root.check.key in ("estimation", "independence")
    fit = context.fit if is_whole else context.sampled().fit
    return _if_allowed(Step.of(fit, *fault.moves), allows)


def _if_allowed(step: Step | None, allows: Allows) -> list[Step]:
    return [step] if step and step.is_allowed(allows) else []
