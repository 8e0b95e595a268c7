"""Turn one column of a user's data into a `Variable`."""

from typing import Any

import numpy as np
import pandas as pd

from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array


def as_numbers(values: Any) -> Array | None:
    """Floats, with NaN for missing values; None for text, dates and categories."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(np.float64, copy=False)
    series = pd.Series(values).infer_objects()
    if series.dtype.kind not in "biuf":
        return None
    return series.to_numpy(dtype=np.float64, na_value=np.nan)


def factor_variable(name: str, values: Any, code: str, order: Any = None) -> Variable:
    """A factor with the levels that occur, in `order` if given. Missing values form a level."""
    factor, is_date = pd.Categorical(values), pd.api.types.is_datetime64_any_dtype(values)
    if order is not None and set(factor.categories) <= set(order):
        factor = factor.set_categories(list(order))
    factor = factor.remove_unused_categories()
    levels = tuple(str(level) for level in factor.categories)
    codes = factor.codes.astype(np.intp)
    if (codes < 0).any():
        codes[codes < 0] = len(levels)
        levels += ("(missing)",)
    return Variable(name, codes, code, levels, is_date=is_date)
