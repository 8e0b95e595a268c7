"""Which of glum's estimators can be read, and their families, links and settings."""

import copy
import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.adapters.refusals import refusal
from gofreport.model import families
from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array

ESTIMATORS = ("GeneralizedLinearRegressor", "GeneralizedLinearRegressorCV")
_FAMILIES = {
    "NormalDistribution": families.GAUSSIAN,
    "PoissonDistribution": families.POISSON,
    "GammaDistribution": families.GAMMA,
    "InverseGaussianDistribution": families.INVERSE_GAUSSIAN,
    "BinomialDistribution": families.BINOMIAL,
}
_LINKS = {
    "IdentityLink": "identity",
    "LogLink": "log",
    "LogitLink": "logit",
    "CloglogLink": "cloglog",
}


def glum_name(value: Any) -> str:
    """The name of its class if that is glum's own. A user's subclass may mean another model."""
    kind = type(value)
    return kind.__name__ if str(kind.__module__).partition(".")[0] == "glum" else ""


def family_and_link(estimator: Any) -> tuple[Family, Link]:
    return _family(estimator), _link(estimator.link_instance)


def _family(estimator: Any) -> Family:
    family = estimator.family_instance
    match glum_name(family):
        case "TweedieDistribution":
            return families.tweedie(_as_written(family.power))
        case "NegativeBinomialDistribution":
            theta = _as_written(family.theta)
            is_stated = isinstance(estimator.family, str) and "(" in estimator.family
            return NegativeBinomial(alpha=theta, alpha_is_default=theta == 1 and not is_stated)
        case name if name in _FAMILIES:
            return _FAMILIES[name]
    raise refusal(
        f"a glum fit with the family {type(family).__name__}",
        "it has no distribution for that family",
        'Fit the same columns with the nearest standard family, such as "normal", and check that.',
    )


def _link(link: Any) -> Link:
    match glum_name(link):
        case "TweedieLink":
            return Link.power(round(1 - _as_written(link.power), 12))
        case name if name in _LINKS:
            return Link(_LINKS[name])
    raise refusal(
        f"a glum fit with the link {type(link).__name__}",
        "custom links cannot be read",
        "Fit it with one of glum's own links, and check that.",
    )


def _as_written(number: Any) -> float:
    """glum keeps these in single precision, where 1.3 is 1.2999999523."""
    return float(str(number))


def penalty_strengths(estimator: Any) -> tuple[float, float]:
    """The multipliers of P1 and of P2 in the last fit."""
    if hasattr(estimator, "alpha_"):
        alpha, share = estimator.alpha_, estimator.l1_ratio_
    else:  # a search leaves the coefficients of its last alpha
        alpha = estimator._alphas[-1] if estimator.alpha_search else estimator.alpha or 0.0
        share = estimator.l1_ratio
    return float(alpha * share), float(alpha * (1 - share))


def column_setting(estimator: Any, name: str) -> Array | None:
    """P1, P2, a bound or A_ineq, with an entry for each coefficient. None at its default."""
    value = getattr(estimator, name, None)
    if value is None or isinstance(value, str):
        return None
    values = np.array(value.toarray() if sparse.issparse(value) else value, dtype=float)
    if values.ndim == 0:
        return np.full(len(estimator.coef_), values)
    if values.shape[-1] != len(estimator.coef_):  # one for each column of the frame
        return np.asarray(values[pd.factorize(np.array(estimator.term_names_, dtype=object))[0]])
    return values


def working_copy(estimator: Any) -> Any:
    """For calls of its methods: even `predict` keeps a record of what it has logged."""
    twin = copy.copy(estimator)
    vars(twin).update({k: set(v) for k, v in vars(estimator).items() if isinstance(v, set)})
    return twin


def unfitted_twin(estimator: Any) -> Any:
    """An estimator that repeats the last fit of this one, without any search."""
    twin = getattr(sys.modules["glum"], ESTIMATORS[0])()
    given = estimator.get_params(deep=False)
    l1, l2 = penalty_strengths(estimator)
    given |= {"alpha": l1 + l2, "alpha_search": False, "alphas": None}
    given |= {"l1_ratio": getattr(estimator, "l1_ratio_", estimator.l1_ratio)}
    # A seed of its own keeps the twin away from numpy's global random state.
    given |= {"random_state": 0, "copy_X": True, "verbose": 0, "warm_start": False}
    return twin.set_params(**copy.deepcopy({k: given[k] for k in twin.get_params() if k in given}))
