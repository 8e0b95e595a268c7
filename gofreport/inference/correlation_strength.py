"""Are the correlations of a given covariance matrix all too weak, or all too strong?"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special

from gofreport.inference.clustering import Likeness
from gofreport.inference.whitening import Filter
from gofreport.runtime.arrays import Array

# Rows sampled for the third moment, which would otherwise cost the cube of their number.
_SKEWNESS_ROWS = 200


class Strength(NamedTuple):
    likeness: Likeness  # the correlation is that left between the most closely related rows
    excess: Array  # the covariance of the scores along `basis`, less the identity


def correlation_strength(
    residuals: Array, basis: Array, whitener: Filter, variances: Array
) -> Strength | None:
    """The two-sided score test of a factor on all the correlations, such as Pagel's lambda.

    Only pairs of different rows count, so that heavy tails cannot set it off.
    """
    W = whitener.matrix
    pairs = -(W * variances) @ W.T
    if sparse.issparse(pairs):
        pairs = sparse.csr_array(pairs - sparse.diags(pairs.diagonal()))
    else:
        np.fill_diagonal(pairs, 0)
    weights, squares = pairs * pairs, residuals**2
    size = float(weights.sum())
    if size < 1e-12:
        return None
    scale, along = squares.sum() / (len(basis) - basis.shape[1]), basis.T @ (pairs @ basis)
    total = residuals @ (pairs @ residuals) + scale * np.trace(along)
    z = float(total / np.sqrt(2 * max(scale**2 * size, squares @ (weights @ squares))))
    count = min(len(basis), _SKEWNESS_ROWS)
    some = pairs[np.linspace(0, len(basis) - 1, count).astype(int)]
    cubes = float(((some @ pairs) * some).sum()) * len(basis) / count
    skew = np.mean(squares * residuals) ** 2 / scale**3
    third = 8 * cubes + 4 * skew * float((weights * pairs).sum())
    tail = _tail(abs(z), np.sign(z) * third / (2 * size) ** 1.5)
    step, typical = total / (scale * size), float((weights * abs(pairs)).sum()) / size
    likeness = Likeness(float(np.clip(step * typical, -1, 1)), z, min(2 * tail, 1.0))
    return Strength(likeness, step * along)


def best_factor(correlations: Array, design: Array, y: Array) -> float:
    """On all the correlations, by REML. `design` has full rank, and each row has variance 1."""
    sizes, axes = np.linalg.eigh(correlations)
    rotated, df = axes.T @ np.c_[design, y], len(y) - design.shape[1]

    def misfit(factor: float) -> float:
        variances = 1 + factor * (sizes - 1)
        white = rotated / np.sqrt(variances)[:, None]
        logs = 2 * np.log(np.abs(np.diag(linalg.qr(white, mode="economic")[1])))
        return float(np.log(variances).sum() + logs[:-1].sum() + df * logs[-1])

    # The bounds leave the matrix full and positive definite, after rounding too.
    bounds = (0.01, 0.99 / (1 - sizes[0]))
    return float(f"{optimize.minimize_scalar(misfit, bounds=bounds).x:.3g}")


def _tail(z: float, skewness: float) -> float:
    """Of a shifted chi-square with this skewness; on its short side, of the normal."""
    df = 8 / max(skewness, 1e-3) ** 2
    return float(special.chdtrc(df, df + z * np.sqrt(2 * df)))
