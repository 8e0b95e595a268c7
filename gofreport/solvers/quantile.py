"""Quantile regression by a primal-dual interior point method, in time linear in the rows."""

from typing import NamedTuple

import numpy as np

from gofreport.model.losses import robust_sd
from gofreport.runtime.arrays import Array

_MOST_STEPS, _TO_BOUNDARY = 200, 0.9995
_GAP = 1e-11  # between the primal and the dual loss, for each row, in units of the errors


class QuantileSolution(NamedTuple):
    coef: Array
    # The dual solution, or rank scores: 1 above the fit, 0 below, and between for a row on it.
    above: Array
    converged: bool


def fit_quantile(
    design: Array, y: Array, weights: Array, level: float, step: float = 0.0
) -> QuantileSolution:
    """`design` has full rank. With a `step`, each y is spread evenly over a range that wide.

    It maximises the sum of weights * (y a - step (a - 1/2)² / 2) over a between 0 and 1, where
    a - (1 - level) is orthogonal to the weighted design. The multipliers are the coefficients.
    """
    n_rows, weights = len(y), weights / weights.mean()
    start = np.linalg.lstsq(design, y, rcond=None)[0]
    errors = y - design @ start
    unit = min(robust_sd(errors), robust_sd(y))
    a, s = np.full(n_rows, 1 - level), np.full(n_rows, level)
    if unit <= 1e-13 * np.abs(y).max() or design.shape[1] >= n_rows:
        return QuantileSolution(start, a, True)
    A, target, curvature = design * weights[:, None], weights * errors / unit, weights * step / unit
    coef, margin = np.zeros(design.shape[1]), np.abs(target).mean()
    v, z = np.maximum(target, 0) + margin, np.maximum(-target, 0) + margin
    for _ in range(_MOST_STEPS):
        if (gap := a @ z + s @ v) < _GAP * n_rows:
            break
        left = target - A @ coef - curvature * (a - 0.5) - v + z
        newton = _Newton(A, curvature, left, (1 - level - a) @ A, a, s, z, v)
        # Mehrotra's predictor shows how far to aim, and its corrector allows for curvature.
        _, da, dz, dv, length = newton.towards(-z, -v)
        reached = (a + length * da) @ (z + length * dz) + (s - length * da) @ (v + length * dv)
        aim = (reached / gap) ** 3 * gap / (2 * n_rows)
        move, da, dz, dv, length = newton.towards((aim - da * dz) / a - z, (aim + da * dv) / s - v)
        coef, a, s = coef + length * move, a + length * da, s - length * da
        z, v = z + length * dz, v + length * dv
    return QuantileSolution(start + unit * coef, a, bool(gap < np.sqrt(_GAP) * n_rows))


class _Newton:
    """The optimality conditions, linearised. `z` and `v` are the slacks of `a` and `s` = 1 - a."""

    def __init__(self, A: Array, curvature: Array, left: Array, owed: Array, *point: Array) -> None:
        self.A, self.left, self.owed, self.point = A, left, owed, point
        a, s, z, v = point
        self.ease = 1 / (curvature + z / a + v / s)
        self.gram = (A.T * self.ease) @ A
        # Where the solution is not unique, this matrix tends to a singular one.
        self.gram[np.diag_indices_from(self.gram)] *= 1 + 1e-13

    def towards(self, for_z: Array, for_v: Array) -> tuple[Array, Array, Array, Array, float]:
        """Steps in the coefficients, a, z and v, and the share of them that stays inside."""
        a, s, z, v = self.point
        pull = self.ease * (self.left + for_z - for_v)
        move = np.linalg.solve(self.gram, pull @ self.A - self.owed)
        da = pull - self.ease * (self.A @ move)
        dz, dv = for_z - z * da / a, for_v + v * da / s
        fastest = max(-(da / a).min(), (da / s).max(), -(dz / z).min(), -(dv / v).min())
        return move, da, dz, dv, _TO_BOUNDARY / max(float(fastest), _TO_BOUNDARY)
