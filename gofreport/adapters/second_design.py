"""Recover the terms of a zero part or a precision, which a fit keeps only as a bare matrix."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofreport.adapters.formulas.text import mentioned_columns
from gofreport.adapters.raw_variables import as_numbers, factor_variable
from gofreport.adapters.verification import spread_rows
from gofreport.model.design import Design, find_constant, unique_names
from gofreport.model.record import Regression
from gofreport.model.terms import Term, Variable, formula_code
from gofreport.runtime.arrays import Array


class _Column(NamedTuple):
    name: str
    term: str  # as a formula would have it
    variables: tuple[Variable, ...]


def second_design(
    X: Array, names: Sequence[str], main: Regression, table: pd.DataFrame | None
) -> tuple[Design, int | None]:
    """Without its constant column, whose position comes second. `table` has the model's rows."""
    position = find_constant(X)
    kept = [j for j in range(X.shape[1]) if j != position]
    columns = [next(_meanings(X[:, j], names[j], main, table)) for j in kept]
    terms = tuple(
        Term(
            text,
            tuple(k for k, column in enumerate(columns) if column.term == text),
            tuple(variable.name for variable in first.variables),
        )
        for text, first in {column.term: column for column in columns}.items()
    )
    variables = {variable.name: variable for column in columns for variable in column.variables}
    design = Design(
        X[:, kept],
        unique_names(column.name for column in columns),
        has_intercept=position is not None,
        terms=terms,
        variables=tuple(variables.values()),
    )
    return design, position


def _meanings(
    values: Array, name: str, main: Regression, table: pd.DataFrame | None
) -> Iterator[_Column]:
    """The surest first: a column of the main design, then one of the data, then its own name."""
    known, sample = {v.name: v for v in main.variables}, spread_rows(len(values), 50)
    for term in main.terms:
        for j in term.columns:
            if _is_same(main.X[sample, j], values[sample]) and _is_same(main.X[:, j], values):
                yield _Column(main.names[j], term.name, tuple(known[v] for v in term.variables))
    if table is not None:
        yield from _from_table(values, name, table, known)
    while name in known or name.isdigit():
        name = f"column {name}" if name.isdigit() or name[0] == "x" else f"{name}_"
    yield _Column(name, name, (Variable(name, values, formula_code(name)),))


def _from_table(
    values: Array, name: str, table: pd.DataFrame, known: dict[str, Variable]
) -> Iterator[_Column]:
    def variable(label: str) -> Variable:
        code, numbers = formula_code(label), as_numbers(table[label])
        if label in known:
            return known[label]
        if numbers is None or f"C({code})" in name:
            return factor_variable(label, table[label], code if numbers is None else f"C({code})")
        return Variable(label, numbers, code)

    labels = [label for label in table if isinstance(label, str) and not table[label].hasnans]
    for label in sorted(labels, key=lambda label: label != name):
        if (numbers := as_numbers(table[label])) is not None and _is_same(numbers, values):
            yield _Column(label, formula_code(label), (variable(label),))
    factors = re.sub(r"\[[^\[\]]*\](?=:|$)", "", name).split(":")
    mentioned = [mentioned_columns(factor, labels) for factor in factors]
    if all(mentioned) and name not in labels:
        used = dict.fromkeys(label for each in mentioned for label in each or ())
        yield _Column(name, ":".join(factors), tuple(map(variable, used)))
    for label in labels if np.isin(values, (0, 1)).all() else ():
        level = table[label].iloc[int(np.argmax(values))]
        if as_numbers(table[label]) is None and _is_same(np.asarray(table[label] == level), values):
            yield _Column(f"{label}[T.{level}]", formula_code(label), (variable(label),))


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=0))
