"""New terms, described by the variables that they are built from, whatever the rows or library."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline, CubicSpline

from gofreport.model.canonical import CanonicalModel
from gofreport.model.terms import Function, Variable, elapsed_days_code, formula_code
from gofreport.runtime.arrays import Array

Shape = Literal[
    "linear", "square", "cubic", "spline", "product", "intercept", "offset", "group mean"
]


class Operand(NamedTuple):
    """A variable of the model, or a candidate, and the function that is applied to it."""

    name: str
    function: Function = ""

    @classmethod
    def as_entered(cls, model: CanonicalModel, name: str) -> "Operand":
        if name in model.reexpressed or name not in model.variables:
            return cls(name, model.reexpressed.get(name, ""))
        return cls(name, "" if model.as_entered[name] is model.variables[name] else "entered")

    def raw(self, model: CanonicalModel) -> Variable:
        known = model.variables.get(self.name)
        others = (*(model.side.variables if model.side else ()), *model.candidates)
        return known or next(v for v in others if v.name == self.name)

    def variable(self, model: CanonicalModel) -> Variable:
        raw = self.raw(model)
        match self.function:
            case "":
                return raw
            case "entered":
                return model.as_entered[self.name]
            case "elapsed" if raw.levels is None:  # an earlier change has converted it
                return raw
            case "elapsed":
                dates = pd.to_datetime(list(raw.levels or ()), format="mixed", utc=True)
                days = np.asarray((dates - dates.min()).total_seconds()) / 86_400
                return Variable(self.name, days[raw.values], elapsed_days_code(self.name))
        function, code = getattr(np, self.function), f"np.{self.function}({raw.code})"
        return raw.remember(self.function, lambda: Variable(self.name, function(raw.values), code))


@dataclass(frozen=True)
class Feature:
    """A "cubic" is the square and the cube. A spline has `df` columns, and spans the line."""

    shape: Shape
    operands: tuple[Operand, ...] = ()
    df: int = 0
    is_natural: bool = True  # False: cubic B-splines, which are all that scikit-learn has

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(operand.name for operand in self.operands)

    def text(self, model: CanonicalModel) -> str:
        """As a formula would have it."""
        codes = [operand.variable(model).code for operand in self.operands]
        match self.shape:
            case "square":
                return f"I({codes[0]}**2)"
            case "cubic":
                return f"I({codes[0]}**2) + I({codes[0]}**3)"
            case "group mean":
                groups = formula_code(model.covariance.grouping)
                return f"I({codes[0]}.groupby({groups}).transform('mean'))"
            case "spline" if not self.is_natural:
                return f"bs({codes[0]}, df={self.df})"
            case "spline":
                return f"cr({codes[0]}, df={self.df}, constraints='center')"
        return ":".join(codes) or ("1" if self.shape == "intercept" else "offset")

    def columns(self, model: CanonicalModel) -> Array:
        """With the model's own, they span what the term does; they need not equal its columns."""
        if not self.operands:
            is_offset = self.shape == "offset"
            return (model.response.offset if is_offset else np.ones(model.n_rows))[:, None]
        first, *others = (operand.variable(model) for operand in self.operands)
        if self.shape == "linear":
            return first.design_columns()
        if self.shape == "group mean":
            groups = model.grouping(model.covariance.grouping).codes
            return (np.bincount(groups, first.values) / np.bincount(groups))[groups, None]
        if self.shape == "product":
            products = first.design_columns().T[:, None] * others[0].design_columns().T
            return products.reshape(-1, model.n_rows).T
        return self.curve(model, first.values)

    def curve(self, model: CanonicalModel, at: Array) -> Array:
        """The columns of a square, a cubic or a spline, at any values of its operand."""
        variable = self.operands[0].variable(model)
        if self.shape == "spline":
            build = partial(_natural_spline if self.is_natural else _b_spline, variable, self.df)
            return np.asarray(variable.remember(("spline", self.df, self.is_natural), build)(at))
        # Centring keeps powers of a year or a price well conditioned, and spans the same curves.
        is_linear = model.intercept and replace(self, shape="linear").is_in(model)
        centred = at - variable.values.mean() * is_linear
        square = centred * centred
        return square[:, None] if self.shape == "square" else np.array([square, square * centred]).T

    def is_in(self, model: CanonicalModel) -> bool:
        """Whether a one-column feature of one variable is a term of the model already."""
        values = self.columns(model)[:, 0]
        own = [t.columns for t in model.terms if t.variables == self.names and len(t.columns) == 1]
        return any(is_line_of(model.X[:, j], values) for (j,) in own)


def is_line_of(first: Array, second: Array) -> bool:
    """Whether one is the other, shifted and rescaled."""
    first, second = first - first.mean(), second - second.mean()
    sizes = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(sizes and abs(first @ second) > (1 - 1e-11) * sizes)


def _natural_spline(variable: Variable, df: int) -> Callable[[Array], Array]:
    """With the knots of a formula's `cr(x, df, constraints="center")`."""
    knots = np.quantile(np.unique(variable.values), np.linspace(0, 1, df + 1))
    return CubicSpline(knots, np.eye(df + 1)[:, 1:], bc_type="natural")


def _b_spline(variable: Variable, df: int) -> Callable[[Array], Array]:
    """With the knots of `SplineTransformer(df - 1, knots="quantile", include_bias=False)`."""
    knots = np.quantile(variable.values, np.linspace(0, 1, df - 1))
    knots = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
    return BSpline(knots, np.eye(len(knots) - 4)[:, 1:], 3)
