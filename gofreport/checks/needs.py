"""What a check can need of a fit. A need that is not met raises `NotApplicable`."""

from collections.abc import Callable
from operator import methodcaller

import numpy as np

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit

Need = Callable[[Fit], object]

# The fit's own capabilities, which give their own reasons.
residuals: Need = methodcaller("residuals")
scores: Need = methodcaller("scores")
law: Need = methodcaller("law")
spread: Need = methodcaller("spread")
coefficients: Need = methodcaller("coefficients")


def that(condition: Callable[[Fit], object], otherwise: str) -> Need:
    """`otherwise` is the reason for skipping. It may name the {family}."""

    def need(fit: Fit) -> None:
        if not condition(fit):
            raise NotApplicable(otherwise.format(family=fit.model.response.family))

    return need


def not_binary(otherwise: str) -> Need:
    return that(lambda fit: not fit.model.response.is_binary, otherwise)


predictors = that(lambda fit: fit.model.n_columns, "The model has no predictors.")
# A user who estimates a scale or uses a sandwich on counts assumes no distribution.
assumed_law = that(
    lambda fit: not (fit.law().is_count and fit.model.covariance.allowance),
    "Your standard errors do not assume a {family} distribution.",
)
intervals = that(
    lambda fit: np.isfinite(fit.coefficients().intervals.standard_errors).any(),
    "No coefficient has a finite estimate that the data determines.",
)
