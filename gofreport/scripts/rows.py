"""Code that leaves rows out of data that is passed as separate arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, DropRows, Move, Reexpress, Rescale, UseAsExposure
from gofreport.runtime.arrays import Array
from gofreport.scripts.columns import literal
from gofreport.scripts.listing import Listing, call

_MOST_LISTED = 40
# For a variable's name: the code for its column of X, and the numbers there.
ColumnFinder = Callable[[str], tuple[str, Array] | None]


def write_keep(
    listing: Listing,
    model: CanonicalModel,
    moves: Sequence[Move],
    find: ColumnFinder,
    weights: str | None,
) -> Array:
    """The positions of the rows that stay. If any go, `keep` is defined as their mask."""
    X, n_rows = listing.inputs["X"], model.rows.n_supplied
    keep, listed, tests = np.ones(n_rows, bool), np.zeros(n_rows, bool), []
    for move in moves:
        if isinstance(move, DropRows):
            gone = np.isin(np.arange(n_rows), move.positions)
            found = move.code and find(move.code.variable)
            if move.code and found and np.array_equal(found[1] == move.code.value, gone):
                tests.append(f"{found[0]} != {move.code.value:.15g}")
            else:
                listed |= gone
            keep &= ~gone
    # The model never saw rows of weight 0: they may have no log, and must not place the knots.
    idle = np.bincount(model.positions, minlength=n_rows) == 0
    if idle.any() and any(map(_depends_on_range, moves)):
        if weights and np.array_equal(np.asarray(listing.inputs[weights]) == 0, idle):
            tests.append(f"np.asarray({weights}) > 0")
        else:
            listed |= idle
        keep &= ~idle
    if listed.any():
        tests.append(_all_but(listing, X, np.flatnonzero(listed)))
    if tests:
        code = tests[0] if len(tests) == 1 else " & ".join(f"({test})" for test in tests)
        # A mask with an index would be matched to y by label, and polars has masks of its own.
        others = [v for v in listing.inputs.values() if isinstance(v, pd.Series | pd.DataFrame)]
        is_aligned = isinstance(X, pd.DataFrame) and all(v.index.equals(X.index) for v in others)
        if "!=" in code and not (is_aligned or isinstance(X, np.ndarray)):
            code = f"np.asarray({code})"
        listing.lines.append(f"keep = {code}")
        if "np." in code:
            listing.imports.add("import numpy as np")
    return np.flatnonzero(keep)


def kept(listing: Listing, code: str, value: Any) -> str:
    """The rows that `keep` marks, of data of the same type as `value`."""
    if sparse.issparse(value):
        return f"{code}[keep]" if value.format in ("csr", "csc") else f"{code}.tocsr()[keep]"
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Series | pd.Categorical):
        return f"{code}[keep]"
    if is_polars(value):
        return f"{code}.filter(keep)"
    listing.imports.add("import numpy as np")
    return f"np.asarray({code})[keep]"


def is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.")


def _depends_on_range(move: Move) -> bool:
    if isinstance(move, AddTerm):
        return move.feature.shape == "spline" or any(o.function for o in move.feature.operands)
    return isinstance(move, Reexpress | Rescale | UseAsExposure)


def _all_but(listing: Listing, X: Any, positions: Array) -> str:
    sized = "y" if "y" in listing.inputs else "X"
    opening, items = f"~np.isin(np.arange(len({sized})), ", positions.tolist()
    meaning = "the positions of the rows to leave out"
    if isinstance(X, pd.DataFrame) and X.index.is_unique:
        labels = X.index[positions].tolist()
        if set(map(type, labels)) <= {int, str}:
            opening, items = "~X.index.isin(", labels
            meaning = "the labels of the rows to leave out"
    if len(items) > _MOST_LISTED:
        return f"{opening}{listing.borrow('dropped', items, meaning)})"
    return call(f"{opening}[", map(literal, items), "])")
