"""P-values from simulated statistics. Large values are evidence against the null."""

import numpy as np

from gofreport.runtime.arrays import Array

# Statistics that are equal in exact arithmetic differ by about this much after rounding.
TIE_TOLERANCE = 1e-9


def monte_carlo_pvalue(observed: float, null: Array) -> float:
    """(count + 1) / (B + 1), where `count` null draws reach the observed statistic."""
    return float(monte_carlo_pvalues(np.asarray(observed), null))


def monte_carlo_pvalues(observed: Array, null: Array) -> Array:
    """The same for each entry of `observed`; `null` has the draws along its first axis."""
    slack = TIE_TOLERANCE * np.abs(np.where(np.isfinite(observed), observed, 0))
    # Written so that a NaN on either side counts against rejecting.
    count = len(null) - np.sum(null < observed - slack, axis=0)
    return (count + 1) / (len(null) + 1)


def critical_value(null: Array, alpha: float) -> float:
    """What a statistic must exceed for its p-value to be at most `alpha`; infinite if none can."""
    allowed = int(alpha * (len(null) + 1) + 1e-9)
    return float(np.sort(null)[-allowed]) if allowed else np.inf


def gaussian_draws(covariance: Array, rng: np.random.Generator, n_draws: int) -> Array:
    """One draw in each row, through the symmetric root, which rounding cannot turn or reflect."""
    spread, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(np.maximum(spread, 0))) @ axes.T
    return rng.standard_normal((n_draws, len(root))) @ root


def standardise_against_the_rest(statistics: Array) -> Array:
    """Each row in standard deviations from the mean of all the other rows, column by column.

    A column in which every row is the same carries no evidence, and becomes minus infinity.
    """
    others = len(statistics) - 1
    gaps = statistics - statistics.mean(axis=0)
    squares = np.einsum("ij,ij->j", gaps, gaps)
    distance = gaps * (others + 1) / others
    variance = np.maximum(squares - gaps * distance, 1e-15 * squares) / max(others - 1, 1)
    varies = np.ptp(statistics, axis=0) > TIE_TOLERANCE * np.abs(statistics).max(axis=0)
    return np.where(varies, distance / np.sqrt(np.where(varies, variance, 1.0)), -np.inf)


def aggregate(observed: Array, null: Array) -> tuple[float, Array]:
    """One statistic from k, and its null draws: Shah and Bühlmann (2018), section 3.

    `observed` has shape (k,) and `null` (B, k). The data and the draws are treated alike, so an
    exact test stays exact. Negate statistics whose small values are the evidence.
    """
    largest = standardise_against_the_rest(np.vstack([observed, null])).max(axis=1)
    return float(largest[0]), largest[1:]
