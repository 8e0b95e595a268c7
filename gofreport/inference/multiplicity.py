"""Corrections for having run many tests."""

import numpy as np

from gofreport.runtime.arrays import Array

# Rows beyond these limits are never named. Leaving them out can only raise the p-value.
_FAR_TAIL, _MAX_OUTLIERS_ONE_IN = 0.01, 5


def sidak(pvalue: Array | float, count: Array | float) -> Array:
    """Family-wise p-value of one among `count` two-sided tests; valid under any correlation."""
    return -np.expm1(count * np.log1p(-np.minimum(pvalue, 1 - 1e-16)))


def weighted_simes(pvalues: Array, shares: Array) -> float:
    """One p-value for "every null is true" (Benjamini and Hochberg, 1997).

    Each test is judged at its own share of the level plus those of all the stronger tests, so
    tests that see the same thing pool their shares. It is exact for independent tests whose
    shares add up to 1, and valid under positive dependence. Leaving a test out only raises it.
    """
    order = np.argsort(pvalues, kind="stable")
    return float(np.min(pvalues[order] / np.cumsum(shares[order]), initial=1.0))


def holm(pvalues: Array, weights: Array | None = None) -> Array:
    """Holm's adjusted p-values. A test's share of the level is in proportion to its weight."""
    weights = np.ones(len(pvalues)) if weights is None else weights
    order = np.argsort(pvalues / weights, kind="stable")
    remaining = np.cumsum(weights[order][::-1])[::-1]
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate((pvalues / weights)[order] * remaining)
    return np.minimum(adjusted, 1.0)


def simes_rows(pvalues: Array, rate: float) -> tuple[float, Array]:
    """Simes's p-value for "no row is an outlier", and the rows to name, most extreme first.

    Rows are named by Benjamini and Hochberg's rule at `rate`, or at the p-value if that is
    larger. Only the far tail counts: a wider misfit is for the other checks.
    """
    candidates = np.flatnonzero(pvalues <= max(_FAR_TAIL, pvalues.min()))
    order = candidates[np.argsort(pvalues[candidates], kind="stable")]
    order = order[: len(pvalues) // _MAX_OUTLIERS_ONE_IN + 1]
    adjusted = pvalues[order] * len(pvalues) / np.arange(1, len(order) + 1)
    smallest = float(adjusted.min())
    last = np.flatnonzero(adjusted <= max(rate, smallest))[-1]
    return min(smallest, 1.0), order[: last + 1] if smallest < 1 else order[:0]
