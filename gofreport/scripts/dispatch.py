"""Choose the writer for a fit's library."""

from collections.abc import Callable, Sequence
from typing import Any

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Move
from gofreport.model.families import Family
from gofreport.model.terms import smooth_terms
from gofreport.scripts.writer import Refit, Writer


def writer_for(
    model: CanonicalModel,
    fitted: Any,
    X: Any = None,
    y: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    cluster: Any = None,
    *,
    family_after: Callable[[Sequence[Move]], Family] | None = None,
) -> Writer | None:
    """None where the fit does not record how it was made, as a penalised statsmodels one.

    `family_after` estimates a family's shape after some moves, for a library that cannot.
    """
    if model.origin.library == "glum":
        from gofreport.scripts.glum.writer import glum_writer

        assert family_after is not None
        return glum_writer(model, Refit(fitted, X, y, sample_weight, offset, cluster), family_after)
    if model.origin.library == "scikit-learn":
        from gofreport.scripts.sklearn.writer import estimator_writer

        return estimator_writer(model, fitted, X, y, sample_weight)
    if model.covariance.correlation:
        from gofreport.scripts.statsmodels.correlated import correlated_writer

        return correlated_writer(model, fitted)
    if smooth_terms(model.terms):
        from gofreport.scripts.statsmodels.additive import additive_writer

        return additive_writer(model, fitted)
    if model.origin.library == "statsmodels":
        from gofreport.scripts.statsmodels.writer import results_writer

        return results_writer(model, fitted)
    from gofreport.scripts.from_arrays import model_writer

    return model_writer(model, fitted)
