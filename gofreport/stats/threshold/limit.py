"""A score's null distribution on tall data, from a p by p covariance.

Many rows do not make a sum normal when a few terms carry it, as with rare events on rare
categories. So the large terms are drawn one by one, and only the rest is taken as normal.
"""

import numpy as np
from scipy import sparse

from gofreport.inference.montecarlo import gaussian_draws
from gofreport.inference.sandwich import sandwich
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import blocks
from gofreport.solvers.linalg import BLOCK_ELEMENTS, sparse_product
from gofreport.stats.threshold.score import NullScore, norms

# A term is large above this share of the standard deviation of the whole sum.
_LARGE_SHARE = 0.1
_MOST_LARGE = 0.05  # of the terms. With more, it is quicker to draw them all
_ROWS_AT_ONCE = 1000


def weighted_gram(fit: NullScore, variances: Array) -> Array:
    """The covariance of the score, for independent errors with these variances."""
    roots = np.sqrt(variances)
    return sum((sandwich(fit.directions(r), roots[r]) for r in fit.blocks), start=np.zeros(1))


def resampling_limit(fit: NullScore, rng: np.random.Generator, n_draws: int) -> Array:
    """The norms of scores in which every row takes a residual drawn from all of them."""
    n_rows, n_columns = fit.tested.shape
    gram, reach = np.zeros((n_columns, n_columns)), np.empty(n_rows)
    for rows in fit.blocks:
        part = fit.directions(rows)
        gram += part.T @ part
        reach[rows] = max(part.max(), -part.min())
    dispersion, pool = fit.dispersion, fit.residual - fit.residual.mean()
    large = _LARGE_SHARE * np.sqrt(dispersion * np.diag(gram).max())
    if reach.max() * np.abs(pool).max() <= large:
        return norms(gaussian_draws(dispersion * gram, rng, n_draws))

    reach = np.concatenate([np.abs(fit.directions(rows)).max(axis=1) for rows in fit.blocks])
    pool = pool[np.argsort(-np.abs(pool), kind="stable")]
    # Row i makes a large term with each of the first `partners[i]` residuals.
    partners = np.searchsorted(-np.abs(pool), -large / np.maximum(reach, 1e-100 * large))
    if partners.mean() > _MOST_LARGE * n_rows:
        widening = np.sqrt(max(dispersion * n_rows / (pool @ pool), 1.0))
        return norms(_every_term(fit, widening * pool, rng, n_draws))
    del reach

    def moment(power: int) -> Array:
        """Of each row's large terms."""
        return np.asarray(np.append(0, np.cumsum(pool**power))[partners] / n_rows)

    variance = max(dispersion, pool @ pool / n_rows)
    scores = gaussian_draws(weighted_gram(fit, np.maximum(variance - moment(2), 0)), rng, n_draws)
    scores -= fit.score(fit.project(moment(1)))
    scores += _large_terms(fit, pool, partners, rng, n_draws)
    return norms(scores)


def _every_term(fit: NullScore, pool: Array, rng: np.random.Generator, n_draws: int) -> Array:
    """In single precision, which is far finer than the error of the draws."""
    unit = np.abs(pool).max()
    pool, total = (pool / unit).astype(np.float32), np.zeros((n_draws, fit.tested.shape[1]))
    for rows in blocks(len(pool), _ROWS_AT_ONCE):
        part = fit.directions(rows)
        length = np.abs(part).max() or 1.0
        picks = rng.integers(len(pool), size=(n_draws, len(part)), dtype=np.int32)
        total += length * (pool[picks] @ (part / length).astype(np.float32)).astype(float)
    return unit * total


def _large_terms(
    fit: NullScore, pool: Array, partners: Array, rng: np.random.Generator, n_draws: int
) -> Array:
    """Each draw sums a Poisson number of pairs of a row and one of its partners."""
    ends = np.cumsum(partners)
    rate = ends[-1] / len(pool)
    sums = []
    for batch in blocks(n_draws, int(BLOCK_ELEMENTS / (1 + rate))):
        starts = np.append(0, np.cumsum(rng.poisson(rate, batch.stop - batch.start)))
        pairs = rng.integers(max(ends[-1], 1), size=starts[-1])
        rows = np.searchsorted(ends, pairs, side="right")
        values, shape = pool[ends[rows] - 1 - pairs], (len(starts) - 1, len(pool))
        plain = sparse.csr_array((values, rows, starts), shape)
        weighted = sparse.csr_array((values * fit.root_weight[rows], rows, starts), shape)
        spanned = sparse_product(plain, fit.basis) @ fit.overlap
        sums.append(sparse_product(weighted, fit.tested) - spanned)
    return np.vstack(sums)
