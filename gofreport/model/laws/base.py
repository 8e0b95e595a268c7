"""What every law offers, and the part of it that the families of a GLM share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gofreport.model.families import Family
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.parallel import blocks

_ROWS_AT_ONCE = 100_000
# Keeps normal scores finite: they stop at about 8.
SMALLEST_TAIL = 1e-15


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """The distribution of each row's response, with all its parameters set.

    The parameters, and any `y`, may have a leading axis of simulated data sets.
    """

    mean: Array
    weights: Array  # trials, exposure or precision

    is_count = False  # `weights * y` is a whole number
    has_zeros = False  # zero has a probability of its own

    @property
    @abstractmethod
    def variance(self) -> Array: ...

    @property
    @abstractmethod
    def skewness(self) -> Array: ...

    @property
    @abstractmethod
    def excess_kurtosis(self) -> Array: ...

    @abstractmethod
    def cdf(self, y: Array) -> Array:
        """P(Y <= y)."""

    @abstractmethod
    def log_density(self, y: Array) -> Array:
        """The log of the probability where `y` has one, and elsewhere of the density."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, n_draws: int) -> Array:
        """`n_draws` responses, one in each row of the result."""

    @abstractmethod
    def take(self, rows: Array | slice) -> Self: ...

    def mass(self, y: Array) -> Array:
        """P(Y = y)."""
        return np.zeros(np.broadcast_shapes(np.shape(y), self.mean.shape))

    def cdf_and_mass(self, y: Array) -> tuple[Array, Array]:
        return self.cdf(y), self.mass(y)

    def tail_probabilities(self, y: Array) -> Array:
        """Two-sided."""
        below = self.cdf(y)
        above = np.maximum(1 - below, 1e-16) + self.mass(y)
        return np.minimum(2 * np.minimum(below, above), 1.0)

    def count_part(self, y: Array) -> tuple["Law", Array | float]:
        """The law and the rows that show a wrong spread or shape, which zeros would drown."""
        return self, 1.0

    def quantile_residuals(self, y: Array, rng: np.random.Generator) -> Array:
        """Uniform under the model: a point mass is spread at random over its interval."""
        if y.ndim == 1 and len(y) > _ROWS_AT_ONCE:  # to save memory
            parts = blocks(len(y), _ROWS_AT_ONCE)
            return np.concatenate([self.take(r).quantile_residuals(y[r], rng) for r in parts])
        if self.has_zeros:
            levels, mass = self.cdf_and_mass(y)
            levels = levels - rng.random(levels.shape) * mass
        else:
            levels = self.cdf(y)
        return np.clip(levels, SMALLEST_TAIL, 1 - SMALLEST_TAIL)


@dataclass(frozen=True, eq=False)
class GlmLaw(Law):
    """A law with variance `dispersion * V(mean) / weights`."""

    family: Family
    dispersion: float | Array = 1.0

    @cached_property
    def variance(self) -> Array:
        return self.dispersion / self.weights * self.family.variance(self.mean)

    @property
    def skewness(self) -> Array:
        slope = self.family.variance_slope(self.mean)
        return self.dispersion / self.weights * slope / np.sqrt(self.variance)

    @property
    def excess_kurtosis(self) -> Array:
        curvature = self.family.variance_curvature(self.mean)
        return self.skewness**2 + self.dispersion / self.weights * curvature

    def sample(self, rng: np.random.Generator, n_draws: int) -> Array:
        return self._draw(rng, np.broadcast_to(self.mean, (n_draws, self.mean.shape[-1])))

    @abstractmethod
    def _draw(self, rng: np.random.Generator, mu: Array) -> Array: ...

    def take(self, rows: Array | slice) -> Self:
        return replace(self, mean=self.mean[..., rows], weights=self.weights[rows])

    def fitted_to(self, y: Array, df_residual: float) -> Self:
        """With a free dispersion set to an estimate close to the maximum-likelihood one."""
        if not self.family.has_free_scale:
            return self
        return replace(self, dispersion=self._estimate_dispersion(y, df_residual))

    def _estimate_dispersion(self, y: Array, df_residual: float) -> Array:
        deviances = self.weights * self.family.unit_deviance(y, self.mean)
        return deviances.sum(axis=-1, keepdims=y.ndim > 1) / df_residual
