"""Let a learner hunt for signal in one half of the residuals, and test its guess on the other."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from gofreport.inference.learners import pooled_score, predict_residuals, stratified_halves
from gofreport.inference.probes import winsorised
from gofreport.inference.scores import Scores
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import parallel_map
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.forest import load_forest

MAX_TRAINING_ROWS = 2500
_SCREENED_COLUMNS = 3
# With less, a half has next to no power, and the learner would only use up part of the level.
MIN_ROWS, MIN_HALF_DF, MIN_CLUSTERS = 50, 15, 12


@dataclass(frozen=True)
class LearnerTest:
    z: float
    pvalue: float
    share: float  # of the residual variance that the learner predicted on unseen rows


@dataclass(frozen=True, eq=False)
class _Problem:
    parts: tuple[Scores, ...]  # the splits take turns with them
    features: Array
    spare: Array  # further features, of which the training half picks a few
    learner: Any


def can_split(scores: Scores) -> bool:
    """Whether half the rows leave enough degrees of freedom for a normal score."""
    n_rows = scores.n_rows
    rank = scores.basis.shape[1] * n_rows / len(scores.values)
    if scores.clusters is not None and len(np.unique(scores.clusters)) < MIN_CLUSTERS:
        return False
    return n_rows >= MIN_ROWS and n_rows / 2 - rank >= max(MIN_HALF_DF, rank / 2)


def learner_test(
    scores: Scores,
    response: Response,
    features: Array,
    spare: Array,
    *,
    learner: Any,
    n_splits: int,
    seeds: Seeds,
    n_jobs: int,
) -> LearnerTest:
    """Algorithm 1 of Janková et al., both ways over several splits, on one fit to all rows."""
    tasks, parts = [], scores.parts()
    turns = seeds.generator("parts").permutation(len(parts)) if parts[1:] else [0]
    for split in range(n_splits):
        rng = seeds.generator(split)
        first, second = stratified_halves(response, rng, scores.by_row()[2])
        for train, test in ((first, second), (second, first)):
            tasks.append(
                (
                    rng.permutation(train)[:MAX_TRAINING_ROWS],
                    test,
                    int(rng.integers(2**31)),
                    int(turns[split % len(parts)]),
                )
            )
    if learner is None:
        load_forest()
    one_half = partial(_one_half, _Problem(parts, features, spare, learner))
    z_scores, shares = np.array(parallel_map(one_half, tasks, n_jobs)).T
    z = pooled_score(z_scores)
    return LearnerTest(float(z), float(special.ndtr(-z)), float(shares.mean()))


def importances(
    scores: Scores, response: Response, features: Array, *, learner: Any, seeds: Seeds
) -> Array:
    """How far the held-out error rises when each feature is shuffled (Breiman, 2001)."""
    rises, count = np.zeros(features.shape[1]), features.shape[1]
    for k, part in enumerate(scores.parts()):
        rng, target = seeds.generator(k), part.by_row()[0]
        halves = stratified_halves(response, rng, scores.by_row()[2])
        first, second = (rng.permutation(half)[:MAX_TRAINING_ROWS] for half in halves)
        for train, test in ((first, second), (second, first)):
            copies = np.tile(features[test], (count + 1, 1, 1))  # the last stays as it is
            for j in range(count):
                copies[j, :, j] = rng.permutation(copies[j, :, j])
            seed, stacked = int(rng.integers(2**31)), copies.reshape(-1, count)
            guess = predict_residuals(learner, features[train], target[train], None, stacked, seed)
            errors = np.mean((guess.reshape(count + 1, -1) - target[test]) ** 2, axis=1)
            rises += errors[:-1] - errors[-1]
    return rises


def _one_half(problem: _Problem, task: tuple[Array, Array, int, int]) -> tuple[float, float]:
    train, test, seed, part = task
    features, target = problem.features, problem.parts[part].by_row()[0][train]
    if problem.spare.shape[1]:
        spare = problem.spare[train] - problem.spare[train].mean(axis=0)
        evidence = np.abs(target @ spare) / np.maximum(np.linalg.norm(spare, axis=0), 1e-12)
        features = np.c_[features, problem.spare[:, np.argsort(-evidence)[:_SCREENED_COLUMNS]]]
    guess = predict_residuals(problem.learner, features[train], target, None, features[test], seed)
    held_out = problem.parts[part].take(test)
    # The guess is on the residuals' scale, so undo the weighting that directions apply.
    _, weight, _ = held_out.by_row()
    weight = np.where(np.abs(weight) > 1e-100, weight, np.inf)
    feature = winsorised(np.asarray(guess, dtype=float)) / weight
    direction = held_out.final_directions(feature[None])[0]
    explained = max(float(direction @ held_out.values), 0.0) ** 2
    return held_out.test(direction)[0], explained / (float(np.sum(held_out.values**2)) or 1.0)
