"""Other families for the same mean, and how well they fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.changes import SetFamily
from gofreport.model.classes import Classes
from gofreport.model.families import GAMMA, GAUSSIAN, INVERSE_GAUSSIAN, Support, as_family
from gofreport.model.laws.base import Law
from gofreport.model.laws.row_law import RowLaw
from gofreport.model.links import Link
from gofreport.model.two_part import Beta, with_zeros
from gofreport.repair.search import Allows, Step
from gofreport.repair.yardstick import price
from gofreport.runtime.arrays import Array

# In log-likelihood, for one more parameter: the 5% point of a likelihood ratio test, rounded.
LEAST_GAIN = 2.0
# Tuned: zero inflation is the whole story if the other rows keep under this share of the excess
# variance. Used only where there is no overdispersed family to compare it with.
MAX_EXCESS_LEFT = 1 / 3
# A beta law suits the rows if neither Bonferroni's test of the extremes nor Lilliefors's of the
# shape rejects it at 5%. The second is the latter's critical value, times the root of the rows.
_BETA_PVALUE, _LILLIEFORS = 0.05, 0.886


class ZeroInflation(NamedTuple):
    share: float  # of rows that are always zero
    gain: float  # in log-likelihood
    explains_spread: bool  # better than overdispersion does


def to_family(name: str) -> SetFamily:
    family = as_family(name)
    return SetFamily(family, family.default_link)


def to_ordinal(y: Array) -> SetFamily:
    labels = tuple(f"{level:g}" for level in np.unique(y))
    return SetFamily(Classes("ordinal", labels=labels), Link("logit"))


def to_counts(fit: Fit, zeros: str) -> SetFamily | None:
    """The same counts, with their `zeros` treated as `Counts` names it."""
    response = fit.model.response
    is_count = response.family.support is Support.COUNT and (response.weights == 1).all()
    if not (is_count and response.link.name == "log") or fit.model.own_groups:
        return None
    family = with_zeros(response.family, zeros)
    if family.shares_design:  # statsmodels' hurdle takes none of these
        has_extras = fit.model.covariance.is_sandwich or response.offset.any()
        if has_extras or family.base == "generalised_poisson":
            return None
    return SetFamily(family, response.link)


def best_for_zeros(fit: Fit, allows: Allows) -> Step | None:
    """A zero-inflated or a hurdle model of the same counts, if one pays its price."""
    family = fit.model.response.family
    if family.second_part or family.why_zeros_are_settled or fit.model.response.y.min() > 0:
        return None
    moves = filter(None, (to_counts(fit, zeros) for zeros in ("zero_inflated", "hurdle")))
    steps = (Step.of(fit, move) for move in moves if allows(move))

    def gain(step: Step) -> float:
        try:
            return 2 * (step.after.log_likelihood() - fit.log_likelihood())
        except NotApplicable:
            return -np.inf

    # To judge a fit whose zero part vanishes takes a second fit, so the gain is looked at first.
    hopeful = (step for step in steps if gain(step) > price(fit.model, step.moves))
    paid = (step for step in hopeful if step.is_sound and gain(step) > step.price)
    return max(paid, key=lambda step: gain(step) - step.price, default=None)


def beta_step(fit: Fit) -> Step | None:
    """To a beta regression, if that law suits the rows. A fractional logit needs none."""
    y = fit.model.response.y
    if Beta().support_problem(y) or fit.model.covariance.is_sandwich or fit.model.units:
        return None
    step = Step.of(fit, SetFamily(Beta(), Link("logit")))
    if not step.is_sound:
        return None
    law = step.after.law()
    has_outliers = law.tail_probabilities(y).min() < _BETA_PVALUE / len(y)
    gap = np.abs(np.sort(law.cdf(y)) - (np.arange(len(y)) + 0.5) / len(y)).max()
    return None if has_outliers or gap > _LILLIEFORS / np.sqrt(len(y)) else step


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
    is_better = step.is_usable and step.after.log_likelihood() - fit.log_likelihood() >= LEAST_GAIN
    return step if is_better else None


def zero_inflation(fit: Fit) -> ZeroInflation:
    """A constant share of structural zeros."""
    move = to_counts(fit, "zero_inflated")
    if move is None or not (step := Step.of(fit, move)).is_usable:
        return _with_means_held(fit)
    law, likelihood = step.after.law(), step.after.log_likelihood()
    assert isinstance(law, RowLaw)
    rival = overdispersed_step(fit)
    leads = likelihood > (rival.after if rival else fit).log_likelihood()
    return ZeroInflation(
        float(special.expit(law.eta[1, 0])), likelihood - fit.log_likelihood(), leads
    )


def _with_means_held(fit: Fit) -> ZeroInflation:
    """For laws that no zero-inflated model of ours has as its base."""
    law, response = fit.law(), fit.model.response
    if not response.family.is_glm:
        return ZeroInflation(0.0, 0.0, False)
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
        leads = likelihood > (rival.after if rival else fit).log_likelihood()
    return ZeroInflation(share, likelihood - fit.log_likelihood(), bool(leads))
