"""Masses and distribution functions of small counts, without a special function for each.

A bootstrap asks for millions of them, so they come from Panjer's (1981) recursion, or from tables.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from gofreport.runtime.arrays import Array

MOST_STEPS = 100  # about where the special functions become the quicker way
_LEAST_LOG_MASS = -600.0  # a smaller start would underflow

Exact = Callable[[Array], tuple[Array, Array]]


def cdf_and_mass(
    counts: Array, first: int, log_first: Array, a: Array | float, b: Array, exact: Exact
) -> tuple[Array, Array]:
    """Where P(k) = P(k - 1) (a + b / k), from the count `first` with the mass `exp(log_first)`.

    `exact(mask)` gives both for the entries that are too far along.
    """
    shape = counts.shape
    is_far = (counts > first + MOST_STEPS) | ~(log_first > _LEAST_LOG_MASS)
    masses = np.exp(log_first, out=np.empty(shape))
    cdf, order = masses.copy(), np.flatnonzero((counts > first) & ~is_far)
    # Sorted, the entries that need a further step are always the last ones.
    steps = (counts.take(order) - first).astype(np.uint8)
    order = order[np.argsort(steps, kind="stable")]
    mass, b = masses.take(order), np.broadcast_to(b, shape).take(order)
    a = np.broadcast_to(a, shape).take(order) if np.ndim(a) else np.broadcast_to(a, len(order))
    total = mass.copy()
    for k, start in enumerate(np.cumsum(np.bincount(steps))[:-1], first + 1):
        mass[start:] *= a[start:] + b[start:] * (1 / k)
        total[start:] += mass[start:]
    cdf.ravel()[order], masses.ravel()[order] = np.minimum(total, 1.0), mass
    if is_far.any():
        cdf[is_far], masses[is_far] = exact(is_far)
    if (is_cut := counts < first).any():
        cdf[is_cut] = masses[is_cut] = 0
    return cdf, masses


def negative_binomial_step(size: Array, odds: Array) -> tuple[Array, Array]:
    """The `a` and `b` of `cdf_and_mass`."""
    a = odds / (1 + odds)
    return a, (size - 1) * a


def negative_binomial_log_mass(counts: Array, size: Array, odds: Array) -> Array:
    if not np.any(counts):
        return counts - size * np.log1p(odds)
    ways = tabulated(lambda r, k: -np.log(r + k) - special.betaln(r, k + 1), size, counts)
    return ways + counts * np.log(odds) - (size + counts) * np.log1p(odds)


def tabulated(function: Callable[[Array, Array], Array], size: Array, counts: Array) -> Array:
    """`function(size, counts)`: from a table, where a data set's rows share their size."""
    shape = np.broadcast_shapes(np.shape(size), np.shape(counts))
    if shape and np.ndim(size) and 0 <= 2 * np.max(counts) < shape[-1]:
        places = np.asarray(counts).astype(np.intp)
        if (size == size[..., :1]).all() and (places == counts).all() and places.min() >= 0:
            table = function(size[..., :1], np.arange(places.max() + 1.0))
            starts = np.arange(0, table.size, table.shape[-1]).reshape(size[..., :1].shape)
            return table.take(places + starts)
    return function(size, counts)
