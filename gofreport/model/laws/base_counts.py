"""Poisson, negative binomial and generalised Poisson counts, with their scores.

They are the base that a zero part or a truncation modifies. A mass is defined between whole
numbers too, so that a sum over many counts can be taken as an integral.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from gofreport.model.laws import recursion
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property

# This many counts are summed one by one. Beyond them the masses are smooth enough to integrate.
EXACT_COUNTS = 24
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_SDS, _TAIL_LENGTHS = 7, 20  # a sum reaches this far: it leaves out a mass of under 1e-8
_LARGE_SIZE = 100  # past it, a difference of digammas has lost the digits that the score needs
_MOST_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class BaseCounts(ABC):
    mu: Array
    alpha: Array | float = 0.0
    power: float = 2.0

    @cached_property
    def excess(self) -> Array:
        return np.asarray(self.alpha * self.mu ** (self.power - 1))

    @abstractmethod
    def log_mass(self, y: Array) -> Array: ...

    @abstractmethod
    def scores(self, y: Array) -> list[Array]:
        """The slopes of `log_mass` in the log of mu, and in any alpha."""

    @abstractmethod
    def above(self, y: Array) -> Array:
        """P(Y > y)."""

    @abstractmethod
    def cumulants(self) -> tuple[Array, Array, Array]:
        """The second, third and fourth."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array: ...

    def step(self) -> tuple[Array | float, Array] | None:
        """The `a` and `b` with P(k) = P(k - 1) (a + b / k), if there are any."""
        return None

    @property
    def tail_length(self) -> Array | float:
        """Far out, the mass falls by a factor of e over this many counts."""
        return 1 + self.excess

    def at(self, index: Any, shape: tuple[int, ...]) -> Self:
        """Part of the parameters, once they are broadcast to `shape`."""
        mu, alpha = (np.broadcast_to(each, shape)[index] for each in (self.mu, self.alpha))
        return replace(self, mu=mu, alpha=alpha)

    def reach(self) -> tuple[Array, Array]:
        spread = _SDS * np.sqrt(self.cumulants()[0])
        return self.mu - spread, self.mu + spread + _TAIL_LENGTHS * self.tail_length

    def nodes(self, cut: int) -> list[tuple[Array, Array | float]]:
        """Sets of counts with their weights, nodes x rows, that stand for a sum over all counts."""
        low, high = self.reach()
        count = cut + min(EXACT_COUNTS, int(high.max()) + 1)
        exact = np.arange(count, dtype=float)[:, None], 1.0
        if high.max() < count:
            return [exact]
        return [exact, _integral(np.maximum(low, count - 0.5), high)]

    def first_beyond(self, start: Array, masses: Array) -> Array:
        """The count at which the masses from `start` on add up to these. All is flat."""
        y, left, live = start.astype(float), masses.copy(), np.arange(len(start))
        for _ in range(_MOST_STEPS):
            part = self.at(live, y.shape)
            own = np.exp(part.log_mass(y[live]))
            left[live] -= own
            is_spent = (y[live] > part.mu) & (own < 1e-300)
            y[live[is_spent]] -= 1
            if not len(live := live[(left[live] > 0) & ~is_spent]):
                break
            y[live] += 1
        return np.maximum(y, start)


class PoissonCounts(BaseCounts):
    def log_mass(self, y: Array) -> Array:
        return y * np.log(self.mu) - self.mu - special.gammaln(y + 1)

    def step(self) -> tuple[float, Array]:
        return 0.0, self.mu

    def scores(self, y: Array) -> list[Array]:
        return [y - self.mu]

    def above(self, y: Array) -> Array:
        return special.gammainc(y + 1, self.mu)

    def cumulants(self) -> tuple[Array, Array, Array]:
        return self.mu, self.mu, self.mu

    def draw(self, rng: np.random.Generator) -> Array:
        return _poisson(rng, self.mu)


class NegativeBinomialCounts(BaseCounts):
    @cached_property
    def _size(self) -> Array:
        return np.asarray((1.0 if self.power == 2 else self.mu ** (2 - self.power)) / self.alpha)

    def log_mass(self, y: Array) -> Array:
        return recursion.negative_binomial_log_mass(y, self._size, self.excess)

    def step(self) -> tuple[Array, Array]:
        return recursion.negative_binomial_step(self._size, self.excess)

    def scores(self, y: Array) -> list[Array]:
        size, gap = self._size, (y - self.mu) / (self._size + self.mu)
        rest = recursion.tabulated(_digamma_gap, size, y) if np.any(y) else 0.0
        by_log_size = size * (np.log1p(np.maximum(gap, 1e-16 - 1)) - gap + rest)
        return [size * gap + (2 - self.power) * by_log_size, -by_log_size / self.alpha]

    def above(self, y: Array) -> Array:
        return special.betainc(y + 1, self._size, self.excess / (1 + self.excess))

    def cumulants(self) -> tuple[Array, Array, Array]:
        q, variance = self.excess, self.mu * (1 + self.excess)
        return variance, variance * (1 + 2 * q), variance * (1 + 6 * q * (1 + q))

    def draw(self, rng: np.random.Generator) -> Array:
        return _poisson(rng, rng.standard_gamma(self._size, self.excess.shape) * self.excess)


