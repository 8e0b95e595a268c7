"""Family-wise corrections."""

import numpy as np

from gofreport.runtime.arrays import Array


def sidak(pvalue: Array | float, count: Array | float) -> Array:
    """Family-wise p-value of one among `count` two-sided tests; valid under any correlation."""
    return -np.expm1(count * np.log1p(-np.minimum(pvalue, 1 - 1e-16)))


def holm(pvalues: Array, weights: Array | None = None) -> Array:
    """Holm's adjusted p-values. A test's share of the level is in proportion to its weight."""
    weights = np.ones(len(pvalues)) if weights is None else weights
    order = np.argsort(pvalues / weights, kind="stable")
    remaining = np.cumsum(weights[order][::-1])[::-1]
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate((pvalues / weights)[order] * remaining)
    return np.minimum(adjusted, 1.0)
