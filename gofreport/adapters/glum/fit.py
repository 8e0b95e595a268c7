"""Read a fitted glum estimator, with the data it was fitted on."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gofreport.adapters.formulas.text import mentioned_columns, plain_name
from gofreport.adapters.glum import covariance as errors
from gofreport.adapters.glum.design import Columns, as_pandas, evaluated, read_columns
from gofreport.adapters.glum.estimators import ESTIMATORS, family_and_link, glum_name, working_copy
from gofreport.adapters.glum.levels import reference_note, with_reference_levels
from gofreport.adapters.glum.optimality import Training, how_fitted
from gofreport.adapters.refusals import refusal
from gofreport.adapters.sklearn.wrappers import Unwrapped, not_fitted
from gofreport.adapters.verification import spread_rows, verify_means
from gofreport.model.assembly import assemble
from gofreport.model.covariance import Covariance, Departure
from gofreport.model.design import Design
from gofreport.model.families import NegativeBinomial
from gofreport.model.labels import (
    is_reordered,
    reordered_error,
    response_name_of,
    rows_of,
    transformed_note,
)
from gofreport.model.record import Origin, Regression
from gofreport.model.response import Response
from gofreport.model.weights import as_weights, interpret_weights
from gofreport.runtime.arrays import Array, as_vector, column_names
from gofreport.runtime.quiet import ignoring_warnings

_THETA = (
    "The negative binomial's alpha in this report is what glum calls theta, not its penalty. "
    'It is set as in family="negative.binomial (0.5)".'
)


def read_glum(
    parts: Unwrapped, X: Any, y: Any, weights: Any, offset: Any, cluster: Any, kind: str | None
) -> Regression:
    estimator = parts.estimator
    _require_supported(parts, X, y)
    for argument, values in (("y", y), ("sample_weight", weights), ("offset", offset)):
        if is_reordered(values, X):
            raise reordered_error(argument)
    # glum would repeat the warnings of the user's own fit.
    with ignoring_warnings(), np.errstate(all="ignore"):
        columns = read_columns(estimator, X)
        training = _training(estimator, columns, y, weights, offset)
        response, name = training.response, _response_name(estimator, y)
        _verify(estimator, columns, training)
        origin = how_fitted(estimator, columns.design, training, _origin(estimator, name, response))

        design, surplus = columns.design, tuple[str, ...]()
        if not estimator.drop_first:
            design, surplus = with_reference_levels(columns)
        notes = [reference_note(surplus, origin.penalty != "none")] if surplus else []
        covariance, note = _covariance(estimator, columns.design, training, X, cluster, origin)
        record = assemble(
            design,
            response.y,
            response.family,
            response.link,
            # Robust errors are glum's default, so they are no sign of sampling weights.
            weights=interpret_weights(
                training.sample_weight, response.y, response.family, stated=kind
            ),
            offset=training.offset,
            rows=rows_of(len(response.y), X, y),
            response_name=name,
            covariance=covariance,
            origin=replace(origin, notes=(*origin.notes, *notes, *filter(None, [note]))),
        )
        if _stores_errors(estimator):
            record = errors.with_scale(record)
    return replace(record, frame=_frame(estimator, X))


def _require_supported(parts: Unwrapped, X: Any, y: Any) -> None:
    estimator, name = parts.estimator, type(parts.estimator).__name__
    if glum_name(estimator) not in ESTIMATORS:
        raise refusal(
            name,
            "it is a subclass of a glum estimator, and may fit another model",
            "Fit glum's own GeneralizedLinearRegressor to the same data, and check that.",
        )
    if parts.target_steps:
        raise refusal(
            f"a {name} inside a TransformedTargetRegressor",
            "it follows such steps only for scikit-learn's own estimators",
            "Pass its `regressor_`, with the transformed y.",
        )
    if parts.steps:
        raise refusal(
            f"a Pipeline that ends in {name}",
            "it follows a Pipeline's steps only for scikit-learn's own estimators",
            "Pass the last step with its own columns: "
            "diagnose(pipeline[-1], pipeline[:-1].transform(X), y).",
        )
    if not hasattr(estimator, "coef_"):
        raise not_fitted(estimator)
    needed = {"X": X} if hasattr(estimator, "y_model_spec_") else {"X": X, "y": y}
    if missing := [f"`{label}`" for label, data in needed.items() if data is None]:
        raise ValueError(
            f"A glum estimator does not keep its data, so {' and '.join(missing)} must be given: "
            f"call diagnose(estimator, {', '.join(needed)}) with the data it was fitted on, and "
            "any `offset` and `sample_weight`."
        )


def _training(estimator: Any, columns: Columns, y: Any, weights: Any, offset: Any) -> Training:
    n_rows, spec = len(columns.design.X), getattr(estimator, "y_model_spec_", None)
    # glum gives a single number to every row.
    weights, offset = (np.full(n_rows, v) if isinstance(v, Real) else v for v in (weights, offset))
    values = as_vector(y if spec is None else evaluated(spec, columns.seen), "y", n_rows)
    if spec is not None and y is not None and not np.allclose(as_vector(y, "y", n_rows), values):
        raise ValueError(
            f"`y` is not the response that the model's formula names ({spec.column_names[0]}). "
            "Leave out `y`."
        )
    weights = as_weights(weights, "sample_weight", n_rows)
    offset = None if offset is None else as_vector(offset, "offset", n_rows)
    family, link = family_and_link(estimator)
    response = Response.checked(values, n_rows, family, link, None, offset)
    if weights is not None:
        response = replace(response, weights=weights)
    return Training(columns.seen, values if spec is None else None, weights, offset, response)


def _verify(estimator: Any, columns: Columns, training: Training) -> None:
    design, rows = columns.design, spread_rows(len(columns.design.X))
    # A formula's columns come from glum itself, and may depend on all the rows.
    is_coded_here = columns.categorical and not hasattr(estimator, "X_model_spec_")
    sample = design.X[rows]
    if is_coded_here:
        sample = getattr(columns.seen, "iloc", columns.seen)[rows]
    offset = None if training.offset is None else training.offset[rows]
    predicted = working_copy(estimator).predict(sample, offset=offset)
    link = training.response.link
    verify_means(type(estimator).__name__, design, link, training.offset, rows, predicted)


def _response_name(estimator: Any, y: Any) -> str:
    spec = getattr(estimator, "y_model_spec_", None)
    return response_name_of(y) if spec is None else str(spec.column_names[0])


def _origin(estimator: Any, name: str, response: Response) -> Origin:
    formula, is_transformed = None, False
    if spec := getattr(estimator, "X_model_spec_", None):
        formula = estimator.formula if isinstance(estimator.formula, str) else str(spec.formula)
    if spec := getattr(estimator, "y_model_spec_", None):
        is_computed = spec.terms[0].factors[0].eval_method.value != "lookup"
        # A rate, I(claims / exposure), is the response itself rather than a new scale for it.
        is_transformed = is_computed and plain_name(name, ("I",)) is None and name[:2] != "I("
    notes = transformed_note(name) if is_transformed else ()
    notes += (_THETA,) * isinstance(response.family, NegativeBinomial)
    name = type(estimator).__name__
    return Origin("glum", name, formula, is_transformed=is_transformed, notes=notes)


def _stores_errors(estimator: Any) -> bool:
    return getattr(estimator, "covariance_matrix_", None) is not None


def _covariance(
    estimator: Any, design: Design, training: Training, X: Any, cluster: Any, origin: Origin
) -> tuple[Covariance, str]:
    """With a note, where it is not the fit's own."""
    if not _stores_errors(estimator):
        return Covariance(), errors.NOT_STORED if origin.penalty == "none" else ""
    found = None
    if not _is_singular(design, training.response.weights):
        found = errors.read_covariance(estimator, training, X, cluster)
    if found is None:
        return errors.by_setting(estimator), errors.NOT_DETERMINED
    if origin.penalty != "none":
        return found.departing(Departure.PENALTY), ""
    return found if origin.converged else found.departing(Departure.UNCONVERGED), ""


def _is_singular(design: Design, weights: Array) -> bool:
    X = np.c_[design.X, np.ones((len(weights), int(design.has_intercept)))][weights > 0]
    X = X / np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    return bool(np.linalg.matrix_rank(X.T @ X, hermitian=True) < X.shape[1])


def _frame(estimator: Any, X: Any) -> Any:
    """The user's table without the response."""
    if column_names(X) is None:
        return None
    frame, spec = as_pandas(X), getattr(estimator, "y_model_spec_", None)
    if spec is None:
        return frame
    name = spec.column_names[0]
    used = [name] if name in frame.columns else mentioned_columns(name, frame.columns)
    return frame.drop(columns=used or [])
