"""A law with several linear predictors, and the derivatives that fitting and testing need."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from gofreport.model.laws.base import Law
from gofreport.model.links import Link
from gofreport.model.two_part import RowFamily
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class RowLaw(Law):
    """`eta` has the predictors along its first axis: the main one, a second part, a shape."""

    family: RowFamily
    link: Link
    eta: Array

    @classmethod
    @abstractmethod
    def at(cls, family: RowFamily, link: Link, eta: Array) -> Self: ...

    @abstractmethod
    def scores(self, y: Array) -> Array:
        """The slope of `log_density` in each predictor."""

    @abstractmethod
    def information(self) -> Array:
        """The scores' covariance: rows x predictors x predictors."""

    def take(self, rows: Array | slice) -> Self:
        return self.at(self.family, self.link, self.eta[..., rows])

    def gaps(self, y: Array) -> Array:
        """Residuals of mean zero, on the scale on which `y` bears on the fit."""
        return y - self.mean

    @property
    def gap_variance(self) -> Array:
        return self.variance

    @property
    def scale(self) -> float:
        """What stands for a GLM's dispersion, where the family has one to estimate."""
        return 1.0

    def normal_scores(self, y: Array) -> Array:
        """Quantile residuals, with a point mass at the middle of its interval."""
        return special.ndtri(np.clip(self.cdf(y) - self.mass(y) / 2, 1e-15, 1 - 1e-15))
