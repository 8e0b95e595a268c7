"""Find where LinearRegression misjudged which columns are redundant.

It drops directions that are short beside the longest, as all are beside a timestamp. Each
column's own gradient can then be tiny, so only a joint fit shows the loss.
"""

from typing import Any

import numpy as np

from gofreport.model.canonical import standardise
from gofreport.model.design import Design
from gofreport.model.response import Response

# Among standardised columns, directions shorter than this are rounding error in each precision.
_REDUNDANT = {"float32": 1e-5, "float64": 1e-7}
# In machine epsilons of the longest direction: what rounding leaves of a redundant one.
_ROUNDING_STEPS = 100


def lost_length(estimator: Any, design: Design, response: Response) -> float:
    """The weighted distance from the estimator's fitted values to those of least squares."""
    n_rows, n_columns = design.X.shape
    is_plain = type(estimator).__name__ == "LinearRegression" and not estimator.positive
    # A fit to sparse data is iterative, and has no rank.
    if not is_plain or n_columns >= n_rows or getattr(estimator, "rank_", None) == n_columns:
        return 0.0
    assert design.coef is not None
    columns = standardise(design.X, design.has_intercept)[0]
    if design.has_intercept:
        columns = np.column_stack([columns, np.ones(n_rows)])
    root_weight = np.sqrt(response.weights)
    columns *= root_weight[:, None]
    residual = root_weight * (response.y - design.X @ design.coef - design.intercept)
    step = np.linalg.lstsq(columns, residual, rcond=_REDUNDANT[estimator.coef_.dtype.name])[0]
    return float(np.linalg.norm(columns @ step))


def fitted_rounding_error(estimator: Any) -> bool:
    """Whether it kept a direction that is only rounding error, which leaves a fit to chance."""
    singular, rank = getattr(estimator, "singular_", None), getattr(estimator, "rank_", 0)
    if singular is None or not rank:
        return False
    return bool(singular[rank - 1] < _ROUNDING_STEPS * np.finfo(singular.dtype).eps * singular[0])
