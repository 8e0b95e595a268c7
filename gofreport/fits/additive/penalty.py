"""An additive model with its penalties, or with other weights on them."""

from collections.abc import Mapping

import numpy as np

from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.terms import smooth_terms
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import weighted_design
from gofreport.solvers.penalised import PenalisedSolution, fit_penalised


def penalty_weights(model: CanonicalModel) -> dict[str, float]:
    """By the variable that is smoothed."""
    return {name: t.smooth.alpha for name, t in smooth_terms(model.terms).items() if t.smooth}


def penalty_root(model: CanonicalModel, weights: Mapping[str, float]) -> Array:
    """The penalty on standardised slopes b is `|root @ b|²`. Smooths not named have none."""
    blocks = [np.zeros((0, model.n_columns))]
    for name, term in smooth_terms(model.terms).items():
        assert term.smooth is not None
        sizes, axes = np.linalg.eigh(term.smooth.roughness)
        kept, columns = sizes > 1e-12 * sizes.max(), list(term.columns)
        block = np.zeros((kept.sum(), model.n_columns))
        block[:, columns] = (axes[:, kept] * np.sqrt(sizes[kept])).T / model.scales[columns]
        blocks.append(np.sqrt(2 * weights.get(name, 0.0)) * block)
    return np.vstack(blocks)


def penalised(fit: Fit, weights: Mapping[str, float]) -> PenalisedSolution:
    model = fit.model
    start = model.response.link.predictor(fit.fitted_values())
    return fit_penalised(
        model.X, model.response, model.intercept, penalty_root(model, weights), start
    )


def hat_root(model: CanonicalModel, solution: PenalisedSolution) -> Array:
    """Rows x coefficients. Times its transpose, it is the hat matrix."""
    root_weight = model.response.working(solution.eta).root_weight
    return weighted_design(model.X, root_weight, model.intercept) @ solution.factor
