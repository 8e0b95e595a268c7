"""Counts with zeros added, set apart or cut off."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from gofreport.model.laws import recursion
from gofreport.model.laws.base import Law
from gofreport.model.laws.base_counts import (
    BaseCounts,
    GeneralisedPoissonCounts,
    NegativeBinomialCounts,
    PoissonCounts,
)
from gofreport.model.laws.row_law import RowLaw
from gofreport.model.links import Link
from gofreport.model.two_part import Counts, RowFamily
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.parallel import blocks

LEAST_ALPHA = 1e-8  # of a negative binomial, which is then a Poisson
_BASES: dict[str, type[BaseCounts]] = {
    "poisson": PoissonCounts,
    "negative_binomial": NegativeBinomialCounts,
    "generalised_poisson": GeneralisedPoissonCounts,
}
_LOG_MEANS, _LOGITS = (-30.0, 40.0), 200.0  # beyond these nothing changes but the risk of overflow
_REDRAWS, _BLOCK_ROWS = 4, 1000


class _Zeros(NamedTuple):
    """The logs of the chance that the zero part gives a zero, and that it does not; and slopes."""

    log_yes: Array
    log_no: Array
    yes_slope: Array
    no_slope: Array


@dataclass(frozen=True, eq=False)
class ModifiedCountLaw(RowLaw):
    """The shape's predictor is log(1 + alpha), which is sound both near 0 and far above it."""

    family: Counts
    base: BaseCounts
    zeros: _Zeros | None
    seen: Array | float  # the base's chance of a count that is not cut off

    is_count = True
    has_zeros = True

    @classmethod
    def at(cls, family: RowFamily, link: Link, eta: Array) -> Self:
        assert isinstance(family, Counts)
        alpha: Array | float = 0.0
        if family.has_estimated_shape:
            alpha = np.expm1(np.minimum(_shared(eta[-1]), _LOG_MEANS[1]))
        if family.base == "negative_binomial":
            alpha = np.maximum(alpha, LEAST_ALPHA)
        base = _BASES[family.base](np.exp(np.clip(eta[0], *_LOG_MEANS)), alpha, family.power)
        zeros = _zero_part(family.second_link, _shared(eta[1])) if family.second_part else None
        total, seen = base.mu, np.ones(())
        if family.is_cut:
            cut = np.array(float(family.cut))
            seen = base.above(cut) if cut else -np.expm1(base.log_mass(cut))
            seen = np.maximum(seen, 1e-300)
            total = total - sum(k * np.exp(base.log_mass(k)) for k in np.arange(1.0, cut + 1))
            total = np.maximum(total / seen, cut + 1)
        mean = total if zeros is None else total * np.exp(zeros.log_no)
        return cls(mean, np.ones(eta.shape[-1]), family, link, eta, base, zeros, seen)

    def log_density(self, y: Array) -> Array:
        logs, zeros = self.base.log_mass(y) + self._log_kept, self.zeros
        if self.family.is_cut:
            logs = np.where(y > self.family.cut, logs, -np.inf)
        return logs if zeros is None else np.logaddexp(logs, zeros.log_yes, out=logs, where=y == 0)

    def mass(self, y: Array) -> Array:
        return np.exp(self.log_density(y))

    def cdf(self, y: Array) -> Array:
        above = self.base.above(np.maximum(np.rint(y), self.family.cut))
        return np.clip(1 - np.exp(self._log_kept) * above, 0.0, 1.0)

    def cdf_and_mass(self, y: Array) -> tuple[Array, Array]:
        if self.zeros is not None or (step := self.base.step()) is None:
            return super().cdf_and_mass(y)
        y, *eta = np.broadcast_arrays(y, *self.eta)

        def exact(far: Array) -> tuple[Array, Array]:
            law = self.at(self.family, self.link, np.array([each[far] for each in eta]))
            return law.cdf(y[far]), law.mass(y[far])

        first = len(self._cut_counts)
        log_first = self.log_density(np.array(float(first)))
        return recursion.cdf_and_mass(np.rint(y), first, log_first, *step, exact)

    def scores(self, y: Array) -> Array:
        base, zeros, scores = self.base, self.zeros, self.base.scores(y)
        for count in self._cut_counts:
            share = np.exp(base.log_mass(count)) / self.seen
            scores = [a + share * b for a, b in zip(scores, base.scores(count), strict=True)]
        if self.family.has_estimated_shape:
            scores[1] = scores[1] * (1 + base.alpha)
        if zeros is not None:
            # The chance that the row's count came from the base.
            by_base: Array | float = 0.0
            if not self.family.is_cut:
                by_base = special.expit(zeros.log_no + base.log_mass(np.zeros(())) - zeros.log_yes)
            by_base = np.where(y == 0, by_base, 1.0)
            scores = [by_base * score for score in scores]
            scores.insert(1, by_base * zeros.no_slope + (1 - by_base) * zeros.yes_slope)
        return np.stack(np.broadcast_arrays(*scores))

    def information(self) -> Array:
        parts = []
        for rows in blocks(len(self.mean), _BLOCK_ROWS):
            law = self.take(rows)
            products, total = 0.0, 0.0
            for counts, weights in law.base.nodes(self.family.cut):
                masses = weights * law.mass(counts)
                scores = np.where(masses > 0, law.scores(counts), 0.0)
                products += np.einsum("ajn,bjn->abn", scores * masses, scores)
                total += masses.sum(axis=0)
            parts.append(np.transpose(products / np.maximum(total, 1e-300), (2, 0, 1)))
        return np.concatenate(parts)

    def sample(self, rng: np.random.Generator, n_draws: int) -> Array:
        shape, cut = (n_draws, len(self.mean)), self.family.cut
        y = self.base.at(..., shape).draw(rng)
        if self.family.is_cut:
            for _ in range(_REDRAWS):
                if (again := y <= cut).any():
                    y[again] = self.base.at(again, shape).draw(rng)
            if (again := y <= cut).any():  # those whose counts nearly all fall below the cut
                masses = np.broadcast_to(self.seen, shape)[again] * rng.random(again.sum())
                start = np.full(len(masses), cut + 1.0)
                y[again] = self.base.at(again, shape).first_beyond(start, masses)
        return y if self.zeros is None else y * (rng.random(shape) < np.exp(self.zeros.log_no))

    def count_part(self, y: Array) -> tuple[Law, Array | float]:
        if self.zeros is None:
            return self, 1.0
        positive = replace(self.family, name="truncated")
        return self.at(positive, self.link, np.delete(self.eta, 1, axis=0)), y > 0

    @property
    def variance(self) -> Array:
        return self._moments[0]

    @property
    def skewness(self) -> Array:
        return self._moments[1] / self.variance**1.5

    @property
    def excess_kurtosis(self) -> Array:
        return self._moments[2] / self.variance**2 - 3

    @property
    def _cut_counts(self) -> Array:
        return np.arange(self.family.cut + 1.0 if self.family.is_cut else 0.0)

    @cached_property
    def _log_kept(self) -> Array:
        return (0.0 if self.zeros is None else self.zeros.log_no) - np.log(self.seen)

    @cached_property
    def _moments(self) -> list[Array]:
        """The second, third and fourth, about the mean."""
        second, third, fourth = self.base.cumulants()
        shift = self.base.mu - self.mean
        moments = [
            second + shift**2,
            third + shift * (3 * second + shift**2),
            fourth + 3 * second**2 + shift * (4 * third + shift * (6 * second + shift**2)),
        ]

        def powers(gap: Array) -> tuple[Array, Array, Array]:
            return gap**2, gap**2 * gap, (gap**2) ** 2

        for count in self._cut_counts:
            mass, gaps = np.exp(self.base.log_mass(count)), powers(count - self.mean)
            moments = [moment - mass * gap for moment, gap in zip(moments, gaps, strict=True)]
        kept, at_zero = np.exp(self._log_kept), self.zeros and np.exp(self.zeros.log_yes)
        moments = [
            kept * moment + (0.0 if at_zero is None else at_zero * gap)
            for moment, gap in zip(moments, powers(-self.mean), strict=True)
        ]
        return [np.maximum(moments[0], 1e-9), *moments[1:]]


def _shared(eta: Array) -> Array:
    """One value for all rows, if they have the same. That spares them most special functions."""
    first = eta[..., :1]
    return first if (eta[..., -1:] == first).all() and (eta == first).all() else eta


def _zero_part(link: Link, eta: Array) -> _Zeros:
    eta = np.clip(eta, -_LOGITS, _LOGITS)
    if link.name == "logit":
        shared = np.log1p(np.exp(-np.abs(eta)))
        yes, no = np.minimum(eta, 0) - shared, -np.maximum(eta, 0) - shared
        return _Zeros(yes, no, np.exp(no), -np.exp(yes))
    if link.name == "probit":
        yes, no = special.log_ndtr(eta), special.log_ndtr(-eta)
        density = -0.5 * (eta**2 + np.log(2 * np.pi))
        return _Zeros(yes, no, np.exp(density - yes), -np.exp(density - no))
    # A hurdle's zero is that of another count.
    rate, alpha = np.exp(eta), link.parameter
    yes, slope = -np.log1p(alpha * rate) / alpha if alpha else -rate, -rate / (1 + alpha * rate)
    no = np.log(-np.expm1(yes))
    return _Zeros(yes, no, slope, -slope * np.exp(yes - no))
