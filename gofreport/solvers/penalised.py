"""A GLM with a quadratic penalty, by penalised iteratively reweighted least squares."""

from typing import NamedTuple

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import weighted_design

_MAX_ITERATIONS, _MAX_HALVINGS, _TOLERANCE = 50, 20, 1e-9


class PenalisedSolution(NamedTuple):
    slopes: Array
    eta: Array
    deviance: float
    objective: float
    factor: Array  # the working design times this is a root of the hat matrix
    edf: float  # the trace of the hat matrix


def fit_penalised(
    X: Array, response: Response, intercept: bool, root: Array, start: Array
) -> PenalisedSolution:
    """Minimises the deviance plus `|root @ slopes|²`, from a linear predictor that X spans."""
    design = weighted_design(X, np.ones(len(X)), intercept)
    root = np.c_[np.zeros((len(root), int(intercept))), root]

    def objective(coef: Array) -> float:
        with np.errstate(all="ignore"):
            value = response.deviance(design @ coef + response.offset) + np.sum((root @ coef) ** 2)
        return float(value) if np.isfinite(value) else np.inf

    coef = np.linalg.lstsq(design, start - response.offset, rcond=None)[0]
    best = objective(coef)
    for _ in range(_MAX_ITERATIONS):
        _, root_weight, residual = response.working(design @ coef + response.offset)
        working = design * root_weight[:, None]
        triangle = np.linalg.qr(working, mode="r")
        # Working on roots keeps the data's digits beside a very heavy penalty.
        _, values, axes = np.linalg.svd(np.vstack([triangle, root]), full_matrices=False)
        kept = values > 1e-9 * np.linalg.norm(triangle)
        factor = axes[kept].T / values[kept]
        step = factor @ (residual @ working @ factor - (root @ coef) @ (root @ factor))
        for _ in range(_MAX_HALVINGS):
            if (value := objective(coef + step)) <= best:
                break
            step /= 2
        else:
            break
        coef, gain, best = coef + step, best - value, value
        if response.is_linear or gain <= _TOLERANCE * best:
            break
    eta = design @ coef + response.offset
    edf = float(np.sum((triangle @ factor) ** 2))
    slopes = coef[int(intercept) :]
    return PenalisedSolution(slopes, eta, float(response.deviance(eta)), best, factor, edf)
