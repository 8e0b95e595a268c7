"""Turn what users pass into plain float arrays, or say why that cannot be done."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from gofreport.runtime.limits import require_room

Array = NDArray[Any]

CACHED_VALUES = 30_000  # a block of this size stays in the processor's cache
_TALL, _NARROW = 300, 64  # rows and columns; they move only the speed


def column_names(data: Any) -> list[str] | None:
    """The column names of a pandas or polars frame; None for anything else."""
    columns = getattr(data, "columns", None)
    return None if columns is None else [str(name) for name in columns]


def as_matrix(data: Any, argument: str) -> Array:
    """A finite float64 matrix. It may share memory with `data`, so never write to it."""
    shape: Sequence[int] = getattr(data, "shape", ())
    if len(shape) == 2:
        require_room(shape[0], shape[1], argument)
    matrix = _as_floats(data.toarray() if sparse.issparse(data) else data, argument)
    if matrix.ndim != 2:
        raise ValueError(
            f"`{argument}` must have rows and columns, but its shape is {matrix.shape}. "
            "For a single variable, pass values.reshape(-1, 1)."
        )
    require_finite(matrix, argument, column_names(data))
    return matrix


def as_vector(data: Any, argument: str, n_rows: int) -> Array:
    """A finite float64 copy with one value for each of `n_rows` rows."""
    vector = _as_floats(data, argument)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.shape != (n_rows,):
        raise ValueError(
            f"`{argument}` has shape {vector.shape}, but the design has {n_rows:,} rows. "
            "Pass one value for each row."
        )
    require_finite(vector, argument)
    return vector.copy()


def require_finite(values: Array, argument: str, names: Sequence[str] | None = None) -> None:
    finite = np.isfinite(values)
    if finite.all():
        return
    first = np.unravel_index(np.argmin(finite), finite.shape)
    place = f"row {first[0]}"
    if values.ndim == 2:
        place += f", column {names[int(first[1])]!r}" if names else f", column {first[1]}"
    kind = "missing (NaN)" if np.isnan(values[first]) else "infinite"
    raise ValueError(
        f"`{argument}` has {kind} values, the first at {place}. "
        "Drop or impute those rows, and fit the model on the same data."
    )


def is_whole(values: Array) -> bool:
    # The slack admits a proportion stored in single precision, times its trials.
    return bool((np.abs(values - np.rint(values)) <= 2e-7 * np.abs(values)).all())


def _as_floats(data: Any, argument: str) -> Array:
    if data is None:
        raise ValueError(f"`{argument}` is None. Pass an array or a data frame.")
    try:
        if isinstance(data, pd.DataFrame | pd.Series):
            return data.to_numpy(dtype=np.float64, na_value=np.nan)
        values = np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)
        if values.dtype.kind in "cmM":
            raise TypeError(f"its type is {values.dtype}")
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"`{argument}` must hold real numbers only ({error}). "
            "Encode text and categories as numbers first."
        ) from None


def empty_design(n_rows: int, n_columns: int) -> Array:
    """Stored by column if it is tall and narrow, since NumPy loops slowly over short rows."""
    is_narrow = n_rows >= _TALL and n_columns <= _NARROW
    return np.empty((n_rows, n_columns), order="F" if is_narrow else "C")


def side_by_side(*parts: Array) -> Array:
    joined = empty_design(len(parts[0]), sum(part.shape[1] for part in parts))
    return np.concatenate(parts, axis=1, out=joined)
