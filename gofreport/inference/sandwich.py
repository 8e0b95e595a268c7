"""The sandwich variance, and residuals corrected for their leverage."""

import numpy as np
from scipy import sparse

from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import row_blocks, sparse_product

# Derived: the root of the machine precision. Below it, 1 - leverage has lost half its digits.
LEVERAGE_FLOOR = 1e-8
_FEW_VALUES = 20_000  # up to here, building a sparse matrix takes longer than the sums


def residual_share(leverage: Array) -> Array:
    """1 - leverage: the share of a row's error variance that its residual keeps.

    A row with a parameter to itself has no residual. It gets infinity, so that dividing by the
    share removes the row instead of magnifying its rounding error.
    """
    share = 1 - leverage
    return np.where(share > LEVERAGE_FLOOR, share, np.inf)


def studentised(residuals: Array, leverage: Array) -> Array:
    """With the variance of the errors. A sandwich of these is HC2."""
    return residuals / np.sqrt(residual_share(leverage))


def leave_one_out(residuals: Array, leverage: Array) -> Array:
    """As a fit without each row would leave them. A sandwich of these is HC3."""
    return residuals / residual_share(leverage)


def cluster_sums(values: Array, clusters: Array, weights: Array | None = None) -> Array:
    """The rows of `values`, times `weights`, summed within each cluster that occurs."""
    if values.size <= _FEW_VALUES and values.ndim == 2 and clusters.dtype.kind == "i":
        return _sorted_sums(values if weights is None else values * weights[:, None], clusters)
    codes = np.unique(clusters, return_inverse=True)[1]
    weights = np.ones(len(codes)) if weights is None else weights
    return sparse_product(sparse.csr_array((weights, (codes, np.arange(len(codes))))), values)


def _sorted_sums(values: Array, clusters: Array) -> Array:
    order = np.argsort(clusters, kind="stable")
    ordered = clusters[order]
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return np.add.reduceat(values[order], np.flatnonzero(is_first), dtype=float)


def unit_scores(directions: Array, residuals: Array, clusters: Array | None = None) -> Array:
    """What each independent unit, a row or a cluster, adds to `residuals @ directions`."""
    if clusters is None:
        return directions * residuals[:, None]
    return cluster_sums(directions, clusters, residuals)


def sandwich(
    directions: Array,
    residuals: Array,
    clusters: Array | None = None,
    *,
    lags: int = 0,
    diagonal: bool = False,
) -> Array:
    """The covariance of `residuals @ directions`, or its diagonal, whatever the errors' variances.

    With `lags`, the clusters are times, and those up to that far apart may be correlated
    (Newey and West, 1987).
    """

    def product(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->j", left, right) if diagonal else left.T @ right

    if clusters is None and not lags:
        parts = (unit_scores(directions[r], residuals[r]) for r in row_blocks(*directions.shape))
        return sum((product(part, part) for part in parts), start=np.zeros(1))
    scores = unit_scores(directions, residuals, clusters)
    total = product(scores, scores)
    for lag in range(1, lags + 1):
        lagged = product(scores[lag:], scores[:-lag])
        total += (1 - lag / (lags + 1)) * (lagged + lagged.T)
    return total
