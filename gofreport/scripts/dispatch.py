"""Choose the writer for a fit's library."""

from typing import Any

from gofreport.model.canonical import CanonicalModel
from gofreport.model.terms import smooth_terms
from gofreport.scripts.writer import Writer


def writer_for(
    model: CanonicalModel, fitted: Any, X: Any = None, y: Any = None, sample_weight: Any = None
) -> Writer | None:
    """None where the fit does not record how it was made, as a penalised statsmodels one."""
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
