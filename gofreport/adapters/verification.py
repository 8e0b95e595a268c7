"""The guard against misreading a fit: our means must be the library's own predictions."""

import numpy as np

from gofreport.adapters.refusals import refusal
from gofreport.model.design import Design
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array

# Of the predictor's summands: room for a library that works in single precision.
_ROUNDING = 1e-5


def spread_rows(n_rows: int, count: int = 500) -> Array:
    """Up to `count` positions, evenly spaced from the first row to the last."""
    return np.linspace(0, n_rows - 1, min(n_rows, count)).astype(np.intp)


def verify_means(
    name: str, design: Design, link: Link, offset: Array | None, rows: Array, predicted: Array
) -> None:
    """Raise unless the design gives the means that the library `predicted` for `rows`."""
    if design.coef is None:
        return
    X = design.X[rows]
    rest = design.intercept + (0.0 if offset is None else offset[rows])
    eta = X @ design.coef + rest
    slack = _ROUNDING * (np.abs(X) @ np.abs(design.coef) + np.abs(rest))
    with np.errstate(all="ignore"):
        mu = link.mean(eta)
        allowed = np.abs(link.mean(eta + slack) - mu) + np.abs(link.mean(eta - slack) - mu)
        differs = np.abs(mu - predicted) > allowed + _ROUNDING * np.abs(mu) + 1e-10
    # Diverged fits overflow at different points in different libraries.
    if (differs & (np.abs(mu) < 1e30)).any():
        raise refusal(
            f"this {name}",
            f"its predictions are not what its coefficients and the {link} link give",
            "Fit it again without altering it, or describe it with gofreport.Model.from_arrays.",
        )
