"""Fits that minimise a loss and state no distribution: quantiles and M-estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofreport.model.families import Family
from gofreport.model.links import Link
from gofreport.model.norms import Norm
from gofreport.runtime.arrays import Array

NORMAL_MAD = float(special.ndtri(0.75))


@dataclass(frozen=True)
class Loss(Family):
    usual_links = ()
    has_likelihood = False

    @property
    def default_link(self) -> Link:
        return Link("identity")


@dataclass(frozen=True)
class Quantile(Loss):
    name: str = "quantile"
    level: float = 0.5

    loss_name = "pinball loss"

    def __str__(self) -> str:
        return self.target

    @property
    def target(self) -> str:
        return "median" if self.level == 0.5 else f"{self.level:g} quantile"

    @property
    def tail(self) -> float:
        """The share of rows on the thinner side of the fit."""
        return min(self.level, 1 - self.level)

    @property
    def normal_density(self) -> float:
        """Of a standard normal error, at this quantile."""
        return float(np.exp(-(special.ndtri(self.level) ** 2) / 2) / np.sqrt(2 * np.pi))

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return (y - mu) * (self.level - (y < mu))

    def in_squares(self, loss: float, sd: float) -> float:
        """A small shift d adds half the density times d squared to the expected loss."""
        return 2 * sd * loss / self.normal_density


@dataclass(frozen=True)
class ScaleRule:
    """How a robust fit measures its residuals. By default, by their median absolute size."""

    # Huber's proposal 2: squares of scaled residuals, cut off at `cap`, average `mean_square`.
    cap: float | None = None
    mean_square: float = 1.0
    counts_df: bool = False  # that average is over the degrees of freedom, not the rows
    fixed: float | None = None

    def of(self, errors: Array, weights: Array, rank: int) -> float:
        if self.fixed is not None:
            return self.fixed
        if self.cap is None:
            return float(np.median(np.abs(errors))) / NORMAL_MAD
        order = np.argsort(np.abs(errors))
        squares, weights = errors[order] ** 2, weights[order]
        wanted = self.mean_square * (weights.sum() - rank * self.counts_df)
        # With the rows after each one capped, the equation is linear in the squared scale.
        room = wanted - self.cap**2 * (weights.sum() - np.cumsum(weights))
        inside = np.cumsum(weights * squares)
        last = np.flatnonzero((room > 0) & (squares * room <= self.cap**2 * inside))
        return float(np.sqrt(inside[last[-1]] / room[last[-1]])) if len(last) else 0.0


@dataclass(frozen=True)
class Robust(Loss):
    name: str = "robust"
    norm: Norm = Norm()  # noqa: RUF009 (frozen)
    rule: ScaleRule = ScaleRule()

    loss_name = "robust loss"

    def __str__(self) -> str:
        return f"{self.norm.name} loss"

    @property
    def target(self) -> str:
        return "robust mean"


def robust_sd(errors: Array) -> float:
    """The standard deviation of normal errors. Ties can make the median size zero."""
    sizes = np.abs(errors - np.median(errors))
    return float(np.median(sizes)) / NORMAL_MAD or float(sizes.mean() * np.sqrt(np.pi / 2))