class GeneralisedPoissonCounts(BaseCounts):
    """Consul's. With a negative alpha, counts above mu / -excess cannot occur."""

    @cached_property
    def _offspring(self) -> Array:
        return self.excess / (1 + self.excess)

    def log_mass(self, y: Array) -> Array:
        stretch, level = 1 + self.excess, self.mu + self.excess * y
        is_possible = (level > 0) & (stretch > 0)
        stretch, level = np.maximum(stretch, 1e-300), np.maximum(level, 1e-300)
        logs = np.log(self.mu) + (y - 1) * np.log(level) - y * np.log(stretch) - level / stretch
        return np.where(is_possible, logs - special.gammaln(y + 1), -np.inf)

    def scores(self, y: Array) -> list[Array]:
        stretch, level = 1 + self.excess, np.maximum(self.mu + self.excess * y, 1e-100)
        by_excess = (y - 1) * y / level - 2 * y / stretch + level / stretch**2
        by_log_mean = 1 + self.mu * ((y - 1) / level - 1 / stretch)
        return [
            by_log_mean + (self.power - 1) * self.excess * by_excess,
            self.mu ** (self.power - 1) * by_excess,
        ]

    def above(self, y: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(y), self.mu.shape)
        flat = self.at(np.ones(shape, dtype=bool), shape)
        y, live = np.broadcast_to(y, shape).ravel(), np.arange(len(flat.mu))
        below = np.zeros(len(y))
        for count in range(EXACT_COUNTS):
            if len(live := live[y[live] >= count]):
                below[live] += np.exp(flat.at(live, y.shape).log_mass(np.array(float(count))))
        left = np.maximum(1 - below, 0.0)
        if len(far := np.flatnonzero(y >= EXACT_COUNTS)):
            part = flat.at(far, y.shape)
            low, high = part.reach()
            start = np.maximum(low, y[far] + 0.5)
            points, weights = _integral(start, np.maximum(high, start + high - part.mu))
            left[far] = np.minimum(np.sum(weights * np.exp(part.log_mass(points)), axis=0), 1.0)
        return left.reshape(shape)

    def cumulants(self) -> tuple[Array, Array, Array]:
        squared, rate = (1 + self.excess) ** 2, self._offspring
        variance = self.mu * squared
        third = variance * squared * (1 + 2 * rate)
        return variance, third, variance * squared**2 * (1 + 8 * rate + 6 * rate**2)

    @property
    def tail_length(self) -> Array:
        rate = np.clip(self._offspring, 1e-3, 1 - 1e-6)
        return 1 / (rate - 1 - np.log(rate))

    def draw(self, rng: np.random.Generator) -> Array:
        if self.excess.min() < 0:
            flat = self.at(np.ones(self.mu.shape, dtype=bool), self.mu.shape)
            start = np.maximum(np.floor(flat.reach()[0]), 0)
            return flat.first_beyond(start, rng.random(len(start))).reshape(self.mu.shape)
        # It is the size of a family tree in which everyone has a Poisson number of children.
        total, rate = _poisson(rng, self.mu / (1 + self.excess)).ravel(), self._offspring.ravel()
        live = np.flatnonzero(total)
        generation = total[live]
        while len(live):
            generation = _poisson(rng, rate[live] * generation)
            total[live] += generation
            live, generation = live[generation > 0], generation[generation > 0]
        return total.reshape(self.mu.shape)


def _digamma_gap(size: Array, y: Array) -> Array:
    """The digammas' difference, less the difference of the logs that they tend to."""
    series = y / (2 * size * (size + y)) + (1 / size**2 - 1 / (size + y) ** 2) / 12
    if size.min() >= _LARGE_SIZE:
        return series
    exact = special.digamma(size + y) - special.digamma(size) - np.log1p(y / size)
    return np.where(size < _LARGE_SIZE, exact, series)


def _poisson(rng: np.random.Generator, mean: Array) -> Array:
    return rng.poisson(np.minimum(mean, 1e15)).astype(float)


def _integral(low: Array, high: Array) -> tuple[Array, Array]:
    """Gauss and Legendre's points and weights, on the log scale."""
    half = np.maximum(np.log(np.maximum(high, low) / low), 0.0) / 2
    points = low * np.exp(half * (1 + _POINTS[:, None]))
    return points, points * half * _WEIGHTS[:, None]
