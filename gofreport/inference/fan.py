"""A spread that grows in a straight line along the columns, as when errors are in proportion."""

import numpy as np
from scipy import special, stats

from gofreport.runtime.arrays import Array

_LEAST_SIZE = 0.2  # a convention: of the median size, so that no row gets a boundless weight
_ROUNDS = 4


def fan_pvalue(design: Array, errors: Array) -> float:
    """For the strongest rank correlation of a column with the errors' sizes, corrected."""
    ranks = stats.rankdata(np.c_[np.abs(errors), design[:, np.ptp(design, axis=0) > 0]], axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    z = np.abs(ranks[:, 0] @ ranks[:, 1:]) * np.sqrt(len(errors) - 1)
    return min(2 * len(z) * float(special.ndtr(-z.max())), 1.0) if len(z) else 1.0


def fan_sizes(design: Array, errors: Array, rows: Array | slice = slice(None)) -> Array:
    """Every row's mean absolute error, from `rows`. A size varies in proportion to its mean."""
    sizes, known = np.abs(errors[rows]), design[rows]
    least = max(_LEAST_SIZE * float(np.median(sizes)), 1e-300)
    fitted = np.full(len(design), max(sizes.mean(), least))
    for _ in range(_ROUNDS):
        slopes = np.linalg.lstsq(known / fitted[rows, None], sizes / fitted[rows], rcond=None)[0]
        fitted = (fitted + np.maximum(design @ slopes, least)) / 2
    return fitted
