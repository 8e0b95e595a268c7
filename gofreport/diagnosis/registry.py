"""Every check, in the order that a report lists them when none has a problem."""

from importlib import import_module
from typing import Any

import numpy as np

from gofreport.checks.outcome import Check
from gofreport.runtime.arguments import one_of

# Modules below `gofreport.checks`, each with a `CHECK`.
_MODULES = (
    "cautions.estimation",
    "fit.response",
    "fit.influence",
    "fit.independence",
    "fit.transformation",
    "fit.smoothness",
    "fit.mean",
    "fit.candidates",
    "fit.random_effects",
    "fit.working_correlation",
    "fit.proportional_odds",
    "fit.variance",
    "fit.dispersion",
    "fit.zeros",
    "fit.distribution",
    "fit.calibration",
    "fit.outliers",
    "cautions.collinearity",
    "coefficients.groups",
    "coefficients.predictors",
    "coefficients.sparsity",
    "coefficients.beta_min",
    "coefficients.threshold",
    "coefficients.published",
)
CHECKS: dict[str, Check] = {
    check.key: check
    for check in (import_module(f"gofreport.checks.{name}").CHECK for name in _MODULES)
}
PRIMARY = "mean"  # if no test can run, its reason stands in the verdict
# Each test's share of the level is in proportion to its weight. Any weights are valid. These favour
# the faults that are common and that bias the coefficients.
WEIGHTS = {
    "mean": 8,
    "candidates": 5,
    "random_effects": 5,
    "smoothness": 5,
    "proportional_odds": 5,
    "working_correlation": 3,
    "transformation": 3,
    "dispersion": 3,
    "variance": 3,
    "independence": 3,
    "influence": 2,
}
# The order in which a statistician looks. Each of these can imitate the faults after it.
FIRST = (
    "estimation",
    "response",
    "influence",
    "random_effects",
    "independence",
    "working_correlation",
    "transformation",
)
# The other faults go by their size. Those that bias the coefficients count this many times over.
PRECEDENCE = {"mean": 3.0, "smoothness": 3.0, "candidates": 3.0}


def choose_checks(keys: Any, published: bool = False) -> list[Check]:
    """Naming an extra check in `keys` asks for it too."""
    if keys is None:
        keys = [key for key, check in CHECKS.items() if not check.is_extra]
    asked = list(keys) if np.iterable(keys) and not isinstance(keys, str) else [keys]
    if not asked:
        raise ValueError("`checks` is empty. List at least one key, or pass None to run them all.")
    wanted = {one_of(key, "checks", CHECKS) for key in asked} | (
        {"published"} if published else set()
    )
    return [check for check in CHECKS.values() if check.key in wanted]
