"""The design that the last step of a Pipeline saw, in the user's names and variables."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.adapters.raw_variables import as_numbers, factor_variable
from gofreport.adapters.sklearn.lineage import Column, output_names, raw_columns, trace
from gofreport.model.design import Design, default_names, unique_names
from gofreport.model.terms import Term, Variable, formula_code
from gofreport.runtime.arrays import Array, as_matrix, column_names


def transformed_design(X: Any, steps: list[Any]) -> tuple[Design, Any]:
    """The design, and the same data in the type that the estimator was given."""
    if not steps:
        matrix = as_matrix(X, "X")
        return Design(matrix, unique_names(column_names(X) or default_names(matrix.shape[1]))), X

    raw, raw_names = X, unique_names(column_names(X) or default_names(_width(X)))
    columns = raw_columns(raw_names)
    data = X
    for step in steps:
        data = _transform(step, copy.deepcopy(data) if data is raw else data)
        traced = trace(step, columns)
        if traced is None or len(traced) != _width(data):
            # Nothing can be followed through this step, so its output counts as the raw data.
            names = column_names(data) or output_names(step, [column.name for column in columns])
            if names is None or len(names) != _width(data):
                names = [f"{type(step).__name__.lower()}{j}" for j in range(_width(data))]
            raw, raw_names = data, unique_names(names)
            traced = raw_columns(raw_names)
        columns = traced
    final_names = unique_names(column.name for column in columns)
    # As a frame, so that an error about a value can name its column.
    is_array = isinstance(data, np.ndarray) and data.ndim == 2
    named = pd.DataFrame(data, columns=final_names, copy=False) if is_array else data
    units = np.array([column.slope or 1.0 for column in columns])
    design = Design(
        as_matrix(named, "X"), final_names, column_units=None if (units == 1).all() else units
    )
    return _with_terms(design, columns, _column_reader(raw), raw_names), data


def _width(data: Any) -> int:
    shape: tuple[int, ...] = getattr(data, "shape", ())
    return shape[1] if len(shape) == 2 else 0


def _transform(step: Any, data: Any) -> Any:
    """Some transformers write to their input, so `data` must not be the user's own."""
    try:
        return step.transform(data)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"The Pipeline's {type(step).__name__} step failed on `X`; pass the X that the "
            f"Pipeline was fitted on. It said: {error}"
        ) from error


def _column_reader(raw: Any) -> Callable[[int], Any]:
    if sparse.issparse(raw):
        table = sparse.csc_array(raw)
        table = table if table.has_canonical_format else table.tocoo().tocsc()

        def dense_column(j: int) -> Array:
            stored = slice(*table.indptr[j : j + 2])
            return np.bincount(table.indices[stored], table.data[stored], table.shape[0])

        return dense_column
    if isinstance(raw, pd.DataFrame) and set(raw.dtypes) != {np.dtype(float)}:
        return lambda j: raw.iloc[:, j]
    if hasattr(raw, "to_series"):  # polars
        return lambda j: raw.to_series(j).to_numpy()
    matrix = np.asarray(raw)
    return lambda j: matrix[:, j]


def _with_terms(
    design: Design, columns: list[Column], read: Callable[[int], Any], raw_names: tuple[str, ...]
) -> Design:
    encoded = {column.sources[0] for column in columns if column.is_dummy}
    linear = {column.sources[0]: j for j, column in enumerate(columns) if column.slope}
    recovered: dict[int, Variable | None] = {}
    for source in sorted({source for column in columns for source in column.sources}):
        name, values = raw_names[source], read(source)
        numbers = None if source in encoded else as_numbers(values)
        if numbers is None and source in linear and source not in encoded:
            numbers = np.asarray(values, dtype=np.float64)  # digits stored as text or categories
        if numbers is None:
            recovered[source] = factor_variable(name, values, f"C({formula_code(name)})")
            continue
        if source in linear and np.isnan(numbers).any():
            j = linear[source]
            numbers = _imputed(numbers, design.X[:, j] / columns[j].slope)
        is_usable = np.isfinite(numbers).all()
        recovered[source] = Variable(name, numbers, formula_code(name)) if is_usable else None

    variables = {variable.name: variable for variable in recovered.values() if variable}
    members: dict[str, list[int]] = {}
    uses: dict[str, dict[str, None]] = {}
    for j, column in enumerate(columns):
        names = [variable.name for source in column.sources if (variable := recovered[source])]
        if not names or len(names) < len(column.sources):
            name = design.names[j]
            while name in variables:
                name += "'"
            variables[name] = Variable(name, design.X[:, j], formula_code(name))
            names = [name]
        members.setdefault(column.term, []).append(j)
        uses.setdefault(column.term, {}).update(dict.fromkeys(names))
    terms = tuple(Term(name, tuple(members[name]), tuple(uses[name])) for name in members)
    used = dict.fromkeys(name for term in terms for name in term.variables)
    return replace(design, terms=terms, variables=tuple(variables[name] for name in used))


def _imputed(numbers: Array, shifted: Array) -> Array:
    """`numbers` with its gaps filled from a complete copy that differs by a constant."""
    missing = np.isnan(numbers)
    if missing.all():
        return numbers
    return np.where(missing, shifted - np.mean((shifted - numbers)[~missing]), numbers)
