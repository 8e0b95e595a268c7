"""Problems with how an additive model was set up."""

from collections.abc import Iterator

from gofreport.checks import needs
from gofreport.checks.cautions.problem import Problem
from gofreport.fits.interface import Fit
from gofreport.model.changes import AddTerm
from gofreport.model.features import Feature
from gofreport.model.terms import smooth_terms
from gofreport.repair.search import Step

# In scaled deviance: chance gives this once in 500 times, so it cannot use up the report's level.
CLEAR_GAIN = 9.5


def missing_constant(fit: Fit) -> Iterator[Problem]:
    """A B-spline basis leaves its constant to the linear part, and GLMGam adds none."""
    if fit.model.intercept or not smooth_terms(fit.model.terms):
        return
    step = Step.of(fit, AddTerm(Feature("intercept")))
    if needs.if_possible(fit.residuals) and step.is_sound:
        yield Problem(
            "no_constant",
            step.gain > CLEAR_GAIN,
            "it has no intercept",
            "The model has no intercept, and its smooths cannot supply one: each is held at 0 at "
            "its lower end, or on average.",
            "Add a constant column to the linear part.",
            moves=step.moves,
        )
