"""Pair each coefficient of a model with its counterpart after a repair."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel, standardise
from gofreport.model.changes import AddTerm, AddToPart, Move, Reexpress
from gofreport.model.design import Design
from gofreport.model.power import Power
from gofreport.model.terms import smooth_terms
from gofreport.repair.records import Effect, Estimate, Shift
from gofreport.runtime.arrays import Array

_SAME_COLUMN = 1e-5  # between signatures of about 1; float32 data stays well inside it


def compared_effects(
    before: Fit, after: Fit, places: Array, moves: Sequence[Move], scale: Power, alpha: float
) -> list[Effect]:
    """In the order of the first model's columns, then the new ones. Empty without estimates."""
    old, new = _estimates(before), _estimates(after)
    equations = before.model.response.family.equations
    if old is None or new is None or equations != after.model.response.family.equations:
        return []
    model = logged = before.model
    for move in moves:
        is_log = isinstance(move, Reexpress) and move.operand.function != "elapsed"
        if is_log and isinstance(move, Reexpress) and move.operand.name in model.variables:
            logged = move.apply(logged)
    pairs = np.array(list(_partners(logged, after.model, places).items()), dtype=int).reshape(-1, 2)
    ours, theirs = model.coefficients_of(pairs[:, 0]), after.model.coefficients_of(pairs[:, 1])
    partners = dict(zip(ours.tolist(), theirs.tolist(), strict=True))
    recast = set(model.coefficients_of(np.array([*_recast_columns(model, moves)], dtype=int)))
    if logged.second is not None and after.model.second is not None:
        found = _partners(logged.second, after.model.second, places)
        partners |= {model.n_columns + j: after.model.n_columns + k for j, k in found.items()}
        recast |= {model.n_columns + j for j in _recast_in_second(model, moves)}
    is_reversed = _direction(before) * _direction(after) * (scale.exponent or 1) < 0
    effects = []
    for j, first in enumerate(old):
        second = new[partners[j]] if j in partners else None
        shift: Shift = "new meaning" if j in recast else "removed"
        if second is not None and j not in recast:
            shift = _shift(first, second, is_reversed, alpha)
        effects.append(Effect(first, second, shift))
    taken = set(partners.values())
    taken |= _basis_columns(after.model)
    effects = [effect for j, effect in enumerate(effects) if j not in _basis_columns(model)]
    return effects + [Effect(None, second, "new") for k, second in enumerate(new) if k not in taken]


def _basis_columns(model: CanonicalModel) -> set[int]:
    """One of a smooth's columns is no effect that anybody reads."""
    return {j for term in smooth_terms(model.terms).values() for j in term.columns}


def _estimates(fit: Fit) -> list[Estimate] | None:
    """The library's own, where it gave them and they allow for what its model does."""
    model, reported = fit.model, fit.model.covariance.reported
    is_trusted = model.is_fitted_by_ml and model.response.family.has_likelihood
    if reported is not None and is_trusted and model.user_coef is not None:
        values, errors, pvalues = model.user_coef, reported.standard_errors.copy(), reported.pvalues
        with suppress(NotApplicable):  # the library splits a shared effect in an arbitrary way
            errors[list(fit.estimation().unbounded)] = np.inf
            for column, partners in fit.estimation().aliased.items():
                errors[model.coefficients_of(np.array([column, *partners]))] = np.inf
    else:
        try:
            found = fit.coefficients().intervals
        except NotApplicable:
            return None
        values, errors, pvalues = found.estimates, found.standard_errors, found.pvalues
    return [
        Estimate(name, float(value), float(error), float(pvalue))
        if 0 < error < np.inf and np.isfinite(pvalue)
        else Estimate(name, float(np.nan_to_num(value)), None, None)
        for name, value, error, pvalue in zip(
            model.coefficient_names, values, errors, pvalues, strict=True
        )
    ]


def _partners(
    first: CanonicalModel | Design, second: CanonicalModel | Design, places: Array
) -> dict[int, int]:
    """By their values, since libraries rename and reorder columns. Each gets one random sum."""
    weights = np.random.default_rng(0).standard_normal(len(places)) / np.sqrt(len(places))
    ours = weights @ standardise(first.X, True, places)[0]
    theirs = weights @ standardise(second.X, True)[0]
    order, same_name = np.argsort(theirs), {name: k for k, name in enumerate(second.names)}
    lows, highs = (
        np.searchsorted(theirs[order], ours + gap) for gap in (-_SAME_COLUMN, _SAME_COLUMN)
    )
    partners: dict[int, int] = {}
    taken: set[int] = set()
    for j, name in enumerate(first.names):
        free = [k for k in order[lows[j] : highs[j]].tolist() if k not in taken]
        if free:
            closest = min(free, key=lambda k: (k != same_name.get(name), abs(theirs[k] - ours[j])))
            partners[j] = closest
            taken.add(closest)
    return partners


def _recast_columns(model: CanonicalModel, moves: Sequence[Move]) -> set[int]:
    """Those whose variable has gained a curve or an interaction."""
    features = [move.feature for move in moves if isinstance(move, AddTerm)]
    names = {
        name
        for feature in features
        for name in feature.names
        if feature.shape != "linear" or model.own_terms(name)
    }
    return {j for name in names for term in model.own_terms(name) for j in term.columns}


def _recast_in_second(model: CanonicalModel, moves: Sequence[Move]) -> set[int]:
    if model.side is None:
        return _recast_columns(model, moves)
    features = (move.feature for move in moves if isinstance(move, AddToPart))
    names = {(name,) for each in features if each.shape != "linear" for name in each.names}
    return {j for term in model.side.terms or () if term.variables in names for j in term.columns}


def _direction(fit: Fit) -> float:
    """-1 for a link, such as the inverse, under which a larger predictor means a smaller mean."""
    link, mean = fit.model.response.link, np.array([0.5])
    return float(np.sign(link.slope(link.predictor(mean), mean))[0])


def _shift(first: Estimate, second: Estimate, is_reversed: bool, alpha: float) -> Shift:
    if first.pvalue is None or second.pvalue is None:
        return ""
    was, now = first.pvalue <= alpha, second.pvalue <= alpha
    if was != now:
        return "appears" if now else "vanishes"
    return "changes sign" if now and (first.value * second.value < 0) != is_reversed else ""
