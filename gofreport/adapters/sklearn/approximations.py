"""Steps that give the regression other columns in `fit` than `transform` gives afterwards."""

from typing import Any

from sklearn.base import TransformerMixin

from gofreport.adapters.sklearn.wrappers import nested_steps

# These return an iterate or a random projection from `fit_transform`.
_APPROXIMATE_MODULES = ("sklearn.decomposition", "sklearn.manifold")
_EXACT_PCA_SOLVERS = ("full", "covariance_eigh", "arpack")


def approximate_steps(steps: list[Any]) -> tuple[str, ...]:
    """The names of the steps whose training output cannot be had again."""
    found = (type(step).__name__ for step in nested_steps(steps) if _is_approximate(step))
    return tuple(dict.fromkeys(found))


def _is_approximate(step: Any) -> bool:
    if getattr(step, "sample_posterior", False):  # IterativeImputer draws its values afresh
        return True
    if getattr(step, "_fit_svd_solver", None) in _EXACT_PCA_SOLVERS:
        return False
    owner = next((cls for cls in type(step).__mro__ if "fit_transform" in vars(cls)), None)
    if owner in (None, TransformerMixin):  # fit, then transform
        return False
    module = owner.__module__
    return module.startswith(_APPROXIMATE_MODULES) or not module.startswith("sklearn.")
