"""What sandwich standard errors would change, as a suggestion."""

from collections.abc import Mapping

import numpy as np

from gofreport.checks.results import Suggestion
from gofreport.checks.wording import takes_trials_for_rows
from gofreport.fits.interface import Fit
from gofreport.runtime.words import (
    number,
    percent,
    when,
)

_RUNS_LOW = 1.25  # HC3 over what the library gives; it chooses words only


def most_changed(ratios: Mapping[str, float]) -> str:
    return max(ratios, key=lambda name: abs(np.log(max(ratios[name], 1e-12))))


def robust_type(fit: Fit) -> str:
    """Outside least squares, statsmodels answers a request for HC3 with HC0."""
    origin = fit.model.origin
    is_glm = origin.library == "statsmodels" and origin.estimator not in ("OLS", "WLS", "GLS")
    return "HC0" if is_glm else "HC3"


def robust_ratios(fit: Fit) -> Mapping[str, float]:
    return fit.coefficients().error_ratios(corrected=robust_type(fit) == "HC3")


def robust_errors_suggestion(
    fit: Fit, check: str, opening: str, variables: tuple[str, ...] = ()
) -> Suggestion | None:
    """Sandwich standard errors, with how far they move."""
    ratios = robust_ratios(fit)
    if not ratios:
        return None
    name = most_changed(ratios)
    ratio = ratios[name]
    change = f"{number(ratio, 2)} times as large"
    if ratio < 1.5:
        change = f"{percent(abs(ratio - 1))} {'larger' if ratio > 1 else 'smaller'}"
    how = fit.model.origin.hint(
        f'cov_type="{robust_type(fit)}"'
        + when(takes_trials_for_rows(fit.model), ", with var_weights in place of freq_weights")
    )
    runs_low = fit.coefficients().error_ratios(corrected=True)[name] > _RUNS_LOW * ratio
    return Suggestion(
        f"{opening} robust standard errors{how}. In a refit they made the standard error of "
        f"{name} {change} (exploratory)."
        + when(runs_low, " Even so they will be too small, as a few rows have high leverage."),
        variables,
        check=check,
        moves=("errors:robust",),
    )
