"""Does a group of columns matter, when the others are too many to fit together?"""

import numpy as np
from scipy import special

from gofreport.fits.capabilities import GroupTest
from gofreport.fits.glm.dispersion import dispersion_after_selection
from gofreport.fits.glm.refit import Refit
from gofreport.fits.glm.sparse.selection import select_and_refit
from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.multiplicity import sidak
from gofreport.inference.sandwich import leave_one_out, unit_scores
from gofreport.model.covariance import Covariance
from gofreport.runtime.arrays import Array

_CAREFUL_TESTS = 5  # of the largest scores; leaving the rest out can only raise the p-value


def sparse_group_test(
    refit: Refit, group: Array, covariance: Covariance, n_jobs: int
) -> GroupTest | None:
    """Refit without the group, then look along its columns for one large effect or many small."""
    others = np.setdiff1d(np.arange(refit.X.shape[1]), group)
    untouched = not np.isin(refit.columns, group).any()
    kept = np.searchsorted(others, refit.columns) if untouched else None
    null = select_and_refit(refit.X[:, others], refit.response, refit.intercept, kept)
    directions = orthogonal_directions(
        refit.X[:, group],
        null.X,
        null.root_weight,
        null.columns,
        intercept=null.intercept,
        n_jobs=n_jobs,
    ).T
    directions = directions[directions.any(axis=1)]
    if not len(directions):
        return None
    scores = null.scores(covariance.clusters)
    along = directions @ scores.values
    tests = [scores.test(directions[j]) for j in np.argsort(-np.abs(along))[:_CAREFUL_TESTS]]
    z, smallest = min(tests, key=lambda test: test[1])
    if covariance.kind == "model":
        parts = directions * np.sqrt(dispersion_after_selection(null))
    else:
        inflated = leave_one_out(scores.values, scores.leverage)
        parts = unit_scores(directions.T, inflated, covariance.clusters).T
    one_large = float(sidak(smallest, len(along)))
    many_small = _sum_of_squares_pvalue(float(along @ along), parts)
    return GroupTest(abs(z), float(sidak(min(one_large, many_small), 2)))


def _sum_of_squares_pvalue(total: float, parts: Array) -> float:
    """Pearson's three-moment tail, for scores with covariance `parts @ parts.T`."""
    gram = parts @ parts.T if len(parts) <= parts.shape[1] else parts.T @ parts
    first, second, third = np.trace(gram), np.sum(gram**2), np.sum((gram @ gram) * gram)
    df = second**3 / third**2
    return float(special.chdtrc(df, max((total - first) * np.sqrt(df / second) + df, 0.0)))
