"""Rewrite `A b = c` as: these columns, added to this smaller model, have no effect."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array, as_matrix, column_names
from gofreport.stats.inputs import Inputs, as_rows, by_name


@dataclass(frozen=True, eq=False)
class Hypothesis:
    tested: Array
    kept: Array
    response: Response  # its offset carries `c`


def linear_hypothesis(data: Inputs, group: Any, A: Any, c: Any) -> Hypothesis:
    """Without `A`, the standardised coefficients of `group`, or of all columns, are penalised."""
    if group is not None and A is not None:
        raise ValueError("`group` and `A` were both given; pass only one of them.")
    X = data.X
    if A is not None:
        A = _constraints(A, data)
        axes, triangle = np.linalg.qr((A / data.scales).T)
        along = X @ axes
        tested = linalg.solve_triangular(triangle, along.T).T
        kept, targets = _span(X - along @ axes.T), _targets(c, len(A), "row of `A`")
    else:
        columns = np.arange(X.shape[1]) if group is None else data.columns(group)
        targets = _targets(c, len(columns), "tested column")
        if np.ptp(targets) and group is not None:
            targets = targets[_sorting(data, group, columns)]
        targets = targets * data.scales[columns]
        tested, kept = X if group is None else X[:, columns], np.delete(X, columns, axis=1)
        if kept.shape[1] >= len(X) - 1:
            kept = _span(kept)
    if kept.shape[1] + data.intercept >= len(X):
        raise ValueError(
            f"The null model keeps {X.shape[1] - tested.shape[1] + data.intercept:,} free "
            f"coefficients for {len(X):,} rows, so it leaves no residual degrees of freedom. "
            f"Test more coefficients through `{'group' if A is None else 'A'}`, or use "
            "grp_group_test, which takes the others to be sparse."
        )
    offset = data.response.offset + tested @ targets
    return Hypothesis(tested, kept, replace(data.response, offset=offset))


def _constraints(A: Any, data: Inputs) -> Array:
    names = column_names(A)
    A = as_matrix(as_rows(A), "A")
    if not len(A) or A.shape[1] != len(data.names):
        raise ValueError(
            f"`A` has shape {A.shape}; it must have at least one row, and one column for each "
            f"of the {len(data.names):,} columns of `X` (none for the intercept)."
        )
    A = by_name(A, names, data.names)
    rows = A / data.scales
    rank = np.linalg.matrix_rank(rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300))
    if rank < len(A):
        raise ValueError(
            f"`A` has {len(A):,} rows but rank {rank:,}; its rows must be linearly independent. "
            "Drop the constraints that the others imply."
        )
    return A


def _targets(c: Any, count: int, each: str) -> Array:
    if c is None:
        return np.zeros(count)
    values = as_matrix(as_rows(c), "c").ravel()
    if len(values) not in (1, count):
        raise ValueError(
            f"`c` has {len(values):,} values; it must be one number, or {count:,} with one for "
            f"each {each}."
        )
    return np.broadcast_to(values, count)


def _sorting(data: Inputs, group: Any, columns: Array) -> Array:
    """What puts values in the order of `columns`, from the order in which `group` lists them."""
    entries = list(range(len(data.names))[group] if isinstance(group, slice) else group)
    if isinstance(entries[0], bool | np.bool_):
        return np.arange(len(columns))
    position: dict[Any, int] = {name: j for j, name in enumerate(data.names)}
    return np.argsort(list(dict.fromkeys(position.get(entry, entry) for entry in entries)))


def _span(Z: Array) -> Array:
    """Independent columns with the span of Z, whose own columns are at most of unit scale."""
    axes, sizes, _ = np.linalg.svd(Z, full_matrices=False)
    return axes[:, sizes > 1e-9 * np.sqrt(len(Z))] * np.sqrt(len(Z))
