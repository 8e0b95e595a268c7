"""Is there signal along a direction in the residuals? P-values that hold far into the tail.

A model-based variance fails when the spread is uneven, and a sandwich variance fails when the
errors are skewed, on the opposite tail. Taking the larger of the two p-values covers both. For
a yes-or-no response the mean fixes the whole distribution, and a saddlepoint gives the tail.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from gofreport.fits.glm.refit import Baseline
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import blocks
from gofreport.solvers.linalg import orthonormal_basis

# A direction that rests on fewer rows than this describes those rows, not the model.
MIN_EFFECTIVE_ROWS = 3.0
_SPANNED = 1e-9
_LEAST_ROOM = 0.02
_BLOCK_ROWS = 30_000


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals that are orthogonal to `basis`, and have mean zero if the model is right."""

    values: Array
    root_weight: Array  # turns a feature into a direction
    basis: Array
    leverage: Array
    chances: Array | None = None  # fitted probabilities, when each row is one trial
    clusters: Array | None = None

    @classmethod
    def of(cls, baseline: Baseline, clusters: Array | None = None) -> "Residuals":
        values, basis = baseline.unbiased_residual(), baseline.basis
        chances = baseline.mu if baseline.response.is_binary else None
        values = values - basis @ (values @ basis)
        return cls(values, baseline.root_weight, basis, baseline.leverage, chances, clusters)

    @classmethod
    def centred(cls, values: Array, weights: Array) -> "Residuals":
        """For any quantity whose mean should be the same in every row; `weights` damp rows."""
        unit = weights / np.linalg.norm(weights)
        values = weights * values
        return cls(values - unit * (unit @ values), weights, unit[:, None], unit**2)

    @property
    def df(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def take(self, rows: Array) -> "Residuals":
        """The residuals that a fit to these rows alone would leave, to first order."""
        basis, _ = orthonormal_basis(self.basis[rows], np.ones(len(rows)), False)
        values = self.values[rows]
        return Residuals(
            values - basis @ (values @ basis),
            self.root_weight[rows],
            basis,
            np.einsum("ij,ij->i", basis, basis),
            None if self.chances is None else self.chances[rows],
            None if self.clusters is None else self.clusters[rows],
        )

    def directions(self, features: Array) -> Array:
        """Unit directions, one for each row of `features`; zero where nothing is new.

        They are written over `features`, which on a million rows saves most of the memory.
        """
        directions = np.multiply(features, self.root_weight, out=features)
        before = np.einsum("ij,ij->i", directions, directions)
        spanned = directions @ self.basis
        for rows in blocks(len(self.values), _BLOCK_ROWS):
            directions[:, rows] -= spanned @ self.basis[rows].T
        after = np.einsum("ij,ij->i", directions, directions)
        directions /= np.sqrt(np.where(after > _SPANNED**2 * before, after, np.inf))[:, None]
        return directions

    def rough_pvalues(self, directions: Array) -> Array:
        """Cheap p-values to rank directions by; NaN for those that cannot be tested."""
        squares = directions * directions
        usable = _is_spread(np.einsum("ij,ij->i", squares, squares))
        variance = np.maximum(squares @ self.values**2 / 2, self._scale)
        z = np.abs(directions @ self.values) / np.sqrt(variance)
        return np.where(usable, 2 * special.ndtr(-z), np.nan)

    def test(self, direction: Array) -> tuple[float, float]:
        """A signed z-score and two-sided p-value for one unit direction."""
        squares = direction**2
        if self.df < 3 or not _is_spread(squares @ squares):
            return 0.0, 1.0
        score = float(direction @ self.values)
        left = self.values - score * direction
        pvalue: Array | float
        if self.chances is None:
            scale = max(float(left @ left) / (self.df - 1), 1e-300)
            pvalue = t_pvalue(score / np.sqrt(scale), self.df - 1)
        else:
            pvalue = _bernoulli_pvalue(score / np.sqrt(self._scale), direction, self.chances)
        if self.chances is None or self.clusters is not None:
            variance, df = self._sandwich(direction, left)
            pvalue = np.maximum(pvalue, t_pvalue(score / np.sqrt(max(variance, 1e-300)), df))
        return float(np.copysign(z_score(pvalue), score)), float(pvalue)

    def test_block(self, directions: Array) -> tuple[float, float]:
        """The z-score equivalent and p-value for signal anywhere in the span of `directions`."""
        spread, axes = np.linalg.eigh(directions @ directions.T)
        kept = spread > 1e-8
        size = int(kept.sum())
        if size == 0 or self.df < 2 * size + 2:
            return 0.0, np.nan
        rotation = (axes[:, kept] / np.sqrt(spread[kept])).T
        if size == 1:
            z, pvalue = self.test(rotation[0] @ directions)
            return abs(z), pvalue
        scores = rotation @ (directions @ self.values)
        explained = float(scores @ scores)
        if self.chances is None:
            left = max(self._scale * self.df - explained, 1e-300) / (self.df - size)
            pvalue = special.fdtrc(size, self.df - size, explained / size / left)
        else:
            pvalue = special.chdtrc(size, explained / self._scale)
        covariance = rotation @ self._robust_covariance(directions) @ rotation.T
        robust = scores @ np.linalg.lstsq(covariance, scores, rcond=1e-10)[0]
        pvalue = max(pvalue, special.chdtrc(size, robust))
        return float(z_score(pvalue)), float(pvalue)

    @property
    def _scale(self) -> float:
        if self.chances is not None:
            # Fitted probabilities are too sure of themselves by about this much.
            return 1 + 0.7 * self.basis.shape[1] / len(self.values)
        return max(float(self.values @ self.values) / max(self.df, 1), 1e-300)

    def _robust_covariance(self, directions: Array) -> Array:
        inflated = self.values / np.sqrt(np.maximum(1 - self.leverage, _LEAST_ROOM))
        if self.clusters is not None:
            sums = cluster_sums(directions.T, self.clusters, inflated)
            return sums.T @ sums
        parts = (
            directions[:, rows] * inflated[rows] for rows in blocks(len(inflated), _BLOCK_ROWS)
        )
        return np.sum([part @ part.T for part in parts], axis=0)

    def _sandwich(self, direction: Array, left: Array) -> tuple[float, float]:
        """A leverage-corrected variance of the score, and Satterthwaite's degrees of freedom."""
        shares, parts, leverage = direction**2, direction * left, self.leverage
        if self.clusters is not None:
            shares, parts = cluster_sums(np.c_[shares, parts], self.clusters).T
            pulls = cluster_sums(self.basis, self.clusters, direction)
            leverage = np.einsum("ij,ij->i", pulls, pulls) / np.maximum(shares, 1e-300)
        room = np.maximum(1 - leverage - shares, _LEAST_ROOM)
        variance = float(np.sum(parts**2 / (room * (1 - np.minimum(shares, 0.9)))))
        df = min(1 / float(shares @ shares), len(shares) - 2, self.df - 1)
        return variance, max(df, 1.0)


def cluster_sums(values: Array, clusters: Array, weights: Array | None = None) -> Array:
    """The rows of `values`, times `weights`, summed within each cluster that occurs."""
    codes = np.unique(clusters, return_inverse=True)[1]
    weights = np.ones(len(codes)) if weights is None else weights
    return sparse.csr_array((weights, (codes, np.arange(len(codes))))) @ values


def t_pvalue(t: Array | float, df: Array | float) -> Array:
    """Two-sided; `df` may be infinite."""
    return 2 * special.stdtr(df, -np.abs(t))


def z_score(pvalue: Array | float) -> Array:
    """The normal score with this two-sided p-value."""
    return -special.ndtri(np.maximum(pvalue, 1e-300) / 2)


def _is_spread(sum_of_fourth_powers: Array) -> Array:
    return (sum_of_fourth_powers > 0) & (sum_of_fourth_powers < 1 / MIN_EFFECTIVE_ROWS)


def _bernoulli_pvalue(score: float, direction: Array, chances: Array) -> float:
    """Twice the saddlepoint tail of a weighted sum of independent yes-or-no trials."""
    weights = np.sign(score) * direction / np.sqrt(chances * (1 - chances))
    score = abs(score)
    # The normal tail is as good in the centre, and when no row has any say on its own.
    if score < 1.5 or np.abs(weights).max() * score < 0.1:
        return float(2 * special.ndtr(-score))
    log_odds, target = special.logit(chances), score + weights @ chances
    low, high, tilt = 0.0, np.inf, min(score, 1 / np.abs(weights).max())
    for _ in range(60):
        tilted = special.expit(log_odds + tilt * weights)
        gap, curvature = weights @ tilted - target, weights**2 @ (tilted * (1 - tilted))
        if abs(gap) < 1e-6:
            break
        low, high = (tilt, high) if gap < 0 else (low, tilt)
        tilt -= gap / max(curvature, 1e-12)
        if not low < tilt < min(high, 4 * low + 4):
            tilt = (low + min(high, 4 * low + 4)) / 2
    cumulant = np.sum(np.logaddexp(0, log_odds + tilt * weights) + np.log1p(-chances))
    if abs(gap) > 1e-3:  # at the edge of what the trials can give: the chance of that corner
        cornered = np.where(weights > 0, chances, 1 - chances)[np.abs(tilt * weights) > 1]
        return float(min(2 * np.prod(cornered), 1.0))
    root = np.sqrt(max(2 * (tilt * target - cumulant), 1e-12))
    corrected = root + max(np.log(tilt * np.sqrt(curvature) / root) / root, -root)
    return float(min(2 * special.ndtr(-corrected), 1.0))
