"""The lasso for any GLM: a path of penalties, and the one that cross-validation prefers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import one_blas_thread
from gofreport.runtime.progress import heartbeat
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.active_set import solve_gram
from gofreport.solvers.coordinate_descent import CoordinateDescent, NoProgress, suits_descent
from gofreport.solvers.folds import stratified_folds
from gofreport.solvers.linalg import row_blocks
from gofreport.solvers.proximal_newton import ProximalNewton

TOLERANCE = 1e-4
# A held-out error needs far less precision than a coefficient.
_FOLD_TOLERANCE = 3e-2
# Cross-validation ends this many penalties past its best. It ends sooner if the error has risen
# by so many standard errors, and it skips a penalty or two while each lowers the error by so
# large a share. The shortcuts only save time: a test compares them with the whole grid.
_STEPS_PAST_MINIMUM, _FEWEST_STEPS_PAST, _CLEAR_RISE, _STEEP_FALL = 4, 2, 2.0, 0.025
_MAX_DIRECT_COLUMNS = 1000

_Fit = tuple[Array, float, float]  # coefficients, intercept, deviance
_Solver = CoordinateDescent | ProximalNewton


@dataclass(frozen=True, eq=False)
class LassoPath:
    penalties: Array  # (L,)
    coefs: Array  # (L, p)
    intercepts: Array
    deviances: Array


@dataclass(frozen=True, eq=False)
class CrossValidatedLasso:
    coef: Array
    intercept: float
    penalty: float
    error: float  # the mean deviance of a held-out row


class _Trial(NamedTuple):
    place: int  # on the grid of penalties
    error: float
    losses: Array  # of each row, when it is held out
    intercept: float
    coef: Array


def lasso_path(
    X: Array,
    response: Response,
    *,
    intercept: bool = True,
    penalties: Array | None = None,
    n_penalties: int = 50,
    min_ratio: float | None = None,
    max_active: int | None = None,
    tolerance: float = TOLERANCE,
) -> LassoPath:
    """Minimise `deviance / (2 n) + penalty * ||b||_1` at each penalty in turn.

    By default the penalties fall geometrically from the smallest that keeps every
    coefficient at zero, and end where the fit saturates. Any path ends with the first fit that
    has more than `max_active` non-zero coefficients. The optimality conditions hold to within
    `tolerance` times the penalty.
    """
    with one_blas_thread():
        solver = ProximalNewton(X, response, np.ones((1, len(X)), dtype=bool), intercept)
        null_deviance = solver.row_deviances.sum()
        grid = _grid(solver, X, n_penalties, min_ratio) if penalties is None else penalties
        if response.is_linear and X.shape[1] <= min(10 * len(X), _MAX_DIRECT_COLUMNS):
            fits = _direct_fits(X, response, intercept, grid, max_active)
        else:
            fits = _newton_fits(solver, grid, tolerance)
        steps = []
        for penalty, (coef, level, deviance) in zip(grid, fits, strict=False):
            steps.append((penalty, coef, level, deviance))
            size = int(np.count_nonzero(coef))
            if max_active is not None and size > max_active:
                break
            if penalties is None and _saturated(
                response, size + intercept, deviance, null_deviance
            ):
                break
    return LassoPath(*(np.array(values, dtype=float) for values in zip(*steps, strict=True)))


def cross_validate_lasso(
    X: Array,
    response: Response,
    *,
    seeds: Seeds,
    intercept: bool = True,
    n_folds: int = 10,
    n_repeats: int = 1,
    n_jobs: int = 1,
) -> CrossValidatedLasso:
    """The fit with the least held-out deviance, over `n_repeats` partitions into folds."""
    n_folds, rng = min(n_folds, len(X)), seeds.generator("folds")
    partitions = [stratified_folds(response, rng, n_folds) for _ in range(n_repeats)]
    held_out = np.array([folds == fold for folds in partitions for fold in range(n_folds)])
    subsets = np.vstack([np.ones(len(X), dtype=bool), ~held_out])
    with one_blas_thread():
        if suits_descent(X, response):
            with suppress(NoProgress):
                descent = CoordinateDescent(X, response, subsets, intercept)
                return _best_on_path(descent, X, response, held_out, intercept)
        solver = ProximalNewton(X, response, subsets, intercept, n_jobs)
        return _best_on_path(solver, X, response, held_out, intercept)


def _best_on_path(
    solver: _Solver, X: Array, response: Response, held_out: Array, intercept: bool
) -> CrossValidatedLasso:
    grid, trials, place = _grid(solver, X, 50, None), list[_Trial](), 0
    n_repeats, null_deviance = int(held_out[:, 0].sum()), 0.0
    while place < len(grid):
        solver.solve(grid[place], _FOLD_TOLERANCE)
        deviances = solver.row_deviances
        losses = np.where(held_out, deviances[1:], 0.0).sum(axis=0) / n_repeats
        trials.append(last := _Trial(place, float(losses.mean()), losses, *solver.first_fit()))
        best = min(trials, key=lambda trial: trial.error)
        size, deviance = int(np.count_nonzero(last.coef)), deviances[0].sum()
        null_deviance = null_deviance if place else deviance
        heartbeat()
        if _is_past(best, last) or _saturated(response, size + intercept, deviance, null_deviance):
            break
        place += max(min(_stride(trials), len(grid) - 1 - place), 1)
    solver.return_to(best.intercept, best.coef)
    solver.solve(grid[best.place], TOLERANCE)
    level, coef = solver.first_fit()
    return CrossValidatedLasso(coef, level, float(grid[best.place]), best.error)


def _is_past(best: _Trial, last: _Trial) -> bool:
    steps = last.place - best.place
    if not _FEWEST_STEPS_PAST <= steps < _STEPS_PAST_MINIMUM:
        return steps >= _STEPS_PAST_MINIMUM
    rises = np.minimum(last.losses, 1e100) - np.minimum(best.losses, 1e100)
    return bool(rises.mean() > _CLEAR_RISE * rises.std() / np.sqrt(len(rises)))


def _stride(trials: list[_Trial]) -> int:
    if len(trials) < 2:
        return 1
    before, last = trials[-2:]
    steps = last.place - before.place
    return 1 + sum(last.error < before.error * (1 - k * _STEEP_FALL) ** steps for k in (1, 1.5))


def _newton_fits(solver: ProximalNewton, grid: Array, tolerance: float) -> Iterator[_Fit]:
    for penalty in grid:
        solver.solve(penalty, tolerance)
        level, coef = solver.first_fit()
        heartbeat()
        yield coef, level, solver.row_deviances.sum()


def _direct_fits(
    X: Array, response: Response, intercept: bool, grid: Array, max_active: int | None
) -> Iterator[_Fit]:
    """Least squares is its own quadratic model, so one Gram matrix serves the whole path."""
    weights, target = response.weights, response.y - response.offset
    shares = intercept * weights / weights.sum()
    centres, centre = shares @ X, shares @ target
    root_weight, target = np.sqrt(weights), target - centre
    gram, scores = np.zeros((X.shape[1], X.shape[1])), np.zeros(X.shape[1])
    for rows in row_blocks(*X.shape):
        part = (X[rows] - centres) * root_weight[rows, None]
        gram += part.T @ part
        scores += (root_weight[rows] * target[rows]) @ part
    costs = np.ones(X.shape[1])
    squares, penalties = np.array([weights @ target**2]), len(X) * np.asarray(grid)
    solution = solve_gram(
        gram, scores[None], squares, costs, penalties, max_active=max_active, keep_path=True
    )
    reached = np.isfinite(solution.squares[0])
    coefs = solution.path[0, reached]
    return zip(coefs, centre - coefs @ centres, solution.squares[0, reached], strict=True)


def _grid(solver: _Solver, X: Array, count: int, min_ratio: float | None) -> Array:
    if not solver.largest_penalty > 0:
        return np.zeros(1)
    if min_ratio is None:
        min_ratio = 1e-4 if len(X) > X.shape[1] else 1e-3
    return solver.largest_penalty * (1 + 1e-9) * np.geomspace(1, min_ratio, count)


def _saturated(response: Response, size: int, deviance: float, null_deviance: float) -> bool:
    share = 1e-2 if response.is_binary else 1e-8
    return size >= len(response.y) or deviance <= share * null_deviance
