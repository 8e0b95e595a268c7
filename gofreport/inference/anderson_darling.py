"""Anderson and Darling's statistic, and its p-value for a normal law with estimated parameters."""

import numpy as np
from scipy import special

from gofreport.model.laws.base import SMALLEST_TAIL
from gofreport.runtime.arrays import Array

# D'Agostino and Stephens (1986), table 4.9. From each value of the modified statistic upwards, the
# log of the upper tail (or, for the last two, of the lower one) is this quadratic in it.
_UPPER = {0.6: (0.0186, -5.709, 1.2937), 0.34: (-1.38, -4.279, 0.9177)}
_LOWER = {0.2: (-59.938, 42.796, -8.318), -np.inf: (-223.73, 101.14, -13.436)}
_LARGEST = 10.0  # the tail is under 1e-23 here, and the first quadratic later turns upwards


def anderson_darling(levels: Array) -> Array:
    """Of sorted values that should be uniform, along the last axis. NaNs at its end are ignored."""
    count: Array | int = levels.shape[-1]
    odd, lower, upper = 2 * np.arange(levels.shape[-1]) + 1.0, np.log(levels), np.log(1 - levels)
    if np.isnan(levels[..., -1]).any():
        is_known = ~np.isnan(levels)
        count = is_known.sum(axis=-1)
        lower, upper = np.where(is_known, lower, 0.0), np.where(is_known, upper, 0.0)
    return -count - 2 * upper.sum(axis=-1) - (lower @ odd - upper @ odd) / np.maximum(count, 1)


def normality_test(ordered: Array) -> tuple[float, float]:
    """The statistic and its p-value, for sorted values with an unknown mean and variance."""
    count, scores = len(ordered), (ordered - ordered.mean()) / (ordered.std(ddof=1) or 1.0)
    levels = np.clip(special.ndtr(scores), SMALLEST_TAIL, 1 - SMALLEST_TAIL)
    statistic = float(anderson_darling(levels))
    modified = min(statistic * (1 + 0.75 / count + 2.25 / count**2), _LARGEST)
    start = next(start for start in (*_UPPER, *_LOWER) if modified >= start)
    tail = float(np.exp(np.polyval((_UPPER | _LOWER)[start], modified)))
    return statistic, tail if start in _UPPER else 1 - tail
