"""Directions along which a residual carries no trace of the error in the fitted coefficients."""

import numpy as np

from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import orthonormal_basis
from gofreport.solvers.sqrt_lasso import default_penalty, sqrt_lasso

# A vector with less than this share of its length left is taken to be spanned.
_NOTHING_LEFT = 1e-5


def orthogonal_directions(
    F: Array,
    X: Array,
    root_weight: Array,
    exact: Array,
    *,
    intercept: bool = True,
    penalty: float | None = None,
    n_jobs: int = 1,
) -> Array:
    """Unit directions from the columns of `root_weight * F`; all zeros where nothing is left.

    They are exactly orthogonal to `root_weight * [1, X[:, exact]]`. Their correlation with any
    other weighted column is at most `penalty`, by the square-root lasso's optimality conditions.
    """
    exact = np.asarray(exact, dtype=int)
    basis, _ = orthonormal_basis(X[:, exact], root_weight, intercept)
    targets = _beyond(basis, F, root_weight, intercept)
    lengths = _lengths(targets)
    if len(others := np.setdiff1d(np.arange(X.shape[1]), exact)):
        rest = _beyond(basis, X[:, others], root_weight, intercept)
        if penalty is None:
            penalty = default_penalty(max(len(X) - basis.shape[1], 1), X.shape[1])
        targets = sqrt_lasso(rest, targets, penalty, n_jobs=n_jobs).residuals
    # The first projection leaves rounding errors in proportion to what it removed.
    return unit_columns(targets - basis @ (basis.T @ targets), lengths)


def unit_columns(leftovers: Array, original_lengths: Array) -> Array:
    """Columns scaled to length 1, or set to zero if next to nothing is left of them."""
    lengths = _lengths(leftovers)
    return leftovers / np.where(lengths > _NOTHING_LEFT * original_lengths, lengths, np.inf)


def _beyond(basis: Array, columns: Array, root_weight: Array, intercept: bool) -> Array:
    """The weighted columns less their projection on `basis`."""
    # Any shift lies in the intercept's span; this one makes a constant column exactly zero.
    weighted = (columns - columns[:1] if intercept else columns) * root_weight[:, None]
    lengths = _lengths(weighted)
    weighted -= basis @ (basis.T @ weighted)
    weighted[:, _lengths(weighted) <= 1e-2 * _NOTHING_LEFT * lengths] = 0
    return weighted


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))
