"""Other families for the same mean, and how well they fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gofreport.fits.interface import Fit
from gofreport.model.changes import SetFamily
from gofreport.model.families import GAMMA, GAUSSIAN, INVERSE_GAUSSIAN, Support, as_family
from gofreport.model.laws.base import Law
from gofreport.repair.search import Step
from gofreport.repair.yardstick import log_likelihood

# In log-likelihood, for one more parameter: the 5% point of a likelihood ratio test, rounded.
LEAST_GAIN = 2.0
# Tuned: zero inflation is the whole story if the other rows keep under this share of the excess
# variance. Used only where there is no overdispersed family to compare it with.
MAX_EXCESS_LEFT = 1 / 3


class ZeroInflation(NamedTuple):
    share: float  # of rows that are always zero
    gain: float  # in log-likelihood
    explains_spread: bool  # better than overdispersion does


def to_family(name: str) -> SetFamily:
    family = as_family(name)
    return SetFamily(family, family.default_link)


def best_continuous_family(fit: Fit) -> Step | None:
    """With the same link, if it pays its price."""
    families, model, response = (GAUSSIAN, GAMMA, INVERSE_GAUSSIAN), fit.model, fit.model.response
    if response.family not in families or response.y.min() <= 0 or model.origin.is_transformed:
        return None
    others = (family for family in families if family != response.family)
    steps = (Step.of(fit, SetFamily(family, response.link)) for family in others)
    worthwhile = (step for step in steps if step.is_sound and step.merit > 0)
    return max(worthwhile, key=lambda step: step.gain, default=None)


def overdispersed_step(fit: Fit) -> Step | None:
    """To the family with an estimated extra spread, if there is one and it is clearly better."""
    response = fit.model.response
    if response.family.overdispersed is None:
        return None
    step = Step.of(fit, SetFamily(response.family.overdispersed, response.link))
    is_better = step.is_usable and log_likelihood(step.after) - log_likelihood(fit) >= LEAST_GAIN
    return step if is_better else None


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
        rival = overdispersed_step(fit)
        leads = likelihood > log_likelihood(rival.after if rival else fit)
    return ZeroInflation(share, likelihood - log_likelihood(fit), bool(leads))
