"""Laws of a measured response."""

import numpy as np
from scipy import special

from gofreport.model.laws.base import GlmLaw
from gofreport.runtime.arrays import Array

_SERIES_REACH = 30  # terms on each side of the largest; at least 7 standard deviations


class GaussianLaw(GlmLaw):
    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        return mu + np.sqrt(self.dispersion / self.weights) * rng.standard_normal(mu.shape)

    def cdf(self, y: Array) -> Array:
        return special.ndtr((y - self.mean) * np.sqrt(self.weights / self.dispersion))

    def log_density(self, y: Array) -> Array:
        return -0.5 * ((y - self.mean) ** 2 / self.variance + np.log(2 * np.pi * self.variance))


class GammaLaw(GlmLaw):
    @property
    def _shape(self) -> Array:
        return self.weights / self.dispersion

    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        return mu * np.maximum(rng.standard_gamma(self._shape, mu.shape) / self._shape, 1e-100)

    def cdf(self, y: Array) -> Array:
        return special.gammainc(self._shape, self._shape * y / self.mean)

    def log_density(self, y: Array) -> Array:
        return _log_gamma_density(y, self._shape, self.mean / self._shape)

    def _estimate_dispersion(self, y: Array, df_residual: float) -> Array:
        # A gamma deviance exceeds the dispersion on average, by a factor that the shape sets.
        mean_deviance = np.asarray(super()._estimate_dispersion(y, df_residual))
        typical_weights = np.quantile(self.weights, (np.arange(16) + 0.5) / 16)
        estimate = mean_deviance
        for _ in range(8):
            shape = typical_weights / estimate[..., None]
            excess = 2 * shape * (np.log(shape) - special.digamma(shape))
            estimate = mean_deviance / excess.mean(axis=-1)
        return estimate


class InverseGaussianLaw(GlmLaw):
    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        return np.maximum(rng.wald(mu, self.weights / self.dispersion), 1e-12 * np.minimum(mu, 1))

    def cdf(self, y: Array) -> Array:
        root = np.sqrt(self.weights / (self.dispersion * y))
        below, above = root * (y / self.mean - 1), root * (y / self.mean + 1)
        reflected = 0.5 * special.erfcx(above / np.sqrt(2)) * np.exp(-0.5 * below**2)
        return special.ndtr(below) + reflected

    def log_density(self, y: Array) -> Array:
        scale = self.dispersion / self.weights
        deviance = (y / self.mean - 1) ** 2 / y
        return -0.5 * (deviance / scale + np.log(2 * np.pi * scale * y**3))


class TweedieLaw(GlmLaw):
    """A Poisson number of gamma amounts: an exact zero, or else a positive value."""

    has_zeros = True

    def _rate(self, mu: Array) -> Array:
        exponent = 2 - self.family.power
        return self.weights * mu**exponent / (self.dispersion * exponent)

    @property
    def _shape(self) -> float:
        return (2 - self.family.power) / (self.family.power - 1)

    def _draw(self, rng: np.random.Generator, mu: Array) -> Array:
        rate = self._rate(mu)
        return rng.standard_gamma(self._shape * rng.poisson(rate)) * mu / (rate * self._shape)

    def mass(self, y: Array) -> Array:
        return np.where(y == 0, np.exp(-self._rate(self.mean)), 0.0)

    def log_density(self, y: Array) -> Array:
        """Sum over the number of amounts, around the largest term (Dunn and Smyth, 2005)."""
        rate = self._rate(self.mean)
        scale, positive = self.mean / (rate * self._shape), np.where(y > 0, y, 1.0)
        peak = np.maximum(np.rint(self._rate(positive)), 1)
        # The terms form a smooth bell, so two to each standard deviation stand for them all.
        step = np.maximum(np.floor(np.sqrt(peak / (1 + self._shape)) / 2), 1)
        total = np.full(np.broadcast_shapes(peak.shape, rate.shape), -np.inf)
        for k in range(-_SERIES_REACH, _SERIES_REACH + 1):
            count = np.maximum(peak + k * step, 1)
            term = count * np.log(rate) - special.gammaln(count + 1)
            term += _log_gamma_density(positive, count * self._shape, scale)
            total = np.logaddexp(total, np.where(peak + k * step >= 1, term, -np.inf))
        return np.where(y > 0, total + np.log(step), 0.0) - rate

    def cdf(self, y: Array) -> Array:
        y, rate, mu = np.broadcast_arrays(y, self._rate(self.mean), self.mean)
        levels = np.exp(-rate)
        amount = y * rate * self._shape / mu
        few = (y > 0) & (rate < 3)
        levels[few] = self._series(amount[few], rate[few])
        many = (y > 0) & ~few
        levels[many] = np.maximum(self._saddlepoint(amount[many], rate[many]), levels[many])
        return levels

    def _series(self, amount: Array, rate: Array) -> Array:
        """Sum the upper tail over the number of amounts, until what is left is negligible."""
        probability, tail = np.exp(-rate), np.zeros_like(rate)
        live = np.arange(len(rate))
        for count in range(1, 40):
            probability[live] *= rate[live] / count
            tail[live] += probability[live] * special.gammaincc(count * self._shape, amount[live])
            live = live[probability[live] * rate[live] > 2e-3 * count * tail[live]]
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

    def _estimate_dispersion(self, y: Array, df_residual: float) -> Array:
        # With exact zeros the mean deviance is not consistent, so use Pearson's estimate.
        squares = self.weights * (y - self.mean) ** 2 / self.family.variance(self.mean)
        return squares.sum(axis=-1, keepdims=y.ndim > 1) / df_residual


def _log_gamma_density(y: Array, shape: Array, scale: Array) -> Array:
    return shape * np.log(y / scale) - y / scale - np.log(y) - special.gammaln(shape)
