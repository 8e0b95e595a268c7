"""The full distribution behind a family, where there is one: draws, tails and dispersion.

Every method accepts `y` and `mu` with a leading axis of simulated data sets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array

Scale = float | Array


@dataclass(frozen=True, eq=False)
class Distribution:
    """The law of one row's response, given its mean, prior weight and the dispersion."""

    family: Family
    weights: Array

    is_count = False  # `weights * y` is a whole number
    has_zeros = False

    def sample(self, rng: np.random.Generator, mu: Array, dispersion: float, n_draws: int) -> Array:
        """`n_draws` responses, one in each row of the result."""
        return self._draw(rng, np.broadcast_to(mu, (n_draws, mu.shape[-1])), dispersion)

    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        raise NotImplementedError

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        """P(Y <= y)."""
        raise NotImplementedError

    def mass(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        """P(Y = y)."""
        return np.zeros(np.broadcast_shapes(np.shape(y), mu.shape))

    def dispersion(self, y: Array, mu: Array, df_residual: float) -> Scale:
        """An estimate close to the maximum-likelihood one, shaped to broadcast against `y`."""
        if not self.family.has_free_scale:
            return 1.0
        deviances = self.weights * self.family.unit_deviance(y, mu)
        return deviances.sum(axis=-1, keepdims=y.ndim > 1) / df_residual

    def quantile_residuals(
        self, y: Array, mu: Array, dispersion: Scale, rng: np.random.Generator
    ) -> Array:
        """Uniform under the model: a point mass is spread at random over its interval."""
        levels = self.at_most(y, mu, dispersion)
        if self.has_zeros:
            levels = levels - rng.random(levels.shape) * self.mass(y, mu, dispersion)
        return np.clip(levels, 1e-15, 1 - 1e-15)


class _Gaussian(Distribution):
    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        return mu + np.sqrt(dispersion / self.weights) * rng.standard_normal(mu.shape)

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        return special.ndtr((y - mu) * np.sqrt(self.weights / dispersion))


class _Gamma(Distribution):
    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        shape = self.weights / dispersion
        return mu * np.maximum(rng.standard_gamma(shape, mu.shape) / shape, 1e-100)

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        shape = self.weights / dispersion
        return special.gammainc(shape, shape * y / mu)

    def dispersion(self, y: Array, mu: Array, df_residual: float) -> Scale:
        # A gamma deviance exceeds the dispersion on average, by a factor that the shape sets.
        mean_deviance = np.asarray(super().dispersion(y, mu, df_residual))
        typical_weights = np.quantile(self.weights, (np.arange(16) + 0.5) / 16)
        estimate = mean_deviance
        for _ in range(8):
            shape = typical_weights / estimate[..., None]
            excess = 2 * shape * (np.log(shape) - special.digamma(shape))
            estimate = mean_deviance / excess.mean(axis=-1)
        return estimate


class _InverseGaussian(Distribution):
    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        return np.maximum(rng.wald(mu, self.weights / dispersion), 1e-12 * np.minimum(mu, 1))

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        root = np.sqrt(self.weights / (dispersion * y))
        below, above = root * (y / mu - 1), root * (y / mu + 1)
        reflected = 0.5 * special.erfcx(above / np.sqrt(2)) * np.exp(-0.5 * below**2)
        return special.ndtr(below) + reflected


class _Tweedie(Distribution):
    """A Poisson number of gamma amounts: an exact zero, or else a positive value."""

    has_zeros = True

    def _rate(self, mu: Array, dispersion: Scale) -> Array:
        exponent = 2 - self.family.power
        return self.weights * mu**exponent / (dispersion * exponent)

    @property
    def _shape(self) -> float:
        return (2 - self.family.power) / (self.family.power - 1)

    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        rate = self._rate(mu, dispersion)
        return rng.standard_gamma(self._shape * rng.poisson(rate)) * mu / (rate * self._shape)

    def mass(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        return np.where(y == 0, np.exp(-self._rate(mu, dispersion)), 0.0)

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        rate = self._rate(mu, dispersion)
        y, rate, mu = np.broadcast_arrays(y, rate, mu)
        levels = np.exp(-rate)
        amount = y * rate * self._shape / mu
        few = (y > 0) & (rate < 3)
        levels[few] = self._series(amount[few], rate[few])
        many = (y > 0) & ~few
        levels[many] = np.maximum(self._saddlepoint(amount[many], rate[many]), levels[many])
        return levels

    def _series(self, amount: Array, rate: Array) -> Array:
        """Sum the upper tail over the number of amounts, until what is left is negligible."""
        chance, tail = np.exp(-rate), np.zeros_like(rate)
        live = np.arange(len(rate))
        for count in range(1, 40):
            chance[live] *= rate[live] / count
            tail[live] += chance[live] * special.gammaincc(count * self._shape, amount[live])
            live = live[chance[live] * rate[live] > 2e-3 * count * tail[live]]
        return 1 - tail

    def _saddlepoint(self, amount: Array, rate: Array) -> Array:
        """Barndorff-Nielsen's r*, for a sum of standard gamma amounts."""
        shape = self._shape
        ratio = (amount / (rate * shape)) ** (1 / (shape + 1))
        # The formula is 0/0 at the mean itself.
        ratio = np.where(np.abs(ratio - 1) < 1e-4, 1 + 1e-4, ratio)
        tilt = 1 - 1 / ratio
        exponent = rate * (shape * tilt * ratio ** (shape + 1) - ratio**shape + 1)
        signed_root = np.sign(tilt) * np.sqrt(2 * exponent)
        curvature = rate * shape * (shape + 1) * ratio ** (shape + 2)
        correction = np.log(tilt * np.sqrt(curvature) / signed_root) / signed_root
        return special.ndtr(signed_root + correction)

    def dispersion(self, y: Array, mu: Array, df_residual: float) -> Scale:
        # With exact zeros the mean deviance is not consistent, so use Pearson's estimate.
        squares = self.weights * (y - mu) ** 2 / self.family.variance(mu)
        return squares.sum(axis=-1, keepdims=y.ndim > 1) / df_residual


class _Count(Distribution):
    is_count = True
    has_zeros = True

    def counts(self, y: Array) -> Array:
        return np.rint(y * self.weights)


class _Poisson(_Count):
    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        return rng.poisson(np.minimum(mu * self.weights, 1e18)) / self.weights

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        return special.gammaincc(self.counts(y) + 1, mu * self.weights)

    def mass(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        count, rate = self.counts(y), mu * self.weights
        return np.exp(count * np.log(rate) - rate - special.gammaln(count + 1))


class _Binomial(_Count):
    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        if (self.weights == 1).all():
            return (rng.random(mu.shape) < mu).astype(float)
        trials = np.rint(self.weights).astype(np.int64)
        return rng.binomial(trials, mu) / trials

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        count = self.counts(y)
        if (self.weights == 1).all():
            return np.where(count == 1, 1.0, 1 - mu)
        failures = np.rint(self.weights) - count
        return np.where(
            failures > 0, special.betainc(np.maximum(failures, 1), count + 1, 1 - mu), 1.0
        )

    def mass(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        count, trials = self.counts(y), np.rint(self.weights)
        if (trials == 1).all():
            return np.where(count == 1, mu, 1 - mu)
        failures = np.maximum(trials - count, 0)
        ways = -np.log(trials + 1) - special.betaln(count + 1, failures + 1)
        return (count <= trials) * np.exp(ways + count * np.log(mu) + failures * np.log1p(-mu))


class _NegativeBinomial(_Count):
    family: NegativeBinomial

    def _parameters(self, mu: Array) -> tuple[Array, Array]:
        size = self.family.size(mu)
        return size * self.weights, mu / size

    def _draw(self, rng: np.random.Generator, mu: Array, dispersion: float) -> Array:
        size, odds = self._parameters(mu)
        return rng.poisson(np.minimum(rng.standard_gamma(size) * odds, 1e18)) / self.weights

    def at_most(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        size, odds = self._parameters(mu)
        return special.betainc(size, self.counts(y) + 1, 1 / (1 + odds))

    def mass(self, y: Array, mu: Array, dispersion: Scale) -> Array:
        (size, odds), count = self._parameters(mu), self.counts(y)
        ways = -np.log(size + count) - special.betaln(size, count + 1)
        return np.exp(ways + count * np.log(odds) - (size + count) * np.log1p(odds))


_BY_FAMILY: dict[str, type[Distribution]] = {
    "gaussian": _Gaussian,
    "gamma": _Gamma,
    "inverse_gaussian": _InverseGaussian,
    "tweedie": _Tweedie,
    "poisson": _Poisson,
    "binomial": _Binomial,
    "negative_binomial": _NegativeBinomial,
}


def why_no_distribution(response: Response) -> str | None:
    """Why the model states only a mean and a variance; None when it states a distribution."""
    family = response.family
    if family.name == "tweedie" and not 1 < family.power < 2:
        return f"A Tweedie distribution with power {family.power:g} cannot be simulated."
    if family.name == "binomial" and not response.is_counted:
        return "The response is a proportion without trial counts, so it has no distribution."
    if _BY_FAMILY[family.name].is_count and not response.is_counted:
        return f"The response is not a whole count, so it has no {family} distribution."
    return None


def distribution_of(response: Response) -> Distribution | None:
    if why_no_distribution(response):
        return None
    return _BY_FAMILY[response.family.name](response.family, response.weights)
