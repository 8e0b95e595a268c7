"""The law behind a family, where there is one."""

from gofreport.model.laws.base import GlmLaw
from gofreport.model.laws.beta import BetaLaw
from gofreport.model.laws.continuous import GammaLaw, GaussianLaw, InverseGaussianLaw, TweedieLaw
from gofreport.model.laws.counts import BinomialLaw, NegativeBinomialLaw, PoissonLaw
from gofreport.model.laws.modified_counts import ModifiedCountLaw
from gofreport.model.laws.row_law import RowLaw
from gofreport.model.response import Response
from gofreport.model.two_part import Counts, RowFamily
from gofreport.runtime.arrays import Array

_BY_FAMILY: dict[str, type[GlmLaw]] = {
    "gaussian": GaussianLaw,
    "gamma": GammaLaw,
    "inverse_gaussian": InverseGaussianLaw,
    "tweedie": TweedieLaw,
    "poisson": PoissonLaw,
    "binomial": BinomialLaw,
    "negative_binomial": NegativeBinomialLaw,
}


def why_no_law(response: Response) -> str | None:
    """Why the model states only a mean and a variance; None when it states a distribution."""
    family = response.family
    if family.name == "tweedie" and not 1 < family.power < 2:
        return f"A Tweedie distribution with power {family.power:g} cannot be simulated."
    if family.name == "binomial" and not response.is_counted:
        return "The response is a proportion without trial counts, so it has no distribution."
    if _BY_FAMILY[family.name].is_count and not response.is_counted:
        return f"The response is not a whole count, so it has no {family} distribution."
    return None


def law_of(response: Response, mu: Array) -> GlmLaw:
    """With means `mu` and a dispersion of 1. Ask `why_no_law` first."""
    return _BY_FAMILY[response.family.name](mu, response.weights, response.family)


def row_law(response: Response, eta: Array) -> RowLaw:
    """For a family with several predictors, which lie along the first axis of `eta`."""
    family = response.family
    assert isinstance(family, RowFamily)
    kind = ModifiedCountLaw if isinstance(family, Counts) else BetaLaw
    return kind.at(family, response.link, eta)
