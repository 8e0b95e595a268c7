"""The regression at the end of the refit's Pipeline, and the scale of its response."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import DropClassWeights, DropRows, Move, Rescale, SetFamily, SetLink
from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.links import Link
from gofreport.model.power import Power
from gofreport.model.settings import SetOptions

# Each scale's function and its inverse, in numpy.
SCALES = {
    Power(0): ("log", "exp"),
    Power(0, 1): ("log1p", "expm1"),
    Power(0.5): ("sqrt", "square"),
    Power(-1): ("reciprocal", "reciprocal"),
}
_GLMS = (PoissonRegressor, GammaRegressor, TweedieRegressor)


def with_family(estimator: Any, family: Family, link: Link) -> Any:
    """An unfitted estimator with the same penalty; None if scikit-learn has none."""
    is_glm = isinstance(estimator, _GLMS)
    if not is_glm and (type(estimator).__name__ != "LinearRegression" or estimator.positive):
        return None
    # Newton's method, unlike the default, converges on columns of unequal sizes.
    options = {"fit_intercept": estimator.fit_intercept, "solver": "newton-cholesky"}
    if family.name == "binomial":
        is_possible = link.name == "logit" and not is_glm
        return LogisticRegression(C=np.inf, **options) if is_possible else None
    if isinstance(family, NegativeBinomial) or link.name not in ("log", "identity"):
        return None
    options["alpha"] = 0
    if is_glm:
        options = {k: v for k, v in estimator.get_params().items() if k not in ("power", "link")}
    if link.name == "log" and family.name in ("poisson", "gamma"):
        return (PoissonRegressor if family.name == "poisson" else GammaRegressor)(**options)
    if link.name == "identity" and family.power:
        return None  # nothing keeps its solvers' means above zero
    return TweedieRegressor(power=family.power, link=link.name, **options)


def changed_estimator(
    model: CanonicalModel, estimator: Any, moves: Sequence[Move]
) -> tuple[Any, dict[str, Any]]:
    """The estimator to copy, and the arguments that the copy has in place of its own."""
    family, link, changes = model.response.family, model.response.link, dict[str, Any]()
    for move in moves:
        if isinstance(move, SetFamily | SetLink):
            family, link = getattr(move, "family", family), move.link
        elif isinstance(move, DropClassWeights):
            changes["class_weight"] = None
        elif isinstance(move, SetOptions):
            changes |= dict(move.options)
    if (family, link) != (model.response.family, model.response.link):
        return with_family(estimator, family, link), {}
    if getattr(estimator, "penalty", "") is None:  # deprecated in scikit-learn 1.8
        changes |= {"penalty": LogisticRegression().penalty, "C": np.inf}
    if isinstance(getattr(estimator, "precompute", None), np.ndarray):  # for the old columns
        changes["precompute"] = "auto" if hasattr(estimator, "cv") else False
    if any(isinstance(move, Rescale) for move in moves):
        changes |= _rescaled_penalty(estimator, _spread_ratio(model, moves))
    return estimator, changes


def _spread_ratio(model: CanonicalModel, moves: Sequence[Move]) -> float:
    gone = [j for move in moves if isinstance(move, DropRows) for j in move.positions]
    old = new = model.response.y[~np.isin(model.positions, gone)]
    for move in moves:
        new = move.scale.forward(new) if isinstance(move, Rescale) else new
    return float(new.std() / old.std()) if old.std() else 1.0


def _rescaled_penalty(estimator: Any, ratio: float) -> dict[str, Any]:
    """An L1 penalty is in the units of the response. An L2 penalty has none."""
    name = type(estimator).__name__
    if name in ("LassoCV", "ElasticNetCV") and np.ndim(estimator.alphas):
        return {"alphas": [_rounded(alpha * ratio) for alpha in estimator.alphas]}
    if name not in ("Lasso", "LassoLars", "ElasticNet") or not estimator.alpha:
        return {}
    share = getattr(estimator, "l1_ratio", 1.0)
    total = share * ratio + 1 - share
    changes = {"alpha": _rounded(estimator.alpha * total)}
    if name == "ElasticNet":
        changes["l1_ratio"] = _rounded(share * ratio / total)
    return changes


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
