"""Split the rows, and let a learner predict one part's residuals from the other's."""

from typing import Any

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.quiet import keeping_filters
from gofreport.solvers.folds import stratified_folds
from gofreport.solvers.forest import fit_forest


def stratified_halves(
    response: Response, rng: np.random.Generator, clusters: Array | None = None
) -> tuple[Array, Array]:
    """The sorted rows of two random halves that share the events and split no cluster."""
    folds = stratified_folds(response, rng, 2, clusters)
    return np.flatnonzero(folds == 0), np.flatnonzero(folds == 1)


def pooled_score(scores: Array) -> float:
    """The mean of standard normal scores, two from each split, over a bound on its spread.

    The two halves of a split may be fully correlated. Different splits share half their test
    rows, so their scores are taken to be correlated by at most a half.
    """
    return float(np.mean(scores) / np.sqrt(0.5 + 1 / np.size(scores)))


def check_learner(learner: Any) -> Any:
    """The learner, if it is None or an instance of a scikit-learn regressor."""
    if learner is None:
        return None
    from sklearn.base import is_classifier

    methods = all(hasattr(learner, name) for name in ("fit", "predict", "get_params"))
    is_estimator = methods and not isinstance(learner, type)
    has_kind = hasattr(learner, "__sklearn_tags__") or hasattr(learner, "_estimator_type")
    if not is_estimator or (has_kind and is_classifier(learner)):
        raise ValueError(
            "`learner` must be a scikit-learn regressor, such as GradientBoostingRegressor(), or "
            f"None for the built-in forest; got {learner!r}."
        )
    return learner


def predict_residuals(
    learner: Any, X_train: Array, residual: Array, weights: Array | None, X_test: Array, seed: int
) -> Array:
    """Fit the built-in forest, or a seeded clone of `learner`, and predict at `X_test`.

    The learner sees residuals with root mean square 1, so the units of y cannot matter to it.
    A learner that takes no `sample_weight` is fitted without the weights.
    """
    scale = float(np.sqrt(np.average(residual**2, weights=weights)))
    if scale == 0:
        return np.zeros(len(X_test))
    if learner is None:
        forest = fit_forest(X_train, residual / scale, seed=seed, weights=weights)
        return scale * forest.predict(X_test)
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    model = clone(learner)
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    model.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    extras = {}
    if weights is not None and has_fit_parameter(model, "sample_weight"):
        extras["sample_weight"] = weights / weights.mean()
    with keeping_filters():  # scikit-learn changes them, here on several threads at once
        model.fit(X_train, residual / scale, **extras)
        prediction = np.asarray(model.predict(X_test), dtype=float).ravel()
    if prediction.shape != (len(X_test),) or not np.isfinite(prediction).all():
        raise ValueError(
            f"`learner` must predict one finite number for each row, but {learner!r} did not."
        )
    return scale * prediction
