"""A design as the user's library saw it, before it is put in the form of a `Model`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Design:
    """Columns with their coefficients. `X` may still hold a constant column."""

    X: Array
    names: tuple[str, ...]
    coef: Array | None = None
    intercept: float = 0.0
    has_intercept: bool = False
    terms: tuple[Term, ...] | None = None  # None: each column is a variable of its own
    variables: tuple[Variable, ...] = ()
    column_units: Array | None = None

    def take(self, rows: Array) -> "Design":
        variables = tuple(variable.take(rows) for variable in self.variables)
        return replace(self, X=self.X[rows], variables=variables)

    def with_term(self, text: str, columns: Array, variables: Iterable[Variable]) -> "Design":
        used, count = {variable.name: variable for variable in variables}, columns.shape[1]
        term = Term(text, tuple(range(len(self.names), len(self.names) + count)), tuple(used))
        names = [text] if count == 1 else [f"{text}[{k}]" for k in range(count)]
        return replace(
            self,
            X=np.c_[self.X, columns],
            names=(*self.names, *names),
            terms=(*(self.terms or ()), term),
            variables=tuple(({v.name: v for v in self.variables} | used).values()),
        )

    def absorb_constant(self, position: int) -> "Design":
        """The same model with the constant column at `position` turned into the intercept."""
        if position in (0, self.X.shape[1] - 1):
            X = self.X[:, 1:] if position == 0 else self.X[:, :-1]  # a view saves a copy
        else:
            X = np.delete(self.X, position, axis=1)
        share = 0.0 if self.coef is None else self.coef[position] * self.X[0, position]
        terms = None if self.terms is None else _without_column(self.terms, position)
        used = {name for term in terms or () for name in term.variables}
        return Design(
            X,
            self.names[:position] + self.names[position + 1 :],
            None if self.coef is None else np.delete(self.coef, position),
            float(self.intercept + share),
            True,
            terms,
            tuple(variable for variable in self.variables if variable.name in used),
            None if self.column_units is None else np.delete(self.column_units, position),
        )


def find_constant(X: Array) -> int | None:
    """The column that serves as the intercept: the first of ones, or else of any other level."""
    if not len(X):
        return None
    sample = X[:: max(len(X) // 50, 1)]
    candidates = np.flatnonzero((sample == X[0]).all(axis=0) & (X[0] != 0))
    for j in sorted(candidates, key=lambda j: X[0, j] != 1):
        if (X[:, j] == X[0, j]).all():
            return int(j)
    return None


def default_names(n_columns: int) -> tuple[str, ...]:
    return tuple(f"x{j}" for j in range(n_columns))


def unique_names(names: Iterable[object]) -> tuple[str, ...]:
    """Names as text, with a number added to each repeat."""
    texts = [str(name) for name in names]
    taken = set(texts)
    copies: dict[str, int] = {}
    for j, name in enumerate(texts):
        copies[name] = copies.get(name, 0) + 1
        if copies[name] > 1:
            while f"{name}_{copies[name]}" in taken:
                copies[name] += 1
            texts[j] = f"{name}_{copies[name]}"
            taken.add(texts[j])
    return tuple(texts)


def _without_column(terms: tuple[Term, ...], position: int) -> tuple[Term, ...]:
    shifted = (
        replace(term, columns=tuple(j - (j > position) for j in term.columns if j != position))
        for term in terms
    )
    return tuple(term for term in shifted if term.columns)
