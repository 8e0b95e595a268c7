"""A column inside a Pipeline, described by what its name stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.adapters.raw_variables import as_numbers
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Source:
    """A variable that columns are made from. Branches of a Pipeline may hold versions of it."""

    name: str
    read: Callable[[], Any]
    is_factor: bool = False
    is_imputed: bool = False
    key: object = field(default_factory=object)  # shared by the versions of one variable


@dataclass(frozen=True, eq=False)
class Column:
    """The Pipeline holds `scale * read() + shift`, where `read()` is what `name` stands for."""

    name: str
    term: str
    sources: tuple[Source, ...]
    read: Callable[[], Any]  # lazy, because a selector may drop most columns
    scale: float = 1.0
    shift: float = 0.0
    is_source: bool = False  # `read()` is its one source, untransformed
    is_product: bool = False
    centred: tuple[str, ...] = ()  # the factors of a product that were centred first
    unit_steps: tuple[str, ...] = ()  # steps whose output replaced the user's unit

    @classmethod
    def of_variable(
        cls, name: str, read: Callable[[], Any], unit_steps: tuple[str, ...] = ()
    ) -> "Column":
        return cls(name, name, (Source(name, read),), read, is_source=True, unit_steps=unit_steps)

    def numbers(self) -> Array:
        return as_floats(self.read())

    def rescaled(self, factor: float, offset: float = 0.0) -> "Column":
        """The column after `factor * column + offset`."""
        factor, offset = float(factor), float(offset)  # single precision would be contagious
        return replace(self, scale=factor * self.scale, shift=factor * self.shift + offset)

    def unscaled(self, held: Any) -> Any:
        """Values that the Pipeline holds, in the units of the name."""
        return (held - self.shift) / self.scale


def variable_columns(
    data: Any, names: Sequence[str], unit_steps: tuple[str, ...] = ()
) -> list[Column]:
    """Each column of `data` as a variable of its own."""
    read = column_reader(data)
    return [Column.of_variable(name, partial(read, j), unit_steps) for j, name in enumerate(names)]


def as_floats(values: Any) -> Array:
    """As scikit-learn converts them, which includes digits stored as text or categories."""
    numbers = as_numbers(values)
    if numbers is not None:
        return numbers
    series = pd.Series(values)
    present = series.notna().to_numpy()
    numbers = np.full(len(series), np.nan)
    numbers[present] = np.asarray(series[present], dtype=np.float64)
    return numbers


def width(data: Any) -> int:
    """The number of columns; 0 for what is no table, such as a list of documents."""
    shape: tuple[int, ...] = getattr(data, "shape", ())
    return shape[1] if len(shape) == 2 else 0


def column_reader(data: Any) -> Callable[[int], Any]:
    if sparse.issparse(data):
        table = sparse.csc_array(data)
        table = table if table.has_canonical_format else table.tocoo().tocsc()

        def dense_column(j: int) -> Array:
            stored = slice(*table.indptr[j : j + 2])
            return np.bincount(table.indices[stored], table.data[stored], table.shape[0])

        return dense_column
    if isinstance(data, pd.DataFrame) and set(data.dtypes) != {np.dtype(float)}:
        return lambda j: data.iloc[:, j]
    if hasattr(data, "to_series"):  # polars
        return lambda j: data.to_series(j).to_numpy()
    matrix = np.asarray(data) if width(data) else np.empty((0, 0))
    return lambda j: matrix[:, j]
