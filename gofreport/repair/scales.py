"""The scale of the response that fits best, once the terms have been chosen to suit each scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.fits.interface import Fit
from gofreport.inference.box_cox import BoxCox
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, Move, Reexpress, Rescale
from gofreport.model.features import Feature, Operand
from gofreport.model.kinds import Kind
from gofreport.model.losses import Robust
from gofreport.model.power import Power
from gofreport.repair.search import Allows, Look, Step, grown
from gofreport.repair.terms import is_straight
from gofreport.repair.yardstick import price
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import orthonormal_basis

POWERS = (0.0, 0.5, -1.0)  # the log, the square root and the reciprocal
MOST_ZEROS = 0.1  # of the rows. With more, the likelihood follows the heap and not the scale
# The log reads best, so it is taken if it has this share of the best power's merit. Derived: where
# the reciprocal is right, the log still gets three quarters or a little more.
LOG_SHARE = 0.9
_MOST_LOGS = 12


class _Start(NamedTuple):
    moves: tuple[Move, ...]
    cost: float


def why_no_other_scale(model: CanonicalModel) -> str | None:
    response, family = model.response, model.response.family
    is_loss, is_held = not family.has_likelihood, isinstance(family, Robust) and family.rule.fixed
    reasons = {
        "Outside least squares, the link and the family set the scale.": not (
            response.is_linear or is_loss
        ),
        "Another scale would change what the penalty, or the fixed scale, means.": is_loss
        and (is_held or model.origin.penalty != "none"),
        "The response is transformed already.": model.origin.is_transformed,
        "The response has negative values, so it has no log or root.": response.y.min() < 0,
        "No power of the response can spread out its heap of zeros.": np.mean(response.y == 0)
        >= MOST_ZEROS,
        "A response with so few levels has no scale to choose.": response.kind
        in (Kind.BINARY, Kind.ORDINAL),
        "Another scale would change what an offset, or a missing intercept, means.": (
            not model.intercept or response.offset.any()
        ),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def shift_for(y: Array) -> float:
    """What makes zeros positive: 1 for whole numbers, as in log(1 + y), else the least value."""
    if y.min() > 0:
        return 0.0
    return 1.0 if (y == np.rint(y)).all() else float(f"{y[y > 0].min():.1g}")


def profile_of(fit: Fit, shift: float, other: Fit | None = None) -> BoxCox:
    """Of this fit's response, with the terms and random effects of `other` if that is given."""
    response, other = fit.model.response, other or fit
    # The basis of a quantile or robust fit is weighted as its scores are.
    root_weight = np.sqrt(response.weights) if response.family.has_likelihood else response.weights
    profile = BoxCox.of(response.y + shift, root_weight, other.residuals().basis)
    return replace(profile, whitener=other.whitener())


def best_rescaling(fit: Fit, shift: float, look: Look, allows: Allows | None = None) -> list[Step]:
    """The step to another scale, and the terms that are then still missing.

    The log is always followed up; another power only if it starts better.
    """
    starts = _starts(fit, shift, allows or (lambda move: True))
    followed = dict.fromkeys([*starts[:1], *sorted(starts, key=lambda start: start.cost)[:1]])
    firsts = [Step.of(fit, *start.moves) for start in followed]
    routes = [
        _route_from(first, look, allows)
        for first in firsts
        if first.is_usable and first.is_allowed(allows)
    ]
    best = max(routes, key=merit_of, default=[])
    return next((r for r in routes if merit_of(r) >= LOG_SHARE * merit_of(best)), best)


def _route_from(first: Step, look: Look, allows: Allows | None) -> list[Step]:
    """A variable that is wanted back beside its log may do better with a square alone."""
    route = grown([first], first.after, look, allows)
    wanted = [step.moves[0] for step in route[1:]]
    kept = [
        move
        for move in first.moves
        if not isinstance(move, Reexpress)
        or AddTerm(Feature("linear", (Operand(move.operand.name),))) not in wanted
    ]
    if len(kept) == len(first.moves):
        return route
    plainer = Step.of(first.before, *kept)
    other = grown([plainer], plainer.after, look, allows)
    return other if merit_of(other) >= LOG_SHARE * merit_of(route) else route


def merit_of(route: list[Step]) -> float:
    return sum(step.merit for step in route)


def _starts(fit: Fit, shift: float, allows: Allows) -> list[_Start]:
    """Logging one side alone is often worse than logging neither, so both sides move together."""
    model, profile = fit.model, profile_of(fit, shift)
    columns = fit.predictor().columns.tolist()
    logs = [move for move in _possible_logs(fit) if allows(move)]
    values = [move.operand.variable(model).values for move in logs]
    design = np.column_stack([model.X[:, columns], *(log - log.mean() for log in values)])
    # Every choice of columns lies in one span, so each is a small problem in its coordinates.
    weighted = profile.weighted(np.c_[np.ones(len(design)), design])
    basis, _ = orthonormal_basis(weighted, np.ones(len(design)), False)
    inside = basis.T @ weighted
    places = {move: 1 + columns.index(model.columns_of[move.operand.name][0]) for move in logs}

    def start_for(rescale: Rescale) -> _Start:
        power = rescale.scale.exponent
        residuals = profile.residuals(power)
        target = profile.weighted(special.boxcox(np.exp(profile.logs), power)) @ basis
        outside = float(np.sum((residuals - basis @ (residuals @ basis)) ** 2))

        def cost(logged: tuple[Reexpress, ...]) -> float:
            chosen = np.arange(1 + len(columns))
            for move in logged:
                chosen[places[move]] = 1 + len(columns) + logs.index(move)
            part = inside[:, chosen]
            left = target - part @ np.linalg.lstsq(part, target, rcond=None)[0]
            squares = max(outside + left @ left, 1e-300)
            return profile.df * np.log(squares) + price(model, (rescale, *logged))

        logged: tuple[Reexpress, ...] = ()
        while True:
            others = [(*logged, move) for move in logs if move not in logged]
            if (better := min([logged, *others], key=cost)) == logged:
                break
            logged = better
        return _Start((rescale, *sorted(logged, key=places.__getitem__)), cost(logged))

    # The reciprocal of a shifted zero would be a gross outlier of our own making.
    scales = [Rescale(Power(power, shift)) for power in POWERS if power >= 0 or not shift]
    return [start_for(rescale) for rescale in scales if allows(rescale)]


def _possible_logs(fit: Fit) -> list[Reexpress]:
    """Of positive variables whose only part in the model is one straight line."""
    model = fit.model
    names = [name for name in fit.predictor().strengths if len(model.columns_of[name]) == 1]
    return [
        Reexpress(Operand(name, "log"))
        for name in names[:_MOST_LOGS]
        if (variable := model.variables[name]).suits_a_log
        and variable.n_distinct > 2
        and is_straight(model, name)
    ]
