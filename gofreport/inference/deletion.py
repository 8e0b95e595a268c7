"""Sets of rows that a linearised fit is better without, and how surprising each set is.

The sets are proposed by looking at the data. A set's p-value is therefore divided by a prior
weight, and the weights of all possible sets sum to at most 1, so any search is allowed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from gofreport.runtime.arrays import Array

# A row joins a set only if it lies this many standard errors from the fit without the set.
GROSS = 2.0
# These limit only what is tried.
_SEARCH_ROWS, _SEARCH_CELLS, _MOST_STARTS, _STEPS = 800, 2e6, 40, 6
_ONE_BY_ONE, _POOL = 10, 200
_CUTS = (3.0, 4.0, 6.0, 10.0)
_SINGULAR = 1e-6
_FEW_COLUMNS = 12  # up to here, one matrix product gives all the Gram matrices soonest
_NORMAL_MAD = float(special.ndtri(0.75))


@dataclass(frozen=True, eq=False)
class Deletion:
    rows: Array
    gain: float  # the fall in the sum of squared residuals
    step: Array  # residuals + basis @ step are those from the fit without `rows`
    gaps: Array  # of `rows` from that fit
    uncertainty: Array  # the variance of that fit at `rows`, over a row's own variance


def deletion(residuals: Array, basis: Array, rows: Array) -> Deletion | None:
    """None if some coefficient has no estimate without `rows`."""
    part, own = basis[rows], residuals[rows]
    # Through the singular values, the cost follows the smaller side of `part`.
    left, values, right = np.linalg.svd(part, full_matrices=False)
    kept = 1 - values**2
    if kept.min(initial=1.0) < _SINGULAR:
        return None
    step = (values * (own @ left) / kept) @ right
    gaps = own + part @ step
    return Deletion(rows, float(own @ gaps), step, gaps, left**2 @ (values**2 / kept))


def proposals(
    residuals: Array, basis: Array, leverage: Array, most: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Sets of up to `most` rows: those far from a high-breakdown fit, and those found in turn."""
    seen: set[bytes] = set()
    for order, counts in (
        _far_from(trimmed_residuals(residuals, basis, leverage, rng), most),
        *(_in_turn(residuals, basis, leverage, by_pull, most) for by_pull in (False, True)),
    ):
        for count in counts:
            if (rows := np.sort(order[:count])).tobytes() not in seen:
                seen.add(rows.tobytes())
                yield rows


class Prior:
    """A third of the weight treats rows alike, and the rest favours those of high leverage."""

    def __init__(self, leverage: Array) -> None:
        self._leverage = np.maximum(leverage, 1e-300)
        self._totals = np.array([len(leverage), leverage.sum(), leverage @ leverage]) + 1e-300

    def of_each(self, rows: Array) -> Array:
        return self._shares(rows).mean(axis=1)

    def log_of_set(self, rows: Array) -> float:
        """Sets of size k share 1 / (k (k + 1)), as k draws from the rows would give it out."""
        size, logs = len(rows), np.log(np.maximum(self._shares(rows), 1e-300)).sum(axis=0)
        mixed = np.logaddexp.reduce(logs) - np.log(len(logs))
        return float(special.gammaln(size + 1) + mixed - np.log(size * (size + 1)))

    def _shares(self, rows: Array) -> Array:
        own = self._leverage[rows]
        return np.array([np.ones(len(own)), own, own * own]).T / self._totals


def log_f_tail(statistic: float, size: int, df: float) -> float:
    """The log of an F distribution's upper tail; a bound on it where that would underflow."""
    if (tail := special.fdtrc(size, df, max(statistic, 0.0))) > 1e-300:
        return float(np.log(tail))
    a, b, x = df / 2, size / 2, df / (df + size * statistic)
    log_density = a * np.log(max(x, 1e-300)) + b * np.log1p(-x) - special.betaln(a, b)
    return float(min(log_density + np.log(max(a, 1.0)), np.log(1e-300)))


