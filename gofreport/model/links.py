"""Link functions: the map between the mean and the linear predictor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gofreport.runtime.arguments import one_of
from gofreport.runtime.arrays import Array

_MAX_EXPONENT = 300.0


def _exp(eta: Array) -> Array:
    return np.exp(np.minimum(eta, _MAX_EXPONENT))


@dataclass(frozen=True)
class Link:
    """A link by name. `parameter` is the exponent of "power" and the alpha of "nbinom"."""

    name: str
    parameter: float = 0.0

    @classmethod
    def power(cls, exponent: float) -> "Link":
        known = {value: name for name, value in _EXPONENTS.items()} | {0.0: "log"}
        return cls(known[exponent]) if exponent in known else cls("power", float(exponent))

    def __str__(self) -> str:
        return f"power {self.parameter:g}" if self.name == "power" else self.name.replace("_", " ")

    @property
    def _exponent(self) -> float:
        return _EXPONENTS.get(self.name, self.parameter)

    def predictor(self, mu: Array) -> Array:
        match self.name:
            case "log":
                return np.log(mu)
            case "logit":
                return special.logit(mu)
            case "probit":
                return special.ndtri(mu)
            case "cloglog":
                return np.log(-np.log1p(-mu))
            case "loglog":
                return -np.log(-np.log(mu))
            case "cauchy":
                return np.tan(np.pi * (mu - 0.5))
            case "logc":
                return np.log1p(-mu)
            case "nbinom":
                return np.log(mu / (mu + 1 / self.parameter))
        return mu**self._exponent

    def mean(self, eta: Array) -> Array:
        """The inverse link; NaN or infinite where `eta` is outside its domain."""
        match self.name:
            case "identity":
                return eta
            case "log":
                return _exp(eta)
            case "logit":
                return 1 / (1 + _exp(-eta))
            case "probit":
                return special.ndtr(eta)
            case "cloglog":
                return -np.expm1(-_exp(eta))
            case "loglog":
                return np.exp(-_exp(-eta))
            case "cauchy":
                return 0.5 + np.arctan(eta) / np.pi
            case "logc":
                return 1 - _exp(eta)
        with np.errstate(all="ignore"):
            if self.name == "nbinom":
                return 1 / (self.parameter * (_exp(-eta) - 1))
            return eta ** (1 / self._exponent)

    def slope(self, eta: Array, mu: Array) -> Array:
        """The derivative of the mean with respect to `eta`, given both."""
        match self.name:
            case "identity":
                return np.ones_like(eta)
            case "log":
                return mu
            case "logit":
                return mu * (1 - mu)
            case "probit":
                return np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)
            case "cloglog":
                return -(1 - mu) * np.log1p(-mu)
            case "loglog":
                return -mu * np.log(mu)
            case "cauchy":
                return 1 / (np.pi * (1 + eta**2))
            case "logc":
                return mu - 1
            case "nbinom":
                return mu + self.parameter * mu**2
        with np.errstate(all="ignore"):
            return mu / (self._exponent * eta)


_EXPONENTS = {"identity": 1.0, "sqrt": 0.5, "inverse": -1.0, "inverse_squared": -2.0}
LINK_NAMES = (*_EXPONENTS, "log", "logit", "probit", "cloglog", "loglog", "cauchy", "logc")


def as_link(link: Any) -> Link:
    return link if isinstance(link, Link) else Link(one_of(link, "link", LINK_NAMES))
