"""Does a group of columns matter, given all the others?"""

import numpy as np
from scipy import special

from gofreport.fits.glm.dispersion import noise_scale
from gofreport.fits.glm.refit import Baseline, fit_baseline
from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.multiplicity import sidak
from gofreport.inference.scores import Residuals, cluster_sums
from gofreport.model.record import Errors
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.linalg import independent_columns, orthonormal_basis


def wald_group_test(
    baseline: Baseline, group: Array, covariance: Array, df: float
) -> tuple[float, float]:
    """The F test (chi-square when `df` is infinite) of what the other columns cannot span."""
    own, contrasts = _contrasts_beyond_other_columns(baseline, group)
    coef = contrasts @ baseline.fit.coef[own]
    covariance = contrasts @ covariance[np.ix_(own, own)] @ contrasts.T
    if not len(coef):
        return np.nan, np.nan
    errors = np.sqrt(np.diag(covariance))
    ratios, correlation = coef / errors, covariance / np.outer(errors, errors)
    solution, _, rank, _ = np.linalg.lstsq(correlation, ratios, rcond=1e-14)
    # A cluster covariance has no more rank than there are clusters.
    if rank < len(coef):
        return np.nan, np.nan
    statistic = float(ratios @ solution)
    if np.isinf(df):
        return statistic, float(special.chdtrc(len(coef), statistic))
    return statistic / len(coef), float(special.fdtrc(len(coef), df, statistic / len(coef)))


def likelihood_group_test(baseline: Baseline, group: Array) -> tuple[float, float]:
    """Rao's score test, or the likelihood ratio test where that is more cautious.

    The two agree unless events are scarce, when either can be the one that overstates.
    """
    response, intercept = baseline.response, baseline.intercept
    others = np.delete(baseline.X, group, axis=1)
    others = others[:, independent_columns(others, intercept)]
    size = len(baseline.columns) - others.shape[1]
    if size <= 0:
        return np.nan, np.nan
    null = fit_glm(others, response, intercept=intercept, start=baseline.fit.eta, tolerance=1e-9)
    _, root_weight, residual = response.working(null.eta)
    scores = residual @ orthonormal_basis(baseline.design, root_weight, intercept)[0]
    statistic = max(min(float(scores @ scores), null.deviance - baseline.fit.deviance), 0.0)
    return statistic, float(special.chdtrc(size, statistic))


def sparse_group_test(
    baseline: Baseline, group: Array, errors: Errors, n_jobs: int
) -> tuple[float, float]:
    """Refit without the group, then look along its columns for one large effect or many small."""
    others = np.setdiff1d(np.arange(baseline.X.shape[1]), group)
    untouched = not np.isin(baseline.columns, group).any()
    null = fit_baseline(
        baseline.X[:, others],
        baseline.response,
        intercept=baseline.intercept,
        sparse=True,
        columns=np.searchsorted(others, baseline.columns) if untouched else None,
    )
    directions = orthogonal_directions(
        baseline.X[:, group],
        null.X,
        null.root_weight,
        null.columns,
        intercept=null.intercept,
        n_jobs=n_jobs,
    ).T
    directions = directions[directions.any(axis=1)]
    if not len(directions):
        return np.nan, np.nan
    residuals = Residuals.of(null, errors.clusters)
    scores = directions @ residuals.values
    tests = [residuals.test(directions[j]) for j in np.argsort(-np.abs(scores))[:5]]
    z, smallest = min(tests, key=lambda test: test[1])
    if errors.kind == "model":
        parts = directions * np.sqrt(noise_scale(null))
    else:
        parts = directions * (residuals.values / np.maximum(1 - residuals.leverage, 1e-3))
        if errors.clusters is not None:
            parts = cluster_sums(parts.T, errors.clusters).T
    spread_out = _sum_of_squares_pvalue(float(scores @ scores), parts)
    return abs(z), float(sidak(min(float(sidak(smallest, len(scores))), spread_out), 2))


def _sum_of_squares_pvalue(total: float, parts: Array) -> float:
    """Pearson's three-moment tail, for scores with covariance `parts @ parts.T`."""
    gram = parts @ parts.T if len(parts) <= parts.shape[1] else parts.T @ parts
    first, second, third = np.trace(gram), np.sum(gram**2), np.sum((gram @ gram) * gram)
    df = second**3 / third**2
    return float(special.chdtrc(df, max((total - first) * np.sqrt(df / second) + df, 0.0)))


def _contrasts_beyond_other_columns(baseline: Baseline, group: Array) -> tuple[Array, Array]:
    """The group's fitted coefficients, and the functions of them that no other column can move."""
    own = np.flatnonzero(np.isin(baseline.columns, group))
    aliased, recipes = baseline.aliasing
    shared = recipes[np.ix_(own, ~np.isin(aliased, group))]
    if not shared.any():
        return own, np.eye(len(own))
    axes, spread, _ = np.linalg.svd(shared)
    return own, axes[:, int((spread > 1e-7).sum()) :].T
