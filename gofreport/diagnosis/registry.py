"""Every check, in the order that a report lists them when none has a problem."""

from typing import Any

import numpy as np

from gofreport.checks.cautions import collinearity, estimation
from gofreport.checks.coefficients import beta_min, groups, predictors, sparsity, threshold
from gofreport.checks.fit import (
    calibration,
    candidates,
    dispersion,
    distribution,
    independence,
    mean,
    outliers,
    variance,
    zeros,
)
from gofreport.checks.outcome import Check
from gofreport.runtime.arguments import one_of

CHECKS = {
    check.key: check
    for check in (
        estimation.CHECK,
        mean.CHECK,
        candidates.CHECK,
        variance.CHECK,
        dispersion.CHECK,
        zeros.CHECK,
        distribution.CHECK,
        calibration.CHECK,
        outliers.CHECK,
        independence.CHECK,
        collinearity.CHECK,
        groups.CHECK,
        predictors.CHECK,
        sparsity.CHECK,
        beta_min.CHECK,
        threshold.CHECK,
    )
}


def choose_checks(keys: Any) -> list[Check]:
    if keys is None:
        return list(CHECKS.values())
    asked = list(keys) if np.iterable(keys) and not isinstance(keys, str) else [keys]
    if not asked:
        raise ValueError("`checks` is empty. List at least one key, or pass None to run them all.")
    wanted = {one_of(key, "checks", CHECKS) for key in asked}
    return [check for check in CHECKS.values() if check.key in wanted]
