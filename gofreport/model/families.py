"""Families: how the variance depends on the mean, and the deviance that follows from it."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.special import xlogy

from gofreport.model.links import Link
from gofreport.runtime.arguments import one_of, positive_number
from gofreport.runtime.arrays import Array

# Means are kept this far inside their range, so that weights stay finite under separation.
EDGE = 1e-13


class Support(Enum):
    """The kind of value that a response takes. Checks ask for this, not for a family's name."""

    REAL = auto()
    NONNEGATIVE = auto()
    POSITIVE = auto()
    COUNT = auto()  # or a rate: a count over its exposure
    PROPORTION = auto()  # of one trial or more
    OPEN_UNIT = auto()  # above 0 and below 1
    CLASSES = auto()


@dataclass(frozen=True)
class Family:
    """A family whose variance is a power of the mean: Gaussian, Gamma, Tweedie..."""

    name: str
    power: float = 0.0

    loss_name = "deviance"  # what a report calls the sum of a fit's losses
    is_glm = True
    has_likelihood = True  # False for a loss that states no distribution, as a quantile's

    def __str__(self) -> str:
        titles = {"inverse_gaussian": "inverse Gaussian", "tweedie": f"Tweedie({self.power:g})"}
        return titles.get(self.name, self.name.capitalize())

    @property
    def default_link(self) -> Link:
        return Link("identity" if self.name == "gaussian" else "log")

    @property
    def target(self) -> str:
        """What the fitted values estimate."""
        return "mean"

    @property
    def usual_links(self) -> tuple[str, ...]:
        """Those worth trying when the mean has the wrong shape."""
        return _USUAL_LINKS.get(self.power, ("log", "sqrt"))

    @property
    def support(self) -> Support:
        if self.power <= 0:
            return Support.REAL
        return Support.NONNEGATIVE if self.power < 2 else Support.POSITIVE

    @property
    def has_free_scale(self) -> bool:
        """Whether the family itself has a dispersion to estimate."""
        return self.support not in (Support.COUNT, Support.PROPORTION, Support.CLASSES)

    @property
    def has_constant_variance(self) -> bool:
        return self.has_free_scale and self.power == 0

    @property
    def shape(self) -> float:
        """The parameter that sets the variance function."""
        return self.power

    @property
    def has_fixed_shape(self) -> bool:
        """Whether that parameter was set, where it could have been estimated."""
        return False

    @property
    def has_estimated_shape(self) -> bool:
        return False

    @property
    def has_default_shape(self) -> bool:
        """Whether it was left at the library's default."""
        return False

    @property
    def equations(self) -> tuple[str, ...]:
        """Their names, where every column has a slope in each of several."""
        return ()

    @property
    def n_equations(self) -> int:
        return max(len(self.equations), 1)

    @property
    def overdispersed(self) -> "Family | None":
        """The family that adds an estimated extra spread to this one, if we can fit one."""
        return None

    @property
    def second_part(self) -> str:
        """Its name, where a further predictor has slopes of its own."""
        return ""

    @property
    def main_part(self) -> str:
        """The first predictor's name, where there is a second."""
        return ""

    @property
    def shares_design(self) -> bool:
        """Whether the second part must have the terms of the first."""
        return False

    @property
    def takes_sandwich(self) -> bool:
        """Whether its model can be given robust or clustered standard errors."""
        return not self.shares_design

    @property
    def without_zero_part(self) -> "Family | None":
        return None

    @property
    def why_zeros_are_settled(self) -> str:
        """Why there cannot be too many zeros, or too few; or nothing."""
        return ""

    def variance(self, mu: Array) -> Array:
        return mu**self.power if self.power else np.ones_like(mu)

    def variance_slope(self, mu: Array) -> Array:
        return self.power * mu ** (self.power - 1) if self.power else np.zeros_like(mu)

    def variance_curvature(self, mu: Array) -> Array | float:
        power = self.power
        return 0.0 if power in (0, 1) else power * (power - 1) * mu ** (power - 2)

    def allows_mean(self, mu: Array) -> Array:
        return np.isfinite(mu) & (mu >= 0) if self.power else np.isfinite(mu)

    def clip_mean(self, mu: Array) -> Array:
        if not self.power:
            return mu
        return np.maximum(mu, 1e-60 if self.has_free_scale else EDGE)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        if self.power == 0:
            return (y - mu) ** 2
        if self.power == 1:
            return 2 * (xlogy(y, y / mu) - (y - mu))
        if self.power == 2:
            return 2 * (y / mu - 1 - np.log(y / mu))
        a, b = 1 - self.power, 2 - self.power
        return 2 * (np.maximum(y, 0) ** b / (a * b) - y * mu**a / a + mu**b / b)

    def in_squares(self, loss: float, sd: float) -> float:
        """A change in loss, as a sum of squared Pearson residuals."""
        return loss

    def support_problem(self, y: Array) -> str | None:
        """What the response must be, if it is not."""
        if self.power >= 2 and y.min() <= 0:
            return "above 0"
        return "at least 0" if self.power > 0 and y.min() < 0 else None


