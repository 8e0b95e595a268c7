"""Draw small counts by inverting their distribution function, which is quicker than NumPy's way."""

import numpy as np
from numba import float64

from gofreport.model.laws.base import GlmLaw
from gofreport.model.laws.counts import RecursiveCountLaw
from gofreport.runtime.arrays import Array
from gofreport.solvers.compiled import kernel, reads, writes

_LARGEST_MEAN = 40.0  # a draw takes a step for each count; beyond this, NumPy's way is quicker
_NEGLIGIBLE_MASS = 1e-20  # below that of a zero, which is at least exp(-mean)


def draw(law: GlmLaw, rng: np.random.Generator, n_draws: int) -> Array:
    """As `law.sample`."""
    if not isinstance(law, RecursiveCountLaw) or law.mean.ndim > 1:
        return law.sample(rng, n_draws)
    is_large = law.mean * law.weights > _LARGEST_MEAN
    a, b = np.broadcast_arrays(*law.step())
    at_zero = np.where(is_large, 1.0, law.mass(np.zeros(1)))
    y = rng.random((n_draws, len(at_zero)))
    _invert(y, at_zero, np.array([a, b]))
    y /= law.weights
    if is_large.any():
        y[:, is_large] = law.take(is_large).sample(rng, n_draws)
    return y


@kernel(writes(float64, 2), reads(float64, 1), reads(float64, 2))
def _invert(levels: Array, at_zero: Array, steps: Array) -> None:
    """Write over each level its count, where P(k) = P(k - 1) (a + b / k)."""
    for j in range(levels.shape[0]):
        for i in range(levels.shape[1]):
            count, mass = 0.0, at_zero[i]
            left = levels[j, i] - mass
            # Rounding can leave the masses' total just short of the level.
            while left > 0 and mass > _NEGLIGIBLE_MASS:
                count += 1
                mass *= steps[0, i] + steps[1, i] / count
                left -= mass
            levels[j, i] = count
