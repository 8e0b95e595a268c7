"""A penalised spline of one variable, and the larger bases that could take its place."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from gofreport.runtime.arrays import Array

# A basis with no inner knot would gain one function from a doubling, which sees only one shape.
FEWEST_NEW_KNOTS = 4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # exact up to splines of degree 6


@dataclass(frozen=True, eq=False)
class Smooth:
    """The fit minimises the deviance plus `2 * alpha * b' roughness b`, for the term's slopes b."""

    df: int  # as the library counts: the constant is one of them
    degree: int
    knots: Array  # in order, with each end once
    alpha: float
    roughness: Array  # for the columns as they were given
    is_cyclic: bool = False
    is_centred: bool = False
    is_even: bool = False  # the knots are equally spaced, and not at quantiles

    def finer_basis(self, values: Array) -> Array:
        """With a further knot in the middle of the values between each two."""
        knots, distinct = np.unique(self.knots), np.unique(values)
        pieces = 1 + int(np.ceil(FEWEST_NEW_KNOTS / (len(knots) - 1)))
        parts = (distinct[(low <= distinct) & (distinct <= high)] for low, high in pairwise(knots))
        added = [np.quantile(part, np.arange(1, pieces) / pieces) for part in parts if len(part)]
        return np.asarray(self._spline(np.unique(np.concatenate([knots, *added])))(values))

    def resized(self, values: Array, df: int) -> tuple["Smooth", Array]:
        """With its columns, which span what the library's do for this `df`."""
        levels = np.linspace(0, 1, df + 1 if self.is_cyclic else df - self.degree + 1)
        knots = np.quantile(np.unique(values) if self.is_cyclic else values, levels)
        if self.is_even:
            knots = values.min() + levels * np.ptp(values)
        if not self.is_cyclic:
            knots[[0, -1]] = self.knots[[0, -1]]
        spline = self._spline(knots)
        columns = spline(values)[:, 1:]
        halves = np.diff(knots)[:, None] / 2
        bends = np.zeros((halves.size * len(_NODES), df - 1))
        if self.degree > 1:
            bends = spline((knots[:-1, None] + halves * (1 + _NODES)).ravel(), 2)[:, 1:]
        roughness = bends.T @ (bends * (halves * _WEIGHTS).reshape(-1, 1))
        columns = columns - columns.mean(axis=0) * self.is_centred
        return replace(self, df=df, knots=knots, roughness=roughness), columns

    def _spline(self, knots: Array) -> BSpline | CubicSpline:
        """One for each basis function. Together they add up to 1."""
        if self.is_cyclic:
            heights = np.eye(len(knots) - 1)
            return CubicSpline(knots, np.vstack([heights, heights[0]]), bc_type="periodic")
        padded = np.pad(knots, self.degree, mode="edge")
        return BSpline(padded, np.eye(len(knots) + self.degree - 1), self.degree)
