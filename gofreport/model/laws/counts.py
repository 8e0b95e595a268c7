"""Laws of a counted response. `y` is the count over its trials or exposure."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.model.families import NegativeBinomial
from gofreport.model.laws import recursion
from gofreport.model.laws.base import GlmLaw
from gofreport.runtime.arrays import Array


class CountLaw(GlmLaw):
    is_count = True
    has_zeros = True

    def _counts(self, y: Array) -> Array:
        return np.rint(y * self.weights)

    def mass(self, y: Array) -> Array:
        return np.exp(self.log_density(y))


class RecursiveCountLaw(CountLaw):
    @abstractmethod
    def step(self) -> tuple[Array | float, Array]:
        """The `a` and `b` with P(k) = P(k - 1) (a + b / k)."""

    def cdf_and_mass(self, y: Array) -> tuple[Array, Array]:
        y, mean, weights = np.broadcast_arrays(y, self.mean, self.weights)

        def exact(far: Array) -> tuple[Array, Array]:
            law = replace(self, mean=mean[far], weights=weights[far])
            return law.cdf(y[far]), law.mass(y[far])

        log_zero = self.log_density(np.zeros(1))
        return recursion.cdf_and_mass(self._counts(y), 0, log_zero, *self.step(), exact)


class PoissonLaw(RecursiveCountLaw):
    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        return rng.poisson(np.minimum(mu * self.weights, 1e18)) / self.weights

    def cdf(self, y: Array) -> Array:
        return special.gammaincc(self._counts(y) + 1, self.mean * self.weights)

    def step(self) -> tuple[float, Array]:
        return 0.0, self.mean * self.weights

    def log_density(self, y: Array) -> Array:
        count, rate = self._counts(y), self.mean * self.weights
        if not count.any():
            return count - rate
        return count * np.log(rate) - rate - special.gammaln(count + 1)


class BinomialLaw(CountLaw):
    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        if (self.weights == 1).all():
            return (rng.random(mu.shape) < mu).astype(float)
        trials = np.rint(self.weights).astype(np.int64)
        return rng.binomial(trials, mu) / trials

    def cdf(self, y: Array) -> Array:
        count = self._counts(y)
        if (self.weights == 1).all():
            return np.where(count == 1, 1.0, 1 - self.mean)
        failures = np.rint(self.weights) - count
        below = special.betainc(np.maximum(failures, 1), count + 1, 1 - self.mean)
        return np.where(failures > 0, below, 1.0)

    def log_density(self, y: Array) -> Array:
        count, trials, mu = self._counts(y), np.rint(self.weights), self.mean
        if (trials == 1).all():
            return np.log(np.where(count == 1, mu, 1 - mu))
        failures = np.maximum(trials - count, 0)
        ways = -np.log(trials + 1) - special.betaln(count + 1, failures + 1)
        possible = ways + count * np.log(mu) + failures * np.log1p(-mu)
        return np.where(count <= trials, possible, -np.inf)


class NegativeBinomialLaw(RecursiveCountLaw):
    family: NegativeBinomial

    def _parameters(self, mu: Array) -> tuple[Array, Array]:
        size = self.family.size(mu)
        return size * self.weights, mu / size

    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        size, odds = self._parameters(mu)
        return rng.poisson(np.minimum(rng.standard_gamma(size) * odds, 1e18)) / self.weights

    def cdf(self, y: Array) -> Array:
        size, odds = self._parameters(self.mean)
        return special.betainc(size, self._counts(y) + 1, 1 / (1 + odds))

    def log_density(self, y: Array) -> Array:
        size, odds = self._parameters(self.mean)
        return recursion.negative_binomial_log_mass(self._counts(y), size, odds)

    def step(self) -> tuple[Array, Array]:
        return recursion.negative_binomial_step(*self._parameters(self.mean))
