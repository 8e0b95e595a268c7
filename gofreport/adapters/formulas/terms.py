"""Recover the terms and raw variables of a statsmodels formula fit."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.formulas.engines import Factor, Formula, FormulaTerm, read_formula
from gofreport.adapters.formulas.text import (
    as_operand,
    centred_basis,
    mentioned_columns,
    plain_name,
)
from gofreport.adapters.raw_variables import as_numbers, factor_variable
from gofreport.adapters.verification import spread_rows
from gofreport.model.design import Design
from gofreport.model.record import Rows
from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.quiet import ignoring_warnings


def with_formula_terms(design: Design, model: Any, rows: Rows) -> Design:
    formula = read_formula(model.data)
    if formula is None:
        return design
    reader = _Reader(design, formula, model, rows)
    covered = sorted(j for columns in reader.columns.values() for j in columns)
    if covered != list(range(len(design.names))):  # the user has renamed the columns
        return design
    # Factors go first, so that a column used both ways is a factor.
    for term in reader.columns:
        for factor in term.factors:
            if factor.categories is not None:
                reader.variables_of(factor, term)
    terms = tuple(reader.term(term) for term in reader.columns)
    used = dict.fromkeys(name for term in terms for name in term.variables)
    return replace(design, terms=terms, variables=tuple(reader.variables[name] for name in used))


def formula_frame(model: Any, rows: Rows) -> pd.DataFrame | None:
    """The user's table without the response, unless its rows have changed since the fit."""
    frame = _table_of(model, rows)
    if frame is None or not _same_rows(frame, model, rows):
        return None
    formula = getattr(model, "formula_linear", None) or model.formula  # a GLMGam's, or another's
    response = mentioned_columns(str(formula).partition("~")[0].strip(), frame.columns)
    # Selecting columns one by one shares their memory.
    kept = {name: frame[name] for name in frame if name not in (response or ())}
    return pd.DataFrame(kept, index=frame.index, copy=False)


def holds_classes(model: Any) -> bool:
    """Its `endog` then numbers the classes, whatever the user's own values were."""
    return type(model).__name__ in ("MNLogit", "OrderedModel")


