"""Huber's loss, dressed as a GLM response so that the GLM solvers minimise it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofreport.model.families import Family
from gofreport.model.response import Response, Working
from gofreport.runtime.arrays import Array

# In error standard deviations: 95% efficiency for Gaussian errors.
_TUNING = 1.345


@dataclass(frozen=True)
class _HuberLoss(Family):
    """Squared error up to `corner`, absolute error beyond."""

    name: str = "huber"
    corner: float = 1.0

    def influence(self, errors: Array) -> Array:
        return np.clip(errors, -self.corner, self.corner)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        capped = self.influence(y - mu)
        return capped * (2 * (y - mu) - capped)


@dataclass(frozen=True, eq=False)
class HuberResponse(Response):
    family: _HuberLoss

    @classmethod
    def around(cls, response: Response, eta: Array) -> "HuberResponse":
        """`response` under Huber's loss, with the corner set by the errors that `eta` leaves."""
        errors = response.y - eta
        sizes = np.abs(errors - np.median(errors))
        spread = np.median(sizes) / special.ndtri(0.75) or sizes.mean() or 1.0
        loss = _HuberLoss(corner=_TUNING * float(spread))
        return cls(response.y, loss, response.link, response.weights, response.offset)

    def working(self, eta: Array) -> Working:
        """Reweighted least squares, whose gradient is that of Huber's loss."""
        errors, corner = self.y - eta, self.family.corner
        root_weight = np.sqrt(self.weights * corner / np.maximum(np.abs(errors), corner))
        return Working(eta, root_weight, root_weight * errors)
