"""Other families for the same mean, and how well they fit."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.changes import SetFamily
from gofreport.model.families import (
    GAMMA,
    GAUSSIAN,
    INVERSE_GAUSSIAN,
    Family,
    Support,
)
from gofreport.model.laws.base import Law
from gofreport.model.links import Link

# In log-likelihood, for one more parameter: the 5% point of a likelihood ratio test, rounded.
LEAST_GAIN = 2.0
# Tuned: zero inflation is the whole story if the other rows keep under this share of the excess
# variance. Used only where there is no overdispersed family to compare it with.
MAX_EXCESS_LEFT = 1 / 3


class ZeroInflation(NamedTuple):
    share: float  # of rows that are always zero
    gain: float  # in log-likelihood
    explains_spread: bool  # better than overdispersion does


def log_likelihood(fit: Fit) -> float:
    return float(fit.law().log_density(fit.model.response.y).sum())


def other_continuous_fits(fit: Fit) -> list[Fit]:
    """With the same link."""
    families, response = (GAUSSIAN, GAMMA, INVERSE_GAUSSIAN), fit.model.response
    if response.family not in families or response.y.min() <= 0:
        return []
    return _usable(fit, [(other, response.link) for other in families if other != response.family])


def gamma_fit(fit: Fit) -> Fit | None:
    """In place of a constant variance, the best fit whose spread grows with its mean."""
    response = fit.model.response
    is_raw = response.family.has_constant_variance and not fit.model.origin.is_transformed
    if not is_raw or response.y.min() <= 0:
        return None
    fits = _usable(fit, [(GAMMA, link) for link in dict.fromkeys([response.link, Link("log")])])
    return min(fits, key=lambda other: other.losses().sum(), default=None)


def overdispersed_fit(fit: Fit) -> Fit | None:
    """The fit with an estimated extra spread, if there is one and it is clearly better."""
    response = fit.model.response
    wider = response.family.overdispersed
    for other in _usable(fit, [(wider, response.link)] if wider else []):
        if log_likelihood(other) - log_likelihood(fit) >= LEAST_GAIN:
            return other
    return None


def zero_inflation(fit: Fit) -> ZeroInflation:
    """A constant share of structural zeros, with the fitted means held as they are."""
    law, response = fit.law(), fit.model.response
    y, is_bounded = response.y, response.family.support is Support.PROPORTION

    def others(share: float) -> Law:
        return replace(
            law, mean=np.minimum(law.mean / (1 - share), 1 - 1e-9 if is_bounded else np.inf)
        )

    def loss(share: float) -> float:
        counted = np.log1p(-share) + others(share).log_density(y)
        return -float(np.where(y == 0, np.logaddexp(counted, np.log(share)), counted).sum())

    best = optimize.minimize_scalar(loss, bounds=(0, 0.99), options={"xatol": 1e-3})
    share, likelihood = float(best.x), -float(best.fun)
    if is_bounded:
        rest = others(share)
        excess = ((y - rest.mean) ** 2 / rest.variance)[y > 0].mean() - 1
        leads = excess < MAX_EXCESS_LEFT * (fit.residuals().dispersion - 1)
    else:
        rival = overdispersed_fit(fit) or fit
        leads = likelihood > log_likelihood(rival)
    return ZeroInflation(share, likelihood - log_likelihood(fit), bool(leads))


def _usable(fit: Fit, forms: Iterable[tuple[Family, Link]]) -> list[Fit]:
    fits = []
    for family, link in forms:
        other = fit.after(SetFamily(family, link))
        with suppress(NotApplicable):
            other.residuals()
            fits.append(other)
    return fits
