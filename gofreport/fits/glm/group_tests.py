"""Does a group of columns matter, given all the others? None where that cannot be tested."""

import numpy as np
from scipy import special

from gofreport.fits.capabilities import GroupTest
from gofreport.fits.glm.refit import Refit
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.linalg import independent_columns, orthonormal_basis


def wald_group_test(refit: Refit, group: Array, covariance: Array, df: float) -> GroupTest | None:
    """The F test (chi-square when `df` is infinite) of what the other columns cannot span."""
    own, contrasts = _contrasts_beyond_other_columns(refit, group)
    coef = contrasts @ refit.solution.coef[own]
    covariance = contrasts @ covariance[np.ix_(own, own)] @ contrasts.T
    if not len(coef) or not (np.diag(covariance) > 0).all():
        return None
    errors = np.sqrt(np.diag(covariance))
    ratios, correlation = coef / errors, covariance / np.outer(errors, errors)
    spread, axes = np.linalg.eigh(correlation)
    # A cluster covariance has no more rank than there are clusters; a two-way one can be negative.
    if spread[0] <= 1e-14 * spread[-1]:
        return None
    statistic = float((ratios @ axes) ** 2 @ (1 / spread))
    if np.isinf(df):
        return GroupTest(statistic, float(special.chdtrc(len(coef), statistic)))
    statistic /= len(coef)
    return GroupTest(statistic, float(special.fdtrc(len(coef), df, statistic)))


def likelihood_group_test(refit: Refit, group: Array) -> GroupTest | None:
    """Rao's score test, or the likelihood ratio test where that is more cautious.

    The two agree unless events are scarce, when either can be the one that overstates.
    """
    response, intercept = refit.response, refit.intercept
    others = np.delete(refit.X, group, axis=1)
    others = others[:, independent_columns(others, intercept)]
    size = len(refit.columns) - others.shape[1]
    if size <= 0:
        return None
    null = fit_glm(others, response, intercept=intercept, start=refit.solution.eta, tolerance=1e-9)
    _, root_weight, residual = response.working(null.eta)
    scores = residual @ orthonormal_basis(refit.design, root_weight, intercept)[0]
    statistic = max(min(float(scores @ scores), null.deviance - refit.solution.deviance), 0.0)
    return GroupTest(statistic, float(special.chdtrc(size, statistic)))


def _contrasts_beyond_other_columns(refit: Refit, group: Array) -> tuple[Array, Array]:
    """The group's fitted coefficients, and the functions of them that no other column can move."""
    own = np.flatnonzero(np.isin(refit.columns, group))
    aliased, combinations = refit.aliasing
    shared = combinations[np.ix_(own, ~np.isin(aliased, group))]
    if not shared.any():
        return own, np.eye(len(own))
    axes, spread, _ = np.linalg.svd(shared)
    return own, axes[:, int((spread > 1e-7).sum()) :].T
