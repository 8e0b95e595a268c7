"""The map from design columns to the terms and variables that the user thinks in."""

import json
import keyword
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Variable:
    """A raw variable, before any transformation or encoding.

    `values` holds floats, or for a factor the integer positions in `levels`. `code` is the
    text that stands for the variable in a formula, such as `Q("body mass")` or `C(site)`.
    """

    name: str
    values: Array
    code: str
    levels: tuple[str, ...] | None = None

    def take(self, rows: Array) -> "Variable":
        return replace(self, values=self.values[rows])


@dataclass(frozen=True)
class Term:
    """Design columns that belong together, and the names of the variables they are built from.

    In a formula model `name` is the term's formula text.
    """

    name: str
    columns: tuple[int, ...]
    variables: tuple[str, ...]


def formula_code(name: str) -> str:
    """`name` as it must be written in a formula."""
    # Python normalises identifiers: it would look a micro sign up as the Greek letter.
    is_plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    if is_plain and not keyword.iskeyword(name):
        return name
    return f"Q({json.dumps(name, ensure_ascii=False)})"


def one_term_per_column(
    X: Array, names: Sequence[str]
) -> tuple[tuple[Term, ...], tuple[Variable, ...]]:
    """The map for a design whose columns are the variables themselves."""
    terms = tuple(Term(name, (j,), (name,)) for j, name in enumerate(names))
    variables = tuple(Variable(name, X[:, j], formula_code(name)) for j, name in enumerate(names))
    return terms, variables
