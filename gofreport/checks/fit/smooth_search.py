"""The tests behind the `smoothness` check, and the search for a better basis or penalty."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.checks import needs
from gofreport.fits.additive.penalty import hat_root, penalised, penalty_weights
from gofreport.fits.interface import Fit
from gofreport.inference.sandwich import sandwich, studentised
from gofreport.model.structural_moves import EnlargeBasis, SetPenalty
from gofreport.model.terms import smooth_terms
from gofreport.repair.search import Step
from gofreport.runtime.arrays import Array

# A basis is doubled until its test would pass at the default level on its own.
ENOUGH_PVALUE = 0.05
MAX_DOUBLINGS, ROWS_PER_FUNCTION = 3, 3  # these limit only what a repair tries
# A penalty that saves fewer degrees of freedom leaves the refit as it is.
LEAST_SAVED = 0.05
_PENALTY_STEP, _MAX_PENALTY_STEPS = np.sqrt(10), 60


class Stiffness(NamedTuple):
    """One test of one smooth."""

    name: str  # of the variable
    is_basis: bool  # otherwise it is of the penalty
    statistic: float  # the gain in scaled deviance
    df: float
    pvalue: float
    share: float  # of the deviance, beyond what chance would gain


def basis_tests(fit: Fit) -> list[Stiffness]:
    return list(filter(None, (basis_test(fit, name) for name in smooth_terms(fit.model.terms))))


def basis_test(fit: Fit, name: str) -> Stiffness | None:
    """None if more knots add nothing, or the rows are too few to test them."""
    scores, smooth = fit.scores(), smooth_terms(fit.model.terms)[name].smooth
    assert smooth is not None
    directions = scores.directions(smooth.finer_basis(fit.model.variables[name].values).T.copy())
    spread, axes = np.linalg.eigh(directions @ directions.T)
    kept = spread > 1e-6
    if not kept.any():
        return None
    directions = (axes[:, kept] / np.sqrt(spread[kept])).T @ directions
    pvalue = scores.test_block(directions)[1]
    if np.isnan(pvalue):
        return None
    total, gain = float(scores.values @ scores.values), np.sum((directions @ scores.values) ** 2)
    df = len(directions)
    scale = 1.0 if fit.model.response.is_binary else max(total - gain, 1e-300) / (scores.df - df)
    share = max(gain - df * scale, 0.0) / total
    return Stiffness(name, True, float(gain / scale), df, pvalue, float(share))


def penalty_tests(fit: Fit) -> list[Stiffness]:
    weights = penalty_weights(fit.model)
    tests = (_penalty_test(fit, name, alpha) for name, alpha in weights.items() if alpha > 0)
    return list(filter(None, tests))


def _penalty_test(fit: Fit, name: str, alpha: float) -> Stiffness | None:
    """The null is that the curve is as rough as the penalty expects, read as a normal prior.

    The gain is then a sum of chi-squares, each weighted by how far its direction is shrunk. Any
    smoother curve gains less.
    """
    residuals, scores, own = fit.residuals(), fit.scores(), penalised(fit, {name: alpha})
    kept = residuals.basis.T @ hat_root(fit.model, own)
    shrunk = np.eye(len(kept)) - kept @ kept.T
    saved = len(kept) - own.edf
    if saved < LEAST_SAVED:
        return None
    total, scale = float(fit.losses().sum()), residuals.dispersion
    gain = max(own.deviance - total, 0.0)
    inflated = studentised(residuals.pearson, residuals.leverage)
    robust = shrunk @ sandwich(residuals.basis, inflated, scores.clusters)
    n_units = residuals.df if scores.clusters is None else len(np.unique(scores.clusters)) - 1
    pvalue = _tail(gain, scale * shrunk, residuals.df)
    if scores.clusters is not None or not fit.model.response.is_binary:
        pvalue = max(pvalue, _tail(gain, robust, n_units))
    share = max(gain - saved * scale, 0.0) / total
    return Stiffness(name, False, gain / scale, saved, pvalue, share)


def _tail(gain: float, weights: Array, df: float) -> float:
    """Satterthwaite's, for chi-squares weighted by the eigenvalues of `weights`."""
    mean, squares = np.trace(weights), np.sum(weights * weights.T)
    return float(special.fdtrc(mean**2 / squares, max(df, 1), gain / mean)) if mean > 0 else 1.0


def larger_basis(fit: Fit, name: str) -> Step | None:
    """None if no larger one can be fitted, as where many rows share a value."""
    smooth, best = smooth_terms(fit.model.terms)[name].smooth, None
    assert smooth is not None
    most = min(
        fit.model.variables[name].n_distinct,
        smooth.df + fit.residuals().df // ROWS_PER_FUNCTION,
    )
    for df in sorted({min(smooth.df * 2**k, most) for k in range(1, MAX_DOUBLINGS + 1)}):
        if df <= smooth.df or not _can_fit(step := Step.of(fit, EnlargeBasis(name, df))):
            break
        best = step if best is None or step.gain > best.gain else best
        left = needs.if_possible(basis_test, step.after, name)
        if left is None or left.pvalue > ENOUGH_PVALUE:
            break
    return best


def _can_fit(step: Step) -> bool:
    return step.is_sound and step.gain > 0


def lighter_penalty(fit: Fit, name: str) -> SetPenalty:
    """The one with the least AIC, the other smooths keeping theirs."""
    weights, scale = penalty_weights(fit.model), fit.residuals().dispersion
    free, costs = penalised(fit, weights | {name: 0.0}).edf, {}
    for k in range(1, _MAX_PENALTY_STEPS):
        alpha = float(f"{weights[name] / _PENALTY_STEP**k:.1g}")
        solution = penalised(fit, weights | {name: alpha})
        costs[alpha] = solution.deviance / scale + 2 * solution.edf
        if free - solution.edf < LEAST_SAVED:
            break
    return SetPenalty(name, min(costs, key=costs.__getitem__))
