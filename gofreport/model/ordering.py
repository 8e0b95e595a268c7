"""A row order that depends on the data alone, so that shuffling the rows changes no result."""

import numpy as np

from gofreport.runtime.arrays import Array

BLOCK_ELEMENTS = 400_000
_FEW_LEVELS = 32


def canonical_order(X: Array, y: Array, *keys: Array) -> Array:
    """Row positions that sort by the columns of X, then by `y`, then by each of `keys`.

    Only rows that are still tied are looked at again, so a continuous first column costs one sort.
    """
    ranking = _Ranking(len(X))
    start = 0
    while start < X.shape[1] and len(ranking.rows):
        stop = start + max(BLOCK_ELEMENTS // len(ranking.rows), 1)
        for j in start + ranking.tie_breakers(X[:, start:stop]):
            ranking.add(X[:, j])
        start = stop
    for column in (y, *keys):
        ranking.add(np.asarray(column))
    ranking.sort_ties()
    return ranking.order


class _Ranking:
    """A lexicographic sort in progress. Columns with few levels are packed into one integer key."""

    def __init__(self, n_rows: int) -> None:
        self.order = np.arange(n_rows)
        self.places = np.arange(n_rows)  # where in `order` the tied rows stand
        self.rows = np.arange(n_rows)
        self.key = np.zeros(n_rows, dtype=np.int64)
        self.key_limit = 1

    def tie_breakers(self, block: Array) -> Array:
        """The columns of `block` that may break a tie."""
        if block.shape[1] == 1:
            return np.zeros(1, dtype=int)
        self.sort_ties()
        values = block[self.rows]
        return np.flatnonzero(
            (values[1:] != values[:-1])[self.key[1:] == self.key[:-1]].any(axis=0)
        )

    def add(self, column: Array) -> None:
        if self.key_limit > 2**62 // _FEW_LEVELS:
            self.sort_ties()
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
        self.sort_ties(values)

    def sort_ties(self, values: Array | None = None) -> None:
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
