"""Every check, in the order that a report lists them when none has a problem."""

from importlib import import_module
from typing import Any

import numpy as np

from gofreport.checks.outcome import Check
from gofreport.runtime.arguments import one_of

# Modules below `gofreport.checks`, each with a `CHECK`.
_MODULES = (
    "cautions.estimation",
    "fit.mean",
    "fit.candidates",
    "fit.variance",
    "fit.dispersion",
    "fit.zeros",
    "fit.distribution",
    "fit.calibration",
    "fit.outliers",
    "fit.independence",
    "cautions.collinearity",
    "coefficients.groups",
    "coefficients.predictors",
    "coefficients.sparsity",
    "coefficients.beta_min",
    "coefficients.threshold",
)
CHECKS: dict[str, Check] = {
    check.key: check
    for check in (import_module(f"gofreport.checks.{name}").CHECK for name in _MODULES)
}
# It gets half of the level: a wrong mean is the commonest fault, and the only one that biases
# the coefficients.
PRIMARY = "mean"


def choose_checks(keys: Any) -> list[Check]:
    if keys is None:
        return list(CHECKS.values())
    asked = list(keys) if np.iterable(keys) and not isinstance(keys, str) else [keys]
    if not asked:
        raise ValueError("`checks` is empty. List at least one key, or pass None to run them all.")
    wanted = {one_of(key, "checks", CHECKS) for key in asked}
    return [check for check in CHECKS.values() if check.key in wanted]
