"""Check the arguments that every public procedure shares, and put the data in standard form."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from gofreport.model.design import default_names, unique_names
from gofreport.model.labels import is_reordered, reordered_error
from gofreport.model.response import Response
from gofreport.runtime.arguments import did_you_mean
from gofreport.runtime.arrays import Array, as_matrix, column_names
from gofreport.solvers.linalg import BLOCK_ELEMENTS, standardise

_FEW_LEVELS = 32


@dataclass(frozen=True, eq=False)
class Inputs:
    """Data in canonical row order. A coefficient of `X` over its scale is in the user's units."""

    X: Array  # root mean square 1 in each column, and centred when there is an intercept
    response: Response
    intercept: bool
    centres: Array
    scales: Array
    names: tuple[str, ...]
    order: Array  # row i here is the user's row order[i]

    def columns(self, group: Any, argument: str = "group") -> Array:
        """Sorted positions of the columns that `group` gives as positions, names or a mask."""
        return column_positions(group, self.names, argument)

    def aligned(self, data: Any, argument: str) -> Array:
        """Another matrix with the user's rows, checked and put in canonical order."""
        matrix = as_matrix(data, argument)
        if len(matrix) != len(self.order):
            raise ValueError(
                f"`{argument}` has {len(matrix):,} rows, but `X` has {len(self.order):,}. "
                "Pass one row for each row of `X`."
            )
        return matrix[self.order]

    def in_user_order(self, values: Array) -> Array:
        """Values with one entry for each row, back in the order the rows were given."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored


def checked_inputs(
    X: Any,
    y: Any,
    *,
    family: Any = "gaussian",
    link: Any = None,
    weights: Any = None,
    offset: Any = None,
    fit_intercept: Any = True,
) -> Inputs:
    """Validate a user's data. The result shares no memory with it."""
    if not isinstance(fit_intercept, bool | np.bool_):
        raise ValueError(f"`fit_intercept` must be True or False; got {fit_intercept!r}.")
    for argument, values in (("y", y), ("offset", offset), ("weights", weights)):
        if is_reordered(values, X):
            raise reordered_error(argument)
    matrix = as_matrix(X, "X")
    n_rows, n_columns = matrix.shape
    if not n_columns:
        raise ValueError(f"`X` has shape {matrix.shape}; it must have at least one column.")
    response = Response.checked(y, n_rows, family, link, weights, offset)
    names = unique_names(column_names(X) or default_names(n_columns))
    order = canonical_order(matrix, response.y, response.weights, response.offset)
    standard, centres, scales = standardise(matrix, bool(fit_intercept), order)
    if len(empty := np.flatnonzero(~standard.any(axis=0))):
        raise ValueError(
            f"Column {names[empty[0]]!r} of `X` is constant ({matrix[0, empty[0]]:g} in every "
            "row). Drop it: an intercept is fitted for you unless fit_intercept=False."
        )
    return Inputs(
        standard, response.take(order), bool(fit_intercept), centres, scales, names, order
    )


def column_positions(group: Any, names: tuple[str, ...], argument: str = "group") -> Array:
    """Sorted, distinct positions among `names`, from positions, names, a slice or a mask."""
    count = len(names)
    allowed = f"column names, positions from 0 to {count - 1:,}, or a mask of {count:,} booleans"
    if isinstance(group, slice):
        group = range(count)[group]
    entries = list(group) if np.iterable(group) and not isinstance(group, str) else [group]
    is_flag = [isinstance(entry, bool | np.bool_) for entry in entries]
    if entries and all(is_flag):
        if len(entries) != count:
            raise ValueError(f"`{argument}` must be {allowed}; got a mask of {len(entries):,}.")
        entries = np.flatnonzero(entries).tolist()
    if not entries:
        raise ValueError(f"`{argument}` selects no column; it must be {allowed}.")
    position = {name: j for j, name in enumerate(names)}
    positions = set()
    for entry in entries:
        if isinstance(entry, str) and entry in position:
            positions.add(position[entry])
        elif (
            isinstance(entry, Integral) and not isinstance(entry, bool) and 0 <= int(entry) < count
        ):
            positions.add(int(entry))
        else:
            hint = did_you_mean(entry, names) if isinstance(entry, str) else ""
            shown = entry.item() if isinstance(entry, np.generic) else entry
            raise ValueError(f"`{argument}` must be {allowed}; got {shown!r}.{hint}")
    return np.array(sorted(positions))