def _table_of(model: Any, rows: Rows) -> pd.DataFrame | None:
    frame: Any = getattr(model.data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        names = frame if isinstance(frame, dict) else getattr(frame, "columns", ())
        columns = {name: np.asarray(frame[name]) for name in names}
        frame = pd.DataFrame({k: v for k, v in columns.items() if v.shape == (rows.n_supplied,)})
    if len(frame) != rows.n_supplied:
        return None
    return frame if frame.columns.is_unique else frame.loc[:, ~frame.columns.duplicated()]


def _same_rows(frame: pd.DataFrame, model: Any, rows: Rows) -> bool:
    """By the labels, and by the columns that the fit holds untransformed."""
    sample = spread_rows(len(rows.positions), 100)
    part = frame.iloc[rows.positions[sample]]
    held = dict(zip(model.exog_names, model.exog[sample].T, strict=False))
    if not holds_classes(model):
        held[str(model.endog_names)] = model.endog[sample]
    pairs = ((as_numbers(part[name]), values) for name, values in held.items() if name in part)
    return part.index.equals(rows.labels[sample]) and all(
        now is not None and np.allclose(now, then) for now, then in pairs
    )


class _Reader:
    """Takes variables from the user's frame where it still matches the fit, else the design."""

    def __init__(self, design: Design, formula: Formula, model: Any, rows: Rows) -> None:
        self.design, self.formula, self.model, self.rows = design, formula, model, rows
        place = {name: j for j, name in enumerate(design.names)}
        found = (
            (term, tuple(place[name] for name in term.column_names if name in place))
            for term in formula.terms
        )
        self.columns = {term: columns for term, columns in found if columns}
        self.main_effects = {t.factors[0]: t for t in self.columns if len(t.factors) == 1}
        self.variables: dict[str, Variable] = {}

    def term(self, term: FormulaTerm) -> Term:
        names: list[str] = []
        for factor in term.factors:
            found = self.variables_of(factor, term)
            if found is None:
                names = self._own_columns(term)
                break
            names += found
        numbers = (plain_name(f.text, ("I",)) for f in term.factors if f.categories is None)
        return Term(
            term.text,
            self.columns[term],
            tuple(dict.fromkeys(names)),
            centred_basis(term.text),
            tuple(name for name in numbers if name and names.count(name) == 1),
        )

    def variables_of(self, factor: Factor, term: FormulaTerm) -> list[str] | None:
        name = plain_name(factor.text, through=("I",) if factor.categories is None else ("C",))
        if name in self.variables:
            return [name]
        main = self.main_effects.get(factor)
        if name is not None and main and factor.categories is None and len(main.column_names) == 1:
            values = self.design.X[:, self.columns[main][0]]
            return [self._keep(Variable(name, values, self.formula.quote(name)))]
        if (names := self._from_frame(factor, term, name)) is not None:
            return names
        if main is None:
            return None
        if factor.categories is None:
            return self._own_columns(main)
        return [self._keep(self._decoded(name or factor.text, factor, main))]

    def _keep(self, variable: Variable) -> str:
        return self.variables.setdefault(variable.name, variable).name

    def _from_frame(self, factor: Factor, term: FormulaTerm, name: str | None) -> list[str] | None:
        frame = self._frame
        names = None if frame is None else mentioned_columns(factor.text, frame.columns)
        if frame is None or names is None or not self._unchanged[list(self.columns[term])].all():
            return None
        if name is not None and factor.categories is not None:
            values = frame[name].iloc[self.rows.positions]
            return [self._keep(factor_variable(name, values, factor.text, factor.categories))]
        for column in names:
            if column not in self.variables:
                numbers = as_numbers(frame[column].iloc[self.rows.positions])
                if numbers is None or not np.isfinite(numbers).all():
                    return None
                self._keep(Variable(column, numbers, self.formula.quote(column)))
        return names

    def _own_columns(self, term: FormulaTerm) -> list[str]:
        operands = [as_operand(factor.text) for factor in term.factors]
        is_numeric = all(factor.categories is None for factor in term.factors)
        names = []
        for j in self.columns[term]:
            name = self.design.names[j]
            if is_numeric and len(term.column_names) == 1:
                code = operands[0] if len(operands) == 1 else f"I({' * '.join(operands)})"
            elif is_numeric and len(operands) == 1:
                code = f"np.asarray({operands[0]})[:, {term.column_names.index(name)}]"
            else:
                code = self.formula.quote(name)
            names.append(self._keep(Variable(name, self.design.X[:, j], code)))
        return names

    def _decoded(self, name: str, factor: Factor, term: FormulaTerm) -> Variable:
        """A factor read back from its coded columns."""
        columns = list(self.columns[term])
        patterns, codes = np.unique(self.design.X[:, columns], axis=0, return_inverse=True)
        suffixes = (self.design.names[j].removeprefix(factor.text) for j in columns)
        coded = [re.sub(r"^\[(T\.)?|\]$", "", suffix) for suffix in suffixes]
        order = [str(level) for level in factor.categories or ()]
        reference = [level for level in order if level not in coded]
        is_dummy = np.isin(patterns, (0, 1)).all() and patterns.sum(axis=1).max() == 1
        if is_dummy and set(coded) <= set(order) and len(reference) <= 1:
            levels = [coded[row.argmax()] if row.any() else reference[0] for row in patterns]
        else:
            levels = [f"level {k + 1}" for k in range(len(patterns))]
        return factor_variable(name, np.array(levels)[codes.ravel()], factor.text, order)

    @cached_property
    def _frame(self) -> pd.DataFrame | None:
        return _table_of(self.model, self.rows)

    @cached_property
    def _unchanged(self) -> Array:
        """For each design column, whether the frame still gives it: users edit theirs in place."""
        frame = self._frame
        assert frame is not None
        sample = spread_rows(len(self.design.X), 100)
        positions, expected = self.rows.positions[sample], self.design.X[sample]
        unchanged = None
        # A term such as I(x - x.mean()) comes out right only on the whole frame.
        for part in (frame.iloc[positions].set_axis(positions), frame.reset_index(drop=True)):
            try:
                with ignoring_warnings():
                    again = self.formula.evaluate(part).reindex(positions)[list(self.design.names)]
                gaps = np.abs(again.to_numpy(dtype=float) - expected)
            except Exception:  # it runs the user's own code, which may be out of reach by now
                continue
            unchanged = (gaps <= 1e-6 * np.abs(expected).max(axis=0)).all(axis=0)
            if unchanged.all():
                break
        if unchanged is None:
            return np.full(expected.shape[1], _same_rows(frame, self.model, self.rows))
        return unchanged
