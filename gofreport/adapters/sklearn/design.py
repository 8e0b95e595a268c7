"""The design that the last step of a Pipeline saw, in the user's names and variables."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofreport.adapters.sklearn.columns import variable_columns, width
from gofreport.adapters.sklearn.lineage import run_steps
from gofreport.adapters.sklearn.transformers import untraced_columns
from gofreport.adapters.sklearn.units import confirmed_units
from gofreport.adapters.sklearn.variables import with_terms
from gofreport.model.design import Design, default_names, unique_names
from gofreport.runtime.arrays import as_matrix, column_names


class Transformed(NamedTuple):
    design: Design
    seen: Any  # the same data, in the type that the estimator was given
    notes: tuple[str, ...] = ()


def transformed_design(X: Any, steps: list[Any]) -> Transformed:
    if not steps:
        matrix = as_matrix(X, "X")
        names = unique_names(column_names(X) or default_names(matrix.shape[1]))
        return Transformed(Design(matrix, names), X)

    names = unique_names(column_names(X) or default_names(width(X)))
    data, columns = run_steps(steps, X, variable_columns(X, names))
    if not columns:  # the last step returned no table, but perhaps a list of rows
        data = as_matrix(data, "X")
        columns = untraced_columns(steps[-1], [], None, data)
    names = unique_names(column.name for column in columns)
    # As a frame, so that an error about a value can name its column.
    is_array = isinstance(data, np.ndarray) and data.ndim == 2
    named = pd.DataFrame(data, columns=names, copy=False) if is_array else data
    design = Design(as_matrix(named, "X"), names)
    if not len(design.X):
        return Transformed(design, data)
    units, notes = confirmed_units(design, columns)
    return Transformed(with_terms(replace(design, column_units=units), columns), data, notes)
