"""Score tests on stacked residuals, of which each row of the data has several."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from gofreport.inference.sandwich import cluster_sums
from gofreport.inference.scores import MIN_EFFECTIVE_ROWS, OVERFIT_INFLATION, Scores, z_score
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.solvers.linalg import leverages, orthonormal_basis

_RANK = 1e-8


@dataclass(frozen=True, eq=False)
class StackedScores(Scores):
    """`clusters` has one entry for each row of the data. The model fixes the residuals' variance.

    A feature becomes one direction for each of the `loadings`, which are rows x steps x directions.
    """

    loadings: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))
    singles: Array | None = None  # loadings that a learner may follow one at a time

    @property
    def n_rows(self) -> int:
        return len(self.loadings)

    def along(self, loadings: Array) -> "StackedScores":
        return replace(self, loadings=loadings, singles=None)

    def parts(self) -> tuple[Scores, ...]:
        if self.singles is None:
            return (self,)
        return tuple(self.along(self.singles[:, :, [k]]) for k in range(self.singles.shape[2]))

    def by_row(self) -> tuple[Array, Array, Array | None]:
        first = self.loadings[:, :, 0]
        weights = np.maximum(np.linalg.norm(first, axis=1), 1e-100)
        scores = np.sum(first * self.values.reshape(first.shape), axis=1)
        return scores / weights, weights, self.clusters

    def take(self, rows: Array) -> "StackedScores":
        count = self.loadings.shape[1]
        stacked = (rows[:, None] * count + np.arange(count)).ravel()
        basis, _ = orthonormal_basis(self.basis[stacked], np.ones(len(stacked)), False)
        values = self.values[stacked]
        return StackedScores(
            values - basis @ (values @ basis),
            self.root_weight[stacked],
            basis,
            leverages(basis),
            clusters=None if self.clusters is None else self.clusters[rows],
            loadings=self.loadings[rows],
            singles=None if self.singles is None else self.singles[rows],
        )

    def directions(self, features: Array) -> Array:
        stacked = features[:, None, :, None] * self.loadings.transpose(2, 0, 1)
        return super().directions(stacked.reshape(-1, len(self.values)))

    def rough_pvalues(self, directions: Array) -> Array:
        """One for each feature."""
        blocks = directions.reshape(-1, self.loadings.shape[2], len(self.values))
        spread, axes = np.linalg.eigh(blocks @ blocks.transpose(0, 2, 1))
        along = np.einsum("fd,fde->fe", blocks @ self.values, axes)
        sizes = np.sum(spread > _RANK, axis=1)
        statistics = np.sum(along**2 / np.where(spread > _RANK, spread, np.inf), axis=1)
        pvalues = special.chdtrc(np.maximum(sizes, 1), statistics / self._scale)
        return np.where((sizes > 0) & self._is_spread(blocks), pvalues, np.nan)

    def test(self, direction: Array) -> tuple[float, float]:
        z, pvalue = self.test_block(direction[None])
        if np.isnan(pvalue):
            return 0.0, 1.0
        return float(np.copysign(z, direction @ self.values)), pvalue

    def test_block(self, directions: Array) -> tuple[float, float]:
        """The larger of two p-values: by the expected information, and by the sandwich.

        The first runs low in the far tail where a class is rare. The second then runs high.
        """
        span = orthonormal_span(directions)
        if not len(span) or self.df < 2 * len(span) + 2 or not self._is_spread(span[None])[0]:
            return 0.0, np.nan
        scores, count = span @ self.values, self.loadings.shape[1]
        parts = (span * self.values).reshape(len(span), -1, count).sum(axis=2).T
        pvalue = float(special.chdtrc(len(span), scores @ scores / self._scale))
        if self.clusters is None:
            robust = scores @ np.linalg.lstsq(parts.T @ parts, scores, rcond=1e-10)[0]
            pvalue = max(pvalue, float(special.chdtrc(len(span), robust)))
        else:
            pvalue = float(np.maximum(pvalue, _hotelling(cluster_sums(parts, self.clusters))))
        return float(z_score(pvalue)), pvalue

    @cached_property
    def _scale(self) -> float:
        return 1 + OVERFIT_INFLATION * self.basis.shape[1] / len(self.values)

    def _is_spread(self, blocks: Array) -> Array:
        squares = np.sum(blocks**2, axis=1).reshape(len(blocks), self.n_rows, -1).sum(axis=2)
        return squares.sum(axis=1) ** 2 > MIN_EFFECTIVE_ROWS * np.sum(squares**2, axis=1)


def orthonormal_span(directions: Array) -> Array:
    spread, axes = np.linalg.eigh(directions @ directions.T)
    return np.asarray((axes[:, spread > _RANK] / np.sqrt(spread[spread > _RANK])).T @ directions)


def _hotelling(sums: Array) -> float:
    """That the clusters' scores have mean zero; NaN if they are too few.

    Left uncentred, their sandwich would keep the statistic below their number.
    """
    (count, size), mean = sums.shape, sums.mean(axis=0)
    if count <= size + 1:
        return np.nan
    statistic = count * mean @ np.linalg.lstsq(np.atleast_2d(np.cov(sums.T)), mean, rcond=1e-10)[0]
    return float(special.fdtrc(size, count - size, statistic * (count - size) / size / (count - 1)))
