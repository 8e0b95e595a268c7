"""Is there signal along a direction in the residuals? P-values that hold far into the tail.

A model-based variance fails when the spread is uneven, and a sandwich variance fails when the
errors are skewed, on the opposite tail. Taking the larger of the two p-values covers both. For
a yes-or-no response the mean fixes the whole distribution, and a saddlepoint gives the tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.sandwich import cluster_sums, residual_share, sandwich, studentised
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.parallel import blocks
from gofreport.solvers.linalg import leverages, orthonormal_basis

# A direction that rests on fewer rows than this describes those rows, not the model.
MIN_EFFECTIVE_ROWS = 3.0
# Tuned: fitted probabilities are too extreme, so scores vary more than they imply, by this
# much times the number of coefficients for each row.
OVERFIT_INFLATION = 0.7
# Tuned, as a pair. Satterthwaite's degrees of freedom guard against a sandwich that comes out too
# small by chance. Under even spread the t test already does, so they are raised by this factor
# when two tests for uneven spread both have a p-value above the second.
EVEN_DF_FACTOR, EVEN_PVALUE = 1.4, 0.1
_FEW_DF = 100  # with more, the sandwich is precise and needs no help
_SPANNED = 1e-9
_BLOCK_ELEMENTS = 50_000


class Selection(NamedTuple):
    """The design that a fit chose its columns from."""

    X: Array
    columns: Array
    intercept: bool


@dataclass(frozen=True, eq=False)
class Scores:
    """Residuals that are orthogonal to `basis`, and have mean zero if the model is right.

    A fit that whitens clusters, or stacks several predictors, overrides `directions`, `take`
    and `by_row`.
    """

    values: Array
    root_weight: Array  # turns a feature into a direction
    basis: Array
    leverage: Array
    probabilities: Array | None = None  # fitted, when each row is one trial
    clusters: Array | None = None
    selection: Selection | None = None

    @classmethod
    def centred(cls, values: Array, weights: Array) -> "Scores":
        """For any quantity whose mean should be the same in every row; `weights` damp rows."""
        unit = weights / np.linalg.norm(weights)
        values = weights * values
        return cls(values - unit * (unit @ values), weights, unit[:, None], unit**2)

    @property
    def df(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    @property
    def n_rows(self) -> int:
        """Of the data."""
        return len(self.values)

    def parts(self) -> tuple["Scores", ...]:
        """Where a feature gives several directions: the same scores, with one at a time."""
        return (self,)

    def by_row(self) -> tuple[Array, Array, Array | None]:
        """For a learner: each row of the data's own residual, root weight and cluster."""
        return self.values, self.root_weight, self.clusters

    def take(self, rows: Array) -> "Scores":
        """The residuals that a fit to these rows alone would leave, to first order."""
        basis, _ = orthonormal_basis(self.basis[rows], np.ones(len(rows)), False)
        values, selection = self.values[rows], self.selection
        return Scores(
            values - basis @ (values @ basis),
            self.root_weight[rows],
            basis,
            leverages(basis),
            None if self.probabilities is None else self.probabilities[rows],
            None if self.clusters is None else self.clusters[rows],
            None if selection is None else selection._replace(X=selection.X[rows]),
        )

    def directions(self, features: Array) -> Array:
        """Unit directions, one for each row of `features`; zero where nothing is new.

        They are written over `features`, which on a million rows saves most of the memory.
        """
        directions = features
        if self._is_weighted:
            directions *= self.root_weight
        spanned = directions @ self.basis
        for rows in blocks(len(self.values), max(_BLOCK_ELEMENTS // max(len(spanned), 1), 1000)):
            directions[:, rows] -= spanned @ self.basis[rows].T
        after = np.einsum("ij,ij->i", directions, directions)
        before = after + np.einsum("ij,ij->i", spanned, spanned)
        directions *= np.where(after > _SPANNED**2 * before, after, np.inf)[:, None] ** -0.5
        return directions

    def directions_of_each(self, sets: Sequence[Array]) -> list[Array]:
        """For several sets of features, in one pass over the basis. They are left intact."""
        ends = np.cumsum([len(features) for features in sets])
        directions = self.directions(np.concatenate(sets, out=np.empty((ends[-1], self.n_rows))))
        return np.split(directions, ends[:-1] * (len(directions) // max(ends[-1], 1)))

    def final_directions(self, features: Array) -> Array:
        """The same, and after selection also nearly orthogonal to the unselected columns."""
        if self.selection is None:
            return self.directions(features)
        X, columns, intercept = self.selection
        return orthogonal_directions(
            features.T, X, self.root_weight, columns, intercept=intercept
        ).T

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
        widening, is_even = self._unevenness(direction, left)
        if self.probabilities is None:
            scale = max(float(left @ left) / (self.df - 1), 1e-300) * widening
            if self.clusters is not None:
                scale *= self._design_effect(direction[None], left).item()
            pvalue = t_pvalue(score / np.sqrt(scale), self.df - 1)
        else:
            pvalue = _bernoulli_pvalue(score / np.sqrt(self._scale), direction, self.probabilities)
        if self.probabilities is None or self.clusters is not None:
            variance, df = self._robust_variance(direction, left, is_even)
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
        if self.probabilities is None:
            left = max(self._scale * self.df - explained, 1e-300) / (self.df - size)
            if self.clusters is not None:
                effect = rotation @ self._design_effect(directions, self.values) @ rotation.T
                explained = float(scores @ np.linalg.solve(effect, scores))
            pvalue = special.fdtrc(size, self.df - size, explained / size / left)
        else:
            pvalue = special.chdtrc(size, explained / self._scale)
        inflated = studentised(self.values, self.leverage)
        covariance = rotation @ sandwich(directions.T, inflated, self.clusters) @ rotation.T
        robust = scores @ np.linalg.lstsq(covariance, scores, rcond=1e-10)[0]
        pvalue = max(pvalue, special.chdtrc(size, robust))
        return float(z_score(pvalue)), float(pvalue)

    @cached_property
    def _is_weighted(self) -> bool:
        return bool((self.root_weight != 1).any())

    @cached_property
    def _scale(self) -> float:
        if self.probabilities is not None:
            return 1 + OVERFIT_INFLATION * self.basis.shape[1] / len(self.values)
        return max(float(self.values @ self.values) / max(self.df, 1), 1e-300)

    def _robust_variance(self, direction: Array, left: Array, is_even: bool) -> tuple[float, float]:
        """The HC2 variance of the score, and Satterthwaite's degrees of freedom.

        `left` is the residual after fitting the direction too, so its leverage counts as well.
        """
        shares, leverage = direction**2, self.leverage
        units: Array | slice = slice(None)
        if self.clusters is not None:
            units = np.unique(self.clusters, return_inverse=True)[1]
            shares = np.bincount(units, shares)
            overlap = cluster_sums(self.basis, units, direction)
            leverage = np.einsum("ij,ij->i", overlap, overlap) / np.maximum(shares, 1e-300)
        own = residual_share(shares)
        if np.isinf(own).any():  # one cluster holds the whole direction, and cannot judge itself
            return np.inf, 1.0
        inflated = left / np.sqrt(residual_share(leverage + shares) * own)[units]
        variance = sandwich(direction[:, None], inflated, self.clusters, diagonal=True)[0]
        df = (EVEN_DF_FACTOR if is_even else 1) / float(shares @ shares)
        return float(variance), max(min(df, len(shares) - 2, self.df - 1), 1.0)

    def _unevenness(self, direction: Array, left: Array) -> tuple[float, bool]:
        """What all rows say about the spread in the few that carry a direction.

        That is how much a trend in the residuals' sizes raises the score's variance, and whether
        they look even. Rows of different weights never do: a wrong variance function hides in the
        heaviest, which are the ones that carry the direction.
        """
        squares, is_plain = direction**2, self.clusters is None and self.probabilities is None
        if not is_plain or _FEW_DF * (squares @ squares) < 1:
            return 1.0, False
        sizes = np.abs(studentised(left, self.leverage + squares))
        if not sizes.std():
            return 1.0, False
        centred = (sizes - sizes.mean()) / sizes.std()
        along, reach = centred @ self.basis, np.abs(direction) - np.abs(direction).mean()
        count, statistic = max(len(along) - 1, 1), max(float(along @ along), 1e-300)
        kept = max(1 - count / statistic, 0.0)  # James and Stein's factor
        trend = np.maximum(sizes.mean() + kept * sizes.std() * (self.basis @ along), 0) ** 2
        with_reach = special.ndtr(-(reach @ centred) / max(np.linalg.norm(reach), _SPANNED))
        is_even = min(special.chdtrc(count, statistic), with_reach) > EVEN_PVALUE
        is_unweighted = np.ptp(self.root_weight) <= _SPANNED * np.abs(self.root_weight).max()
        return max(float(squares @ trend / trend.mean()), 1.0), bool(is_even and is_unweighted)

    def _design_effect(self, directions: Array, residuals: Array) -> Array:
        """The scores' covariance over the residual variance, if clusters share an intercept.

        This is to clusters what the t test is to rows: it holds where skewness fools the sandwich.
        """
        assert self.clusters is not None
        sums = cluster_sums(np.c_[np.ones(len(residuals)), residuals], self.clusters)
        total = max(float(residuals @ residuals), 1e-300)
        within = total - float(np.sum(sums[:, 1] ** 2 / sums[:, 0]))
        df_within = len(residuals) - len(sums)
        own = np.clip(within / df_within * self.df / total, _SPANNED, 1) if df_within else 1.0
        shared = cluster_sums(directions.T, self.clusters)
        return own * (directions @ directions.T) + (1 - own) * (shared.T @ shared)


def information_weights(skewness: Array) -> Array:
    """Weights that mute rows so skewed, such as tiny counts, that one event would dominate."""
    return 1 / np.sqrt(1 + skewness**2)


def t_pvalue(t: Array | float, df: Array | float) -> Array:
    """Two-sided; `df` may be infinite."""
    return 2 * special.stdtr(df, -np.abs(t))


def z_score(pvalue: Array | float) -> Array:
    """The normal score with this two-sided p-value."""
    return -special.ndtri(np.maximum(pvalue, 1e-300) / 2)


def _is_spread(sum_of_fourth_powers: Array) -> Array:
    return (sum_of_fourth_powers > 0) & (sum_of_fourth_powers < 1 / MIN_EFFECTIVE_ROWS)


def _bernoulli_pvalue(score: float, direction: Array, probabilities: Array) -> float:
    """Twice the saddlepoint tail of a weighted sum of independent yes-or-no trials."""
    weights = np.sign(score) * direction / np.sqrt(probabilities * (1 - probabilities))
    score = abs(score)
    # The normal tail is as good in the centre, and when no single row can move the score much.
    if score < 1.5 or np.abs(weights).max() * score < 0.1:
        return float(2 * special.ndtr(-score))
    log_odds, target = special.logit(probabilities), score + weights @ probabilities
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
    cumulant = np.sum(np.logaddexp(0, log_odds + tilt * weights) + np.log1p(-probabilities))
    if abs(gap) > 1e-3:  # at the edge of what the trials can give: the probability of that corner
        cornered = np.where(weights > 0, probabilities, 1 - probabilities)[
            np.abs(tilt * weights) > 1
        ]
        return float(min(2 * np.prod(cornered), 1.0))
    root = np.sqrt(max(2 * (tilt * target - cumulant), 1e-12))
    corrected = root + max(np.log(tilt * np.sqrt(curvature) / root) / root, -root)
    return float(min(2 * special.ndtr(-corrected), 1.0))