def local_scales(residuals: Array, X: Array, columns: Array, rows: Array) -> Array:
    """The usual size of a residual at each of `rows`, judged from the other rows.

    Its log is linear in the columns. It is never below the overall size, and never beyond the
    range seen in the other rows.
    """
    others = np.arange(0, len(residuals), len(residuals) // 5000 + 1)
    others = others[~np.isin(others, rows)]
    sizes = np.abs(residuals[others])
    # Ties can make the median zero, so half of the mean size is a floor.
    overall = max(float(np.median(sizes)), float(sizes.mean()) / 2, 1e-300) / _NORMAL_MAD
    if len(others) < 5 * (len(columns) + 1):
        return np.full(len(rows), max(overall, float(np.sqrt(np.mean(sizes**2)))))
    design = np.c_[np.ones(len(others)), X[np.ix_(others, columns)]]
    slopes = np.linalg.lstsq(design, np.log(sizes + 0.2 * overall), rcond=None)[0]
    fitted = design @ slopes
    at_rows = np.minimum(slopes[0] + X[np.ix_(rows, columns)] @ slopes[1:], fitted.max())
    unit = np.median(sizes / np.exp(fitted)) / _NORMAL_MAD
    return np.maximum(unit * np.exp(at_rows), overall)


def trimmed_residuals(
    residuals: Array, basis: Array, leverage: Array, rng: np.random.Generator
) -> Array:
    """Least trimmed squares, by concentration steps (Rousseeuw and Van Driessen, 2006)."""
    n_rows, rank = basis.shape
    size = min(n_rows, max(_SEARCH_ROWS, 10 * rank))
    rows = np.arange(n_rows) if size == n_rows else rng.choice(n_rows, size, replace=False)
    design, target, half = basis[rows], residuals[rows], (size + rank + 1) // 2
    n_starts = int(np.clip(_SEARCH_CELLS / (size * max(rank, 1) ** 2), 2, _MOST_STARTS))
    keys = rng.random((n_starts, size))
    kept = keys <= np.sort(keys)[:, [min(rank + 1, size - 1)]]
    kept[0], kept[1] = True, leverage[rows] <= np.median(leverage[rows])
    # The ridge leaves whatever the kept rows do not determine as the full fit has it.
    ridge = _SINGULAR * size / n_rows * np.eye(rank)
    grams = _grams_of(design)
    for _ in range(_STEPS):
        steps = np.linalg.solve(grams(kept) + ridge, (kept * target @ design)[..., None])[..., 0]
        squares = (target - steps @ design.T) ** 2
        kept = squares <= np.partition(squares, half - 1)[:, [half - 1]]
    best = int(np.argmin(np.sum(squares * kept, axis=1)))
    # One reweighted fit restores the efficiency that trimming half of the rows has lost.
    small_sample = 1 + 5 / max(size - rank, 1)
    scale = small_sample * np.sqrt(np.partition(squares[best], half - 1)[half - 1]) / _NORMAL_MAD
    inner = squares[best] <= (_CUTS[0] * scale) ** 2
    part = design[inner]
    step = np.linalg.solve(part.T @ part + ridge, target[inner] @ part)
    scale = np.sqrt(np.mean((target[inner] - part @ step) ** 2))
    return (residuals - basis @ step) / max(scale, 1e-12 * np.abs(target).max(), 1e-300)


def _grams_of(design: Array) -> Callable[[Array], Array]:
    """From one mask of rows in each row, to the Gram matrix of each of those subsets."""
    if (rank := design.shape[1]) > _FEW_COLUMNS:
        return lambda masks: np.array([(X := design.compress(m, axis=0)).T @ X for m in masks])
    columns = np.ascontiguousarray(design.T)
    products = (columns[:, None] * columns).reshape(-1, len(design))
    return lambda masks: (masks.astype(float) @ products.T).reshape(len(masks), rank, rank)


def _far_from(scores: Array, most: int) -> tuple[Array, list[int]]:
    sizes = np.abs(scores)
    far = np.flatnonzero(sizes > (GROSS if len(sizes) <= _SEARCH_ROWS else _CUTS[0]))
    order = far[np.argsort(-sizes[far], kind="stable")]
    counts = {*range(1, _ONE_BY_ONE + 1), *(int(np.sum(sizes[far] > cut)) for cut in _CUTS)}
    return order, sorted(count for count in counts if 0 < count <= min(most, len(order)))


def _in_turn(
    residuals: Array, basis: Array, leverage: Array, by_pull: bool, most: int
) -> tuple[Array, list[int]]:
    """Delete the row with the largest studentised residual, or Cook's distance, and repeat."""
    pool = np.arange(len(residuals))
    if len(pool) > _POOL:
        merit = residuals**2 * (leverage if by_pull else 1) / np.maximum(1 - leverage, _SINGULAR)
        pool = np.sort(np.argpartition(-merit, _POOL)[:_POOL])
    # Each deleted row adds a column to the basis: its own indicator, less what is spanned.
    left, spanned, order = residuals[pool], basis[pool], []
    for _ in range(min(most, _ONE_BY_ONE)):
        share = 1 - np.einsum("ij,ij->i", spanned, spanned)
        share[share <= _SINGULAR] = np.inf
        merit = left**2 / share * ((1 / share - 1) if by_pull else 1)
        if not merit[worst := int(np.argmax(merit))] > 0:
            break
        order.append(pool[worst])
        column = (np.arange(len(pool)) == worst) - spanned @ spanned[worst]
        left = left - column * (left[worst] / share[worst])
        spanned = np.column_stack([spanned, column / np.sqrt(share[worst])])
    return np.array(order, dtype=np.intp), list(range(1, len(order) + 1))