def as_rows(values: Any) -> Any:
    """A number or a flat sequence as a single row; anything else as it is."""
    if np.isscalar(values) or getattr(values, "ndim", None) in (0, 1):
        return np.reshape(np.asarray(values), (1, -1))
    is_flat = isinstance(values, list | tuple | range) and all(map(np.isscalar, values))
    return [values] if is_flat else values


def by_name(matrix: Array, labels: list[str] | None, names: tuple[str, ...]) -> Array:
    """`matrix` with its columns in the order of `names`, if its `labels` are those names."""
    if labels is None or sorted(labels) != sorted(names):
        return matrix
    position = {label: j for j, label in enumerate(labels)}
    return matrix[:, [position[name] for name in names]]


def canonical_order(X: Array, y: Array, *keys: Array) -> Array:
    """Row positions that sort by the columns of X, then by `y`, then by each of `keys`.

    Only rows that are still tied are looked at again, so a continuous first column costs one sort.
    """
    ranking = _Ranking(len(X))
    start = 0
    while start < X.shape[1] and len(ranking.rows):
        stop = start + max(BLOCK_ELEMENTS // len(ranking.rows), 1)
        for j in start + ranking.telling(X[:, start:stop]):
            ranking.add(X[:, j])
        start = stop
    for column in (y, *keys):
        ranking.add(np.asarray(column))
    ranking.settle()
    return ranking.order


class _Ranking:
    """A lexicographic sort in progress. Columns with few levels are packed into one integer key."""

    def __init__(self, n_rows: int) -> None:
        self.order = np.arange(n_rows)
        self.places = np.arange(n_rows)  # where in `order` the tied rows stand
        self.rows = np.arange(n_rows)
        self.key = np.zeros(n_rows, dtype=np.int64)
        self.key_limit = 1

    def telling(self, block: Array) -> Array:
        """The columns of `block` that may break a tie."""
        if block.shape[1] == 1:
            return np.zeros(1, dtype=int)
        self.settle()
        values = block[self.rows]
        return np.flatnonzero(
            (values[1:] != values[:-1])[self.key[1:] == self.key[:-1]].any(axis=0)
        )

    def add(self, column: Array) -> None:
        if self.key_limit > 2**62 // _FEW_LEVELS:
            self.settle()
        if not len(self.rows):
            return
        values = column[self.rows]
        sample = values[:: max(len(values) // 500, 1)]
        levels = np.unique(np.append(sample, [values.min(), values.max()]))
        if len(levels) <= _FEW_LEVELS:
            codes = np.searchsorted(levels, values)
            if (levels[codes] == values).all():
                self.key = self.key * len(levels) + codes
                self.key_limit *= len(levels)
                return
        self.settle(values)

    def settle(self, values: Array | None = None) -> None:
        """Sort the tied rows by the key and then by `values`, and keep those that still tie."""
        if not len(self.rows):
            return
        if values is None:
            by = np.argsort(self.key, kind="stable")
        else:
            by = np.argsort(values)
            by = by[np.argsort(self.key[by], kind="stable")] if self.key_limit > 1 else by
        self.order[self.places] = rows = self.rows[by]
        repeats = np.diff(self.key[by]) == 0
        if values is not None:
            repeats &= np.diff(values[by]) == 0
        tied = np.append(False, repeats) | np.append(repeats, False)
        self.key = np.cumsum(np.append(True, ~repeats)[tied]) - 1
        self.places, self.rows = self.places[tied], rows[tied]
        self.key_limit = int(self.key[-1]) + 1 if len(self.key) else 1
