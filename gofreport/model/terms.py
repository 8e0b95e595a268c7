"""The map from design columns to the terms and variables that the user thinks in."""

import json
import keyword
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

import numpy as np

from gofreport.model.smooths import Smooth
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import Remembering, cached_property

# What is applied to a variable. "elapsed": the days since the first date. "entered": whatever the
# user's formula does to it.
Function = Literal["", "log", "log1p", "elapsed", "entered"]
_MAX_DUMMIES = 49


class Role(Enum):
    """What a variable is to the model. The value is the name that stands for it in a report."""

    DATA = ""
    FITTED = "(fitted value)"
    OFFSET = "(offset)"
    INTERCEPT = "(intercept)"
    WEIGHT = "(weight)"

    def variable(self, values: Array, levels: tuple[str, ...] | None = None) -> "Variable":
        return Variable(self.value, values, self.value, levels, role=self)


@dataclass(frozen=True, eq=False)
class Variable(Remembering):
    """A raw variable, before any transformation or encoding.

    It holds floats, or for a factor the integer positions in `levels`. `code` is the text that
    stands for the variable in a formula, such as `Q("body mass")` or `C(site)`.
    """

    name: str
    stored: Array
    code: str
    levels: tuple[str, ...] | None = None
    # A permutation of `stored`, applied on reading, so that a large design is not copied.
    order: Array | None = None
    role: Role = Role.DATA
    is_date: bool = False  # a factor whose levels are pandas dates

    @property
    def values(self) -> Array:
        return self.at(slice(None))

    def at(self, rows: Array | slice) -> Array:
        return self.stored[rows if self.order is None else self.order[rows]]

    def take(self, rows: Array) -> "Variable":
        return replace(self, stored=self.at(rows), order=None)

    @cached_property
    def n_distinct(self) -> int:
        """Counted on a thinned copy when there are very many rows; 0 for a factor."""
        if self.levels is not None:
            return 0
        return len(np.unique(self.at(slice(None, None, len(self.stored) // 50_000 + 1))))

    @cached_property
    def suits_a_log(self) -> bool:
        """Positive, and over a range in which its log is no straight line."""
        values = self.stored
        # A glance at the first rows spares most variables a pass over all of them.
        return (
            self.levels is None and values[:100].min() > 0 and 0 < 2 * values.min() < values.max()
        )

    def design_columns(self) -> Array:
        """As a formula would enter it: itself, or one column for each level but the commonest."""
        values = self.values
        if self.levels is None:
            return np.asarray(values, dtype=float)[:, None]
        common = np.argsort(-np.bincount(values), kind="stable")[1 : 1 + _MAX_DUMMIES]
        return (values == common[:, None]).astype(float).T


@dataclass(frozen=True)
class Term:
    """Design columns that belong together, and the names of the variables they are built from.

    In a formula model `name` is the term's formula text.
    """

    name: str
    columns: tuple[int, ...]
    variables: tuple[str, ...]
    centred: str | None = None  # for a basis that spans the constant, the text of one that does not
    plain: tuple[str, ...] = ()  # of a formula's product, the numbers that enter it as they are
    smooth: Smooth | None = None  # of an additive model, whose columns are then its basis


def smooth_terms(terms: Sequence[Term]) -> dict[str, Term]:
    """By the variable that each one smooths."""
    return {term.variables[0]: term for term in terms if term.smooth}


def formula_code(name: str) -> str:
    """`name` as it must be written in a formula."""
    # Python normalises identifiers: it would look a micro sign up as the Greek letter.
    is_plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    if is_plain and not keyword.iskeyword(name):
        return name
    return f"Q({json.dumps(name, ensure_ascii=False)})"


def elapsed_days_code(name: str) -> str:
    """A column of dates as a number. A formula would read the bare column as a factor."""
    code = formula_code(name)
    return f"I(({code} - {code}.min()).dt.total_seconds() / 86400)"


def one_term_per_column(
    X: Array, names: Sequence[str]
) -> tuple[tuple[Term, ...], tuple[Variable, ...]]:
    """The map for a design whose columns are the variables themselves."""
    terms = tuple(Term(name, (j,), (name,)) for j, name in enumerate(names))
    variables = tuple(Variable(name, X[:, j], formula_code(name)) for j, name in enumerate(names))
    return terms, variables
