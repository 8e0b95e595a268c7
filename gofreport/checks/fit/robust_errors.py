"""What sandwich standard errors would change, as a suggestion."""

import numpy as np

from gofreport.checks.context import Workspace
from gofreport.checks.results import Suggestion
from gofreport.inference.intervals import coefficient_covariance
from gofreport.model.record import Errors
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import number, percent


def robust_errors_suggestion(
    workspace: Workspace,
    check: str,
    opening: str,
    variables: tuple[str, ...] = (),
) -> Suggestion | None:
    """Sandwich standard errors, with how far they move."""
    baseline = workspace.baseline
    if not len(baseline.columns):
        return None
    ratios = robust_ratios(workspace)
    j = int(np.argmax(np.abs(np.log(np.maximum(ratios, 1e-12)))))
    change = f"{number(ratios[j], 2)} times as large"
    if ratios[j] < 1.5:
        change = f"{percent(abs(ratios[j] - 1))} {'larger' if ratios[j] > 1 else 'smaller'}"
    how = workspace.hint('cov_type="HC3"')
    return Suggestion(
        f"{opening} robust standard errors{how}. In a refit they made the standard error of "
        f"{workspace.model.names[baseline.columns[j]]} {change} (exploratory).",
        variables,
        check=check,
    )


def robust_ratios(workspace: Workspace) -> Array:
    plain, robust = (
        np.diag(coefficient_covariance(workspace.baseline, Errors(kind))[0])
        for kind in ("model", "robust")
    )
    return np.sqrt(robust / plain)
