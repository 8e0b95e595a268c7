"""Phrases that several checks use."""

from typing import NamedTuple

from gofreport.fits.interface import Fit
from gofreport.inference.montecarlo import SimulatedTest
from gofreport.model.canonical import CanonicalModel
from gofreport.model.terms import Role, Variable
from gofreport.runtime.words import when


class Name(NamedTuple):
    phrase: str  # in a sentence
    axis: str


_NAMES = {
    Role.FITTED: Name("the fitted value", "Fitted value"),
    Role.WEIGHT: Name("the weights", "weights"),
    Role.OFFSET: Name("the offset", "offset"),
}


def spoken(model: CanonicalModel, variable: Variable) -> Name:
    if variable.role is Role.WEIGHT and model.origin.weight_kind == "trials":
        return Name("the number of trials", "number of trials")
    return _NAMES.get(variable.role, Name(variable.name, variable.name))


def simulations(test: SimulatedTest) -> str:
    return f"{len(test.null_distribution):,} data sets simulated from the fit and refitted"


def default_alpha_warning(fit: Fit) -> str:
    warning = "Alpha is fixed at 1, the default; it was not estimated from your data."
    return when(fit.model.response.family.has_default_shape, warning)


def claim_verdict(claim: str, pvalue: float, alpha: float) -> str:
    stance = "contradicts" if pvalue <= alpha else "is compatible with"
    return f"The data {stance} the claim that {claim}."
