"""M-estimation by iteratively reweighted least squares, with the scale estimated alongside."""

from typing import NamedTuple

import numpy as np

from gofreport.model.losses import Robust, robust_sd
from gofreport.runtime.arrays import Array

_MOST_STEPS = 500
_PRECISION = 1e-8  # of the fitted values, over the scale
# A scale this small beside the response's is on its way to zero: most rows lie on one plane.
_COLLAPSED = 1e-9


class RobustSolution(NamedTuple):
    coef: Array
    scale: float  # 0 where it has collapsed
    converged: bool


def fit_robust(
    design: Array, y: Array, weights: Array, family: Robust, start: Array | None = None
) -> RobustSolution:
    """From the fitted values `start`, or else from least squares, as the libraries do."""
    root, rank = np.sqrt(weights), design.shape[1]
    first = y if start is None else start
    coef = np.linalg.lstsq(design * root[:, None], first * root, rcond=None)[0]
    errors, floor, moved = y - design @ coef, _COLLAPSED * robust_sd(y), np.inf
    # Tied residuals can send the median size back and forth for ever, so late changes are halved.
    scale = 0.0
    for count in range(_MOST_STEPS):
        new = family.rule.of(errors, weights, rank)
        scale = new if count < _MOST_STEPS // 10 else (scale + new) / 2
        if scale <= floor or rank >= len(y):
            return RobustSolution(coef, 0.0, True)
        weighted = design.T * (weights * family.norm.weights(errors / scale))
        step = np.linalg.lstsq(weighted @ design, weighted @ errors, rcond=1e-14)[0]
        change = design @ step
        coef, errors, moved = coef + step, errors - change, np.abs(change).max(initial=0) / scale
        if moved < _PRECISION:
            break
    return RobustSolution(coef, scale, bool(moved < np.sqrt(_PRECISION)))
