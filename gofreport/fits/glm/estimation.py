"""How the fitting of a GLM went."""

from dataclasses import replace
from functools import partial

import numpy as np

from gofreport.fits.capabilities import Estimation, Separation, Shrinkage
from gofreport.fits.glm.refit import Refit
from gofreport.inference.sandwich import residual_share
from gofreport.model.canonical import CanonicalModel
from gofreport.model.families import Support
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import fit_glm

_MOST_COLUMNS_TRIED = 200


def inspect_fit(model: CanonicalModel, refit: Refit, least_df: int) -> Estimation:
    shortfall = 0.0
    if model.is_fitted_by_ml and model.user_eta is not None and not model.origin.converged:
        lost = refit.response.deviance(model.user_eta) - refit.solution.deviance
        shortfall = lost / max(refit.assumed_dispersion, 1e-300)
    return Estimation(
        rank=refit.basis.shape[1],
        n_slopes=len(refit.columns),
        is_unpenalised=model.origin.penalty == "none",
        least_df=least_df,
        has_settled=refit.has_settled,
        is_exact=refit.is_exact,
        shortfall=shortfall,
        aliased=refit.aliased,
        null_space=_null_space(refit),
        separation=_separation(refit),
        shrinkage=None if model.user_eta is None else partial(_shrinkage, refit, model.user_eta),
    )


def _null_space(refit: Refit) -> Array:
    aliased, combinations = refit.aliasing
    vectors = np.zeros((refit.X.shape[1], len(aliased)))
    vectors[aliased], vectors[refit.columns] = -np.eye(len(aliased)), combinations
    return vectors


def _shrinkage(refit: Refit, user_eta: Array) -> Shrinkage:
    """The refit is judged by leaving each row out, the user's fit on the rows that it has seen."""
    # A row with a parameter to itself cannot be predicted without it.
    rows = np.isfinite(residual_share(refit.leverage))
    response, eta = refit.response.take(rows), refit.held_out_predictor[rows]
    dispersion = max(refit.estimated_dispersion, 1e-300)
    selection = len(refit.columns) * 2 * np.log(refit.X.shape[1]) if refit.is_selected else 0.0

    def with_best_intercept(offset: Array) -> float:
        shifted = replace(response, offset=offset)
        return fit_glm(np.zeros((len(offset), 0)), shifted, tolerance=1e-4).deviance / dispersion

    return Shrinkage(
        user=response.deviance(user_eta[rows]) / dispersion,
        refit=response.deviance(eta) / dispersion + selection,
        null=with_best_intercept(response.offset),
        level=with_best_intercept(user_eta[rows]),
    )


def _separation(refit: Refit) -> Separation | None:
    if refit.separation is None:
        return None
    involved = refit.separating_columns
    alone = [int(j) for j in involved[:_MOST_COLUMNS_TRIED] if _separates(refit, j)]
    sizes = np.abs(refit.separation[np.searchsorted(refit.columns, involved)])
    columns = alone or involved[np.argsort(-sizes, kind="stable")].tolist()
    direction = refit.design @ refit.separation
    return Separation(tuple(columns), bool(alone), refit.fully_separated, direction)


def _separates(refit: Refit, column: int) -> bool:
    """Whether a cut of this column has only zeros on one side, or only ones on the other."""
    y, values = refit.response.y, refit.X[:, column]
    is_bounded = refit.response.family.support is Support.PROPORTION
    could_fall = y < 1 if is_bounded else np.ones(len(y), bool)
    return any(x[could_fall].max() <= x[y > 0].min() for x in (values, -values))
