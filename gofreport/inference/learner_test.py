"""Let a learner hunt for signal in one half of the residuals, and test its guess on the other."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from gofreport.fits.glm.refit import Baseline
from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.learners import pooled_score, predict_residuals, stratified_halves
from gofreport.inference.probes import winsorised
from gofreport.inference.scores import Residuals
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import parallel_map
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.forest import load_forest

MAX_TRAINING_ROWS = 2500
_SCREENED_COLUMNS = 3


@dataclass(frozen=True)
class CrossFit:
    z: float
    pvalue: float
    share: float  # of the residual variance that the learner predicted on unseen rows


@dataclass(frozen=True, eq=False)
class _Problem:
    residuals: Residuals
    features: Array
    spare: Array  # further columns, of which the training half picks a few
    design: Array | None  # every column, when directions must also avoid the unselected ones
    selected: Array
    intercept: bool
    learner: Any


def has_room_to_split(residuals: Residuals) -> bool:
    n_rows, rank = residuals.basis.shape
    if residuals.clusters is not None and len(np.unique(residuals.clusters)) < 12:
        return False
    return n_rows >= 50 and n_rows / 2 - rank >= max(15, rank / 2)


def cross_fit_test(
    baseline: Baseline,
    residuals: Residuals,
    rows: Array,
    features: Array,
    spare_columns: Array,
    *,
    learner: Any,
    n_splits: int,
    seeds: Seeds,
    n_jobs: int,
) -> CrossFit:
    """Algorithm 1 of Janková et al. on `rows`, both ways over several splits.

    `features` has one row for each of `rows`.
    """
    design = baseline.X[rows] if baseline.sparse or len(spare_columns) else None
    problem = _Problem(
        residuals if len(rows) == len(residuals.values) else residuals.take(rows),
        features,
        features[:, :0] if design is None else design[:, spare_columns] ** 2,
        design if baseline.sparse else None,
        baseline.columns,
        baseline.intercept,
        learner,
    )
    response, tasks = baseline.response.take(rows), []
    for split in range(n_splits):
        rng = seeds.generator(split)
        first, second = stratified_halves(response, rng, problem.residuals.clusters)
        for train, test in ((first, second), (second, first)):
            tasks.append(
                (rng.permutation(train)[:MAX_TRAINING_ROWS], test, int(rng.integers(2**31)))
            )
    if learner is None:
        load_forest()
    scores, shares = np.array(parallel_map(partial(_one_half, problem), tasks, n_jobs)).T
    z = pooled_score(scores)
    return CrossFit(float(z), float(special.ndtr(-z)), float(shares.mean()))


def _one_half(problem: _Problem, task: tuple[Array, Array, int]) -> tuple[float, float]:
    train, test, seed = task
    features, target = problem.features, problem.residuals.values[train]
    if problem.spare.shape[1]:
        squares = problem.spare[train] - problem.spare[train].mean(axis=0)
        promise = np.abs(target @ squares) / np.maximum(np.linalg.norm(squares, axis=0), 1e-12)
        features = np.c_[features, problem.spare[:, np.argsort(-promise)[:_SCREENED_COLUMNS]]]
    guess = predict_residuals(problem.learner, features[train], target, None, features[test], seed)
    held_out = problem.residuals.take(test)
    # The guess is on the residuals' scale, so undo the weighting that directions apply.
    weight = np.where(np.abs(held_out.root_weight) > 1e-100, held_out.root_weight, np.inf)
    feature = winsorised(np.asarray(guess, dtype=float)) / weight
    if problem.design is None:
        direction = held_out.directions(feature[None])[0]
    else:
        direction = orthogonal_directions(
            feature[:, None],
            problem.design[test],
            held_out.root_weight,
            problem.selected,
            intercept=problem.intercept,
        )[:, 0]
    explained = max(float(direction @ held_out.values), 0.0) ** 2
    return held_out.test(direction)[0], explained / (float(np.sum(held_out.values**2)) or 1.0)
