"""What each supported scikit-learn estimator minimises."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.base import clone

from gofreport.adapters.refusals import unsupported
from gofreport.model import families
from gofreport.model.families import Family
from gofreport.model.links import Link
from gofreport.model.losses import Quantile, Robust, ScaleRule
from gofreport.model.norms import Norm
from gofreport.runtime.arrays import Array

# Each estimator with the plain one that makes its last fit.
_PLAIN_FORMS = {
    "LinearRegression": "LinearRegression",
    "Ridge": "Ridge",
    "RidgeCV": "Ridge",
    "Lasso": "Lasso",
    "LassoCV": "Lasso",
    "ElasticNet": "ElasticNet",
    "ElasticNetCV": "ElasticNet",
    "Lars": "Lars",
    "LarsCV": "Lars",
    "LassoLars": "LassoLars",
    "LassoLarsCV": "LassoLars",
    "LassoLarsIC": "LassoLars",
    "LogisticRegression": "LogisticRegression",
    "LogisticRegressionCV": "LogisticRegression",
    "PoissonRegressor": "PoissonRegressor",
    "GammaRegressor": "GammaRegressor",
    "TweedieRegressor": "TweedieRegressor",
    "QuantileRegressor": "QuantileRegressor",
    "HuberRegressor": "HuberRegressor",
}


@dataclass(frozen=True)
class Objective:
    """Half the weighted deviance, plus `l1 * sum(abs(b)) + l2 * sum(b**2) / 2`."""

    l1: float = 0.0
    l2: float = 0.0
    positive: bool = False
    any_sign: bool = False  # least-angle regression lets a coefficient oppose its score
    intercept_scaling: float | None = None  # liblinear penalises an intercept column of this value
    is_exact: bool = False  # solved directly, with no stopping rule


def plain_form(estimator: Any) -> str:
    """The name of the estimator without its tuning. Subclasses may fit anything: refuse them."""
    name = type(estimator).__name__
    if name not in _PLAIN_FORMS or type(estimator) is not getattr(linear_model, name):
        raise unsupported(estimator)
    return _PLAIN_FORMS[name]


def family_and_link(estimator: Any) -> tuple[Family, Link]:
    match plain_form(estimator):
        case "LogisticRegression":
            return families.BINOMIAL, Link("logit")
        case "PoissonRegressor":
            return families.POISSON, Link("log")
        case "GammaRegressor":
            return families.GAMMA, Link("log")
        case "TweedieRegressor":
            automatic = "identity" if estimator.power <= 0 else "log"
            link = automatic if estimator.link == "auto" else estimator.link
            return families.tweedie(estimator.power), Link(link)
        case "QuantileRegressor":
            return Quantile(level=float(estimator.quantile)), Link("identity")
        case "HuberRegressor":  # it minimises over the scale too, which is Huber's proposal 2
            corner = float(estimator.epsilon)
            return Robust(norm=Norm(corner), rule=ScaleRule(cap=corner)), Link("identity")
    return families.GAUSSIAN, Link("identity")


def coefficient_factor(estimator: Any) -> int:
    """A multinomial fit to two classes stores half the log odds."""
    return 2 if getattr(estimator, "multi_class", None) == "multinomial" else 1


def objective_of(estimator: Any, total_weight: float) -> Objective:
    base = Objective(positive=getattr(estimator, "positive", False))
    match plain_form(estimator):
        case "LinearRegression":
            return replace(base, is_exact=True)
        case "Ridge":
            solver = getattr(estimator, "solver_", getattr(estimator, "solver", "svd"))
            is_exact = solver in ("svd", "cholesky")
            return replace(base, l2=_setting(estimator, "alpha"), is_exact=is_exact)
        case "Lasso" | "LassoLars":
            return replace(base, l1=total_weight * _setting(estimator, "alpha"))
        case "ElasticNet":
            strength = total_weight * _setting(estimator, "alpha")
            share = _setting(estimator, "l1_ratio")
            return replace(base, l1=strength * share, l2=strength * (1 - share))
        case "Lars":
            return replace(base, l1=total_weight * np.ravel(estimator.alphas_)[-1], any_sign=True)
        case "LogisticRegression":
            return _logistic_objective(estimator)
    return Objective(l2=total_weight * estimator.alpha)


def _logistic_objective(estimator: Any) -> Objective:
    # An explicit `penalty` wins; from scikit-learn 1.8 the default leaves it to `l1_ratio`.
    penalty = getattr(estimator, "penalty", "deprecated")
    if penalty is None:
        return Objective()
    share = {"l1": 1.0, "l2": 0.0}.get(penalty)
    if share is None:
        share = _l1_ratio(estimator)
    strength = 1 / _setting(estimator, "C")
    return Objective(
        l1=strength * share,
        l2=strength * (1 - share) / coefficient_factor(estimator),
        intercept_scaling=_intercept_scaling(estimator)
        if estimator.solver == "liblinear"
        else None,
    )


def _l1_ratio(estimator: Any) -> float:
    """With refit=False, LogisticRegressionCV stores 0 unless it mixed the two penalties."""
    tried = {float(r) for r in getattr(estimator, "l1_ratios_", ()) if r is not None}
    return tried.pop() if len(tried) == 1 else _setting(estimator, "l1_ratio")


def _intercept_scaling(estimator: Any) -> float:
    """LogisticRegressionCV passes the setting to its folds, but not to its last fit."""
    return 1.0 if getattr(estimator, "refit", False) else float(estimator.intercept_scaling)


def _setting(estimator: Any, name: str) -> float:
    """A tuned value if there is one, else the given one. They come as scalars or arrays."""
    given: Any = getattr(estimator, name, None)
    value = np.ravel(getattr(estimator, f"{name}_", given))[0]
    return 0.0 if value is None else float(value)


def unfitted_twin(estimator: Any, seed: int) -> Any:
    """An estimator that repeats the last fit of this one, without any tuning."""
    twin = getattr(linear_model, plain_form(estimator))()
    allowed = twin.get_params()
    given = clone(estimator).get_params(deep=False)
    if type(twin) is not type(estimator):
        given |= {name: _setting(estimator, name) for name in ("alpha", "C", "l1_ratio")}
        given["n_nonzero_coefs"] = max(np.count_nonzero(estimator.coef_), 1)
        given.pop("precompute", None)
        if "intercept_scaling" in given:
            given["intercept_scaling"] = _intercept_scaling(estimator)
    # A seed of its own keeps the twin away from numpy's global random state.
    given |= {"random_state": seed, "copy_X": True, "verbose": 0, "n_jobs": None}
    twin.set_params(**{name: given[name] for name in allowed if name in given})
    is_binary = len(getattr(estimator, "classes_", ())) == 2
    if hasattr(estimator, "coefs_paths_") and is_binary and coefficient_factor(estimator) == 1:
        start, n_columns = _mean_of_folds(estimator), estimator.n_features_in_
        twin.set_params(warm_start=True)
        twin.coef_, twin.intercept_ = start[None, :n_columns], start[n_columns:]
    return twin


def _mean_of_folds(estimator: Any) -> Array:
    """Where LogisticRegressionCV starts its last fit. On unscaled columns that decides the end."""
    paths = estimator.coefs_paths_
    if isinstance(paths, dict):
        (paths,) = paths.values()
    else:  # with use_legacy_attributes=False, the ratios come before the Cs
        paths = np.swapaxes(paths, 1, 2)
    paths = paths.reshape(len(paths), len(estimator.Cs_), -1, paths.shape[-1])
    strength = np.argmin(np.abs(estimator.Cs_ - _setting(estimator, "C")))
    ratios = np.array([ratio or 0.0 for ratio in estimator.l1_ratios_])
    return np.asarray(paths[:, strength, np.argmin(np.abs(ratios - _l1_ratio(estimator)))].mean(0))
