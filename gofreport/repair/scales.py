"""The scale of the response that fits best, once each variable may also be logged."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.fits.interface import Fit
from gofreport.inference.box_cox import BoxCox
from gofreport.model.changes import Rescale
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import orthonormal_basis

POWERS = (0.0, 0.5, -1.0)  # the log, the square root and the reciprocal
# In twice the log-likelihood. A log in place of a variable adds no parameter, and pays half of
# BIC's price at 400 rows, or this much for each row. The log of the response is the easiest to
# read, so the other powers must beat it by as much.
PRICE, PRICE_PER_ROW = 3.0, 0.02
_MOST_LOGS = 12


class Rescaling(NamedTuple):
    change: Rescale
    gain: float  # in twice the log-likelihood on the original scale, less the prices


def shift_for(y: Array) -> float:
    """What makes zeros positive: 1 for whole numbers, as in log(1 + y), else the least value."""
    if y.min() > 0:
        return 0.0
    return 1.0 if (y == np.rint(y)).all() else float(f"{y[y > 0].min():.1g}")


def profile_of(fit: Fit, shift: float, basis: Array | None = None) -> BoxCox:
    response = fit.model.response
    basis = fit.residuals().basis if basis is None else basis
    return BoxCox.of(response.y + shift, np.sqrt(response.weights), basis)


def best_rescaling(fit: Fit, shift: float, powers: tuple[float, ...] = POWERS) -> Rescaling:
    """Logging one side alone is often worse than logging neither, so both sides move together."""
    model, profile = fit.model, profile_of(fit, shift)
    names, columns = _loggable(fit), fit.predictor().columns.tolist()
    price = max(PRICE, PRICE_PER_ROW * model.n_rows)
    logs = [np.log(model.variables[name].values) for name in names]
    design = np.column_stack([model.X[:, columns], *(log - log.mean() for log in logs)])
    # Every choice of columns lies in one span, so each is a small problem in its coordinates.
    basis, _ = orthonormal_basis(design, profile.root_weight, True)
    inside = basis.T @ (np.c_[np.ones(len(design)), design] * profile.root_weight[:, None])
    places = {name: 1 + columns.index(model.columns_of[name][0]) for name in names}

    def best_for(power: float) -> Rescaling:
        values = profile.residuals(power)
        full = profile.root_weight * special.boxcox(np.exp(profile.logs), power)
        target = full @ basis
        outside = float(np.sum((values - basis @ (values @ basis)) ** 2))

        def cost(logged: tuple[str, ...]) -> float:
            chosen = np.arange(1 + len(columns))
            for name in logged:
                chosen[places[name]] = 1 + len(columns) + names.index(name)
            part = inside[:, chosen]
            left = target - part @ np.linalg.lstsq(part, target, rcond=None)[0]
            return profile.df * np.log(max(outside + left @ left, 1e-300)) + price * len(logged)

        logged: tuple[str, ...] = ()
        while True:
            others = [(*logged, name) for name in names if name not in logged]
            if (better := min([logged, *others], key=cost)) == logged:
                break
            logged = better
        gain = profile.misfit(1.0) - cost(logged) - (price if power else 0.0)
        return Rescaling(Rescale(power, shift, tuple(sorted(logged, key=places.__getitem__))), gain)

    return max(map(best_for, powers), key=lambda found: found.gain)


def _loggable(fit: Fit) -> list[str]:
    """Positive variables whose only part in the model is one straight line."""
    model, fitted = fit.model, set(fit.predictor().columns.tolist())
    plain = {
        term.variables[0]
        for term in model.terms
        if len(term.variables) == 1 and set(term.columns) <= fitted
    }
    names = [
        name
        for name in fit.predictor().strengths
        if name in plain and len(model.columns_of[name]) == 1
    ]
    return [
        name
        for name in names[:_MOST_LOGS]
        if model.as_entered[name] is (variable := model.variables[name])
        and variable.suits_a_log
        and variable.n_distinct > 2
    ]
