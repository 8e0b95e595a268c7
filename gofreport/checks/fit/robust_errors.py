"""What sandwich standard errors would change, as a suggestion."""

from collections.abc import Mapping

import numpy as np

from gofreport.checks.results import Suggestion
from gofreport.fits.interface import Fit
from gofreport.runtime.words import (
    number,
    percent,
)


def most_changed(ratios: Mapping[str, float]) -> str:
    return max(ratios, key=lambda name: abs(np.log(max(ratios[name], 1e-12))))


def robust_errors_suggestion(
    fit: Fit, check: str, opening: str, variables: tuple[str, ...] = ()
) -> Suggestion | None:
    """Sandwich standard errors, with how far they move."""
    ratios = fit.coefficients().robust_error_ratios()
    if not ratios:
        return None
    name = most_changed(ratios)
    ratio = ratios[name]
    change = f"{number(ratio, 2)} times as large"
    if ratio < 1.5:
        change = f"{percent(abs(ratio - 1))} {'larger' if ratio > 1 else 'smaller'}"
    how = fit.model.origin.hint('cov_type="HC3"')
    return Suggestion(
        f"{opening} robust standard errors{how}. In a refit they made the standard error of "
        f"{name} {change} (exploratory).",
        variables,
        check=check,
    )