_USUAL_LINKS = {
    0.0: ("identity", "log"),
    2.0: ("log", "inverse", "identity"),
    3.0: ("log", "inverse", "identity", "inverse_squared"),
}


@dataclass(frozen=True)
class Poisson(Family):
    name: str = "poisson"
    power: float = 1.0

    support = Support.COUNT

    @property
    def overdispersed(self) -> Family | None:
        return NegativeBinomial(alpha_estimated=True)


@dataclass(frozen=True)
class Binomial(Family):
    """The response is a proportion, and the prior weight is its number of trials."""

    name: str = "binomial"

    support = Support.PROPORTION
    usual_links = ("logit", "probit", "cloglog", "loglog")

    def __str__(self) -> str:
        return "binomial"

    @property
    def default_link(self) -> Link:
        return Link("logit")

    def variance(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def variance_slope(self, mu: Array) -> Array:
        return 1 - 2 * mu

    def variance_curvature(self, mu: Array) -> float:
        return -2.0

    def allows_mean(self, mu: Array) -> Array:
        return (mu >= 0) & (mu <= 1)

    def clip_mean(self, mu: Array) -> Array:
        return np.clip(mu, EDGE, 1 - EDGE)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        if ((y == 0) | (y == 1)).all():
            return -2 * np.log(np.abs(1 - y - mu))
        return 2 * (xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu)))

    def support_problem(self, y: Array) -> str | None:
        inside = y.min() >= 0 and y.max() <= 1
        return None if inside else "0 or 1, or a proportion with its trials as weights"


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Variance mu + alpha mu^power, with power 2 (NB2) or 1 (NB1)."""

    name: str = "negative_binomial"
    power: float = 2.0
    alpha: float = 1.0
    alpha_estimated: bool = False
    alpha_is_default: bool = False  # the library chose it, not the user

    support = Support.COUNT
    usual_links = ("log", "sqrt")

    def __str__(self) -> str:
        form = "NB1, " if self.power == 1 else ""
        return f"negative binomial ({form}alpha {self.alpha:.3g})"

    @property
    def shape(self) -> float:
        return self.alpha

    @property
    def has_fixed_shape(self) -> bool:
        return not self.alpha_estimated

    @property
    def has_estimated_shape(self) -> bool:
        return self.alpha_estimated

    @property
    def has_default_shape(self) -> bool:
        return self.has_fixed_shape and self.alpha_is_default

    @property
    def overdispersed(self) -> Family | None:
        return None if self.alpha_estimated else replace(self, alpha_estimated=True)

    def variance(self, mu: Array) -> Array:
        return mu + self.alpha * mu**self.power

    def variance_slope(self, mu: Array) -> Array:
        return 1 + self.alpha * self.power * mu ** (self.power - 1)

    def variance_curvature(self, mu: Array) -> float:
        return self.alpha * self.power * (self.power - 1)

    def size(self, mu: Array) -> Array:
        """The shape of the gamma distribution that mixes the Poisson rates."""
        return mu ** (2 - self.power) / max(self.alpha, 1e-8)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        if self.power == 1:
            return 2 * (xlogy(y, y / mu) - (y - mu)) / (1 + self.alpha)
        size = 1 / max(self.alpha, 1e-8)
        return 2 * (xlogy(y, y / mu) - (y + size) * np.log1p((y - mu) / (mu + size)))

    def support_problem(self, y: Array) -> str | None:
        return "at least 0" if y.min() < 0 else None


GAUSSIAN = Family("gaussian", 0.0)
POISSON = Poisson()
GAMMA = Family("gamma", 2.0)
INVERSE_GAUSSIAN = Family("inverse_gaussian", 3.0)
BINOMIAL = Binomial()

_BY_NAME = {
    family.name: family
    for family in (
        GAUSSIAN,
        BINOMIAL,
        POISSON,
        NegativeBinomial(alpha_estimated=True),
        GAMMA,
        INVERSE_GAUSSIAN,
        Family("tweedie", 1.5),
    )
}
_OTHER_NAMES = {"normal": "gaussian", "logistic": "binomial", "bernoulli": "binomial"}


def tweedie(power: float) -> Family:
    """The Tweedie family, under its own name where it has one."""
    for family in (GAUSSIAN, POISSON, GAMMA, INVERSE_GAUSSIAN):
        if family.power == power:
            return family
    return Family("tweedie", float(power))


def as_family(family: Any, parameter: float | None = None) -> Family:
    """A family from its name. `parameter` is a negative binomial's alpha or a Tweedie's power."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        family = _OTHER_NAMES.get(family, family)
    name = one_of(family, "family", _BY_NAME)
    if parameter is None:
        return _BY_NAME[name]
    value = positive_number(parameter, "family_parameter")
    if name == "negative_binomial":
        return NegativeBinomial(alpha=value)
    if name == "tweedie":
        return tweedie(value)
    raise ValueError(
        f"`family_parameter` is {parameter!r}, but the {name} family has none. Leave it out; "
        "it is the alpha of 'negative_binomial' or the power of 'tweedie'."
    )
