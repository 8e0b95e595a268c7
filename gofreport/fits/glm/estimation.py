"""How the fitting of a GLM went."""

import numpy as np

from gofreport.fits.capabilities import Estimation, Separation
from gofreport.fits.glm.refit import Refit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.families import Support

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
        separation=_separation(refit),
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
