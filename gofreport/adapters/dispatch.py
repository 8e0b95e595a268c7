"""Send a fitted object to the adapter for its library."""

from typing import Any

import numpy as np

from gofreport.adapters.refusals import unsupported
from gofreport.model.from_arrays import Model
from gofreport.model.record import Regression


def adapt(
    model: Any,
    X: Any = None,
    y: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    cluster: Any = None,
    *,
    weight_kind: str | None = None,
    may_be_survey: bool = True,
) -> Regression:
    """Describe a statsmodels result, or a fitted scikit-learn or glum estimator, as a `Regression`.

    `cluster` is read only for a fit that has clustered errors and does not keep its clusters.
    Unless `may_be_survey`, robust errors are no sign that the weights are sampling weights.
    The result may share memory with the user's arrays, and is read-only where it does.
    Raises TypeError for a kind of model that cannot be checked, and ValueError for one that is
    unfitted or comes with unusable data.
    """
    if isinstance(model, type):
        raise TypeError(
            f"`model` is the class {model.__name__}, not a fitted model. "
            "Create one, fit it, and pass the result."
        )
    libraries = libraries_of(model)
    if "sklearn" in libraries:
        return _read_estimator(model, X, y, sample_weight, offset, cluster, weight_kind)
    if isinstance(model, Regression):
        _require_no_data("A Model", X=X, y=y, sample_weight=sample_weight, offset=offset)
        return model.reweighted(weight_kind) if weight_kind and isinstance(model, Model) else model
    if "statsmodels" in libraries:
        from gofreport.adapters.statsmodels.fit import read_results, unwrap_results

        results = unwrap_results(model)
        _require_no_data(
            "A statsmodels result", X=X, y=y, sample_weight=sample_weight, offset=offset
        )
        with np.errstate(all="ignore"):  # a troubled fit is for `estimation` to report
            return read_results(results, weight_kind, may_be_survey)
    if hasattr(model, "shape"):
        raise TypeError(
            f"`model` is data ({type(model).__name__}), not a fitted model. Pass the model first, "
            "or let gofreport fit one: diagnose(Model.from_arrays(X, y, family))."
        )
    raise unsupported(model)


def libraries_of(model: Any) -> set[str]:
    return {str(cls.__module__).partition(".")[0] for cls in type(model).__mro__}


def _read_estimator(
    model: Any, X: Any, y: Any, weights: Any, offset: Any, cluster: Any, weight_kind: str | None
) -> Regression:
    from gofreport.adapters.sklearn.wrappers import unwrap

    parts = unwrap(model)
    if "glum" in libraries_of(parts.estimator):
        from gofreport.adapters.glum.fit import read_glum

        return read_glum(parts, X, y, weights, offset, cluster, weight_kind)
    from gofreport.adapters.sklearn.fit import read_estimator

    if offset is not None and type(parts.estimator).__module__.startswith("sklearn."):
        raise ValueError(
            f"{type(parts.estimator).__name__} cannot be fitted with an offset. Leave out "
            "`offset`. If you fitted rates with the exposure as weights, pass that as "
            "`sample_weight`."
        )
    return read_estimator(model, X, y, weights, weight_kind)


def _require_no_data(holder: str, **arguments: Any) -> None:
    given = [f"`{name}`" for name, value in arguments.items() if value is not None]
    if given:
        raise ValueError(
            f"{holder} holds its own data, weights and offset, and is checked on those. "
            f"Leave out {' and '.join(given)}."
        )
