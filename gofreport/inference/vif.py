"""Variance inflation: how much other columns blur the estimate for a set of columns."""

from collections.abc import Sequence

import numpy as np

from gofreport.model.terms import Term
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import independent_columns, triangular_factor


def correlation_of_columns(X: Array, root_weight: Array, intercept: bool) -> tuple[Array, Array]:
    """Which of these independent columns still vary once centred, and their correlations."""
    kept = np.arange(X.shape[1]) if intercept else independent_columns(X, True)
    factor = triangular_factor(X if intercept else X[:, kept], root_weight, True)[1:, 1:]
    factor = factor / np.linalg.norm(factor, axis=0)
    return kept, factor.T @ factor


def inflation_by_variable(
    terms: Sequence[Term], columns: Array, correlation: Array
) -> tuple[dict[str, float], dict[str, float]]:
    """Inflation per degree of freedom for each set of variables, and the classical GVIF by term.

    `correlation` is that of `columns`. A product is not held against its own main effects.
    """
    place = {int(column): k for k, column in enumerate(columns)}
    by_term = {term: [place[j] for j in term.columns if j in place] for term in terms}
    by_term = {term: own for term, own in by_term.items() if own}
    merged: dict[tuple[str, ...], list[int]] = {}
    for term, own in by_term.items():
        merged.setdefault(tuple(sorted(term.variables)) or (term.name,), []).extend(own)
    precision = np.linalg.inv(correlation)
    has_products = any(len(variables) > 1 for variables in merged)
    factors = {}
    for variables, own in merged.items():
        related = [
            k
            for others, theirs in (merged.items() if has_products else ())
            if others != variables and set(others) & set(variables)
            for k in theirs
        ]
        factor = generalised_vif(correlation, precision, own, related)
        factors[":".join(variables)] = factor ** (1 / len(own))
    classical = {
        t.name: generalised_vif(correlation, precision, own, []) for t, own in by_term.items()
    }
    return factors, classical


def generalised_vif(
    correlation: Array, precision: Array, columns: list[int], ignored: list[int]
) -> float:
    """Fox and Monette's GVIF of `columns` against all others except `ignored`."""
    own = precision[np.ix_(columns, columns)]
    if len(ignored):
        shared = precision[np.ix_(columns, ignored)]
        own = own - shared @ np.linalg.solve(precision[np.ix_(ignored, ignored)], shared.T)
    logs = (np.linalg.slogdet(block)[1] for block in (correlation[np.ix_(columns, columns)], own))
    return float(np.exp(np.clip(sum(logs), 0, 600)))


def nearest_neighbours(X: Array, columns: Array, own: Sequence[Array]) -> tuple[Array, Array]:
    """For each of `columns`, the standardised column most like it outside `own`, and the VIF."""
    squares = (X[:, columns].T @ X / len(X)) ** 2
    for row, excluded in zip(squares, own, strict=True):
        row[excluded] = 0
    return squares.argmax(axis=1), 1 / np.maximum(1 - squares.max(axis=1), 1e-12)
