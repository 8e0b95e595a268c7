"""Variance inflation: how much other columns blur the estimate for a set of columns."""

from collections.abc import Sequence

import numpy as np

from gofreport.fits.glm.refit import Baseline
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import independent_columns, triangular_factor


def correlation_of_columns(baseline: Baseline) -> tuple[Array, Array]:
    """The fitted columns that still vary once centred, and their weighted correlations."""
    kept, design = baseline.columns, baseline.design
    if not baseline.intercept:
        varying = independent_columns(design, True)
        kept, design = kept[varying], design[:, varying]
    factor = triangular_factor(design, baseline.root_weight, True)[1:, 1:]
    factor = factor / np.linalg.norm(factor, axis=0)
    return kept, factor.T @ factor


def generalised_vif(correlation: Array, precision: Array, columns: Array, ignored: Array) -> float:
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
