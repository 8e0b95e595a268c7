"""An exact solver for small lasso problems in Gram form, which every lasso here reduces to.

It minimises `b'Gb / 2 - c'b + t * sum(w * |b|)`. With the signs of the non-zero coefficients
fixed, the minimum is a linear solve; a coefficient leaves when it reaches zero on the way there,
and the column that most breaks the optimality conditions enters. Unlike coordinate descent, this
does not slow down when columns are strongly correlated.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int64

from gofreport.runtime.arrays import Array
from gofreport.solvers.compiled import kernel, reads, subroutine, writes

# A column with less than this share of its squared length outside the active ones is dependent.
_DEPENDENT = 1e-11
_SLACK = 1e-12
# Keeps the square-root lasso's penalty above rounding error when the fit is perfect.
_RESIDUAL_FLOOR = 1e-14


class Solution(NamedTuple):
    coefs: Array  # (problems, m), at the last penalty reached
    squares: Array  # (problems, penalties): residual sums of squares, NaN where not reached
    path: Array  # (problems, penalties, m), if it was asked for


def solve_gram(
    grams: Array,
    scores: Array,
    squares: Array,
    weights: Array,
    penalties: Array,
    *,
    start: Array | None = None,
    square_root: bool = False,
    max_active: int | None = None,
    keep_path: bool = False,
) -> Solution:
    """Solve a batch of problems, each at every one of `penalties` in turn.

    `scores` (problems, m) holds each X'y and `squares` each y'y. `grams` and `weights` have one
    entry for each problem, or one for all. A weight of 0 leaves a column unpenalised and an
    infinite one excludes it. With `square_root`, t is the penalty times the residual's length.
    A problem stops at the first penalty with more than `max_active` non-zero coefficients.
    """
    count, width = scores.shape
    grams, weights = _floats(grams, 3), _floats(weights, 2)
    lengths = np.sqrt(np.maximum(np.einsum("kjj->kj", grams), 0))
    coefs = np.zeros((count, width)) if start is None else np.where(weights < np.inf, start, 0.0)
    solution = Solution(
        _floats(coefs, 2),
        np.full((count, len(penalties)), np.nan),
        np.zeros((count, len(penalties) * keep_path, width)),
    )
    solve_batch(
        grams,
        _floats(1 / np.where(lengths > 0, lengths, np.inf), 2),
        _floats(scores, 2),
        _floats(squares, 1),
        weights,
        _floats(penalties, 1),
        square_root,
        width if max_active is None else max_active,
        *solution,
        np.empty((width + 1, width + 1)),
        np.empty((6, width + 1)),
        np.empty(width + 1, dtype=np.int64),
    )
    return solution


def _floats(values: Array, n_axes: int) -> Array:
    values = np.ascontiguousarray(values, dtype=np.float64)
    return values if values.ndim == n_axes else values[None]


@subroutine
def _solve_lower(factor: Array, size: int, values: Array) -> float:
    """Solve in place, and return the solution's squared length."""
    total = 0.0
    for i in range(size):
        known = 0.0
        for j in range(i):
            known += factor[i, j] * values[j]
        values[i] = (values[i] - known) / factor[i, i]
        total += values[i] * values[i]
    return total


@subroutine
def _solve_upper(factor: Array, size: int, values: Array) -> None:
    for back in range(size):
        i = size - 1 - back
        value = values[i] / factor[i, i]
        values[i] = value
        for j in range(i):
            values[j] -= value * factor[i, j]


@subroutine
def _remove(factor: Array, size: int, place: int, active: Array, signs: Array) -> None:
    """Take one column out of the active set, and rotate the factor back to triangular."""
    for i in range(place, size - 1):
        active[i], signs[i] = active[i + 1], signs[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for i in range(place, size - 1):
        length = math.sqrt(factor[i, i] * factor[i, i] + factor[i, i + 1] * factor[i, i + 1])
        cosine, sine = factor[i, i] / length, factor[i, i + 1] / length
        for row in range(i, size - 1):
            left, right = factor[row, i], factor[row, i + 1]
            factor[row, i] = cosine * left + sine * right
            factor[row, i + 1] = cosine * right - sine * left


@kernel(
    reads(float64, 3),
    reads(float64, 2),
    reads(float64, 2),
    reads(float64, 1),
    reads(float64, 2),
    reads(float64, 1),
    boolean,
    int64,
    writes(float64, 2),
    writes(float64, 2),
    writes(float64, 3),
    writes(float64, 2),
    writes(float64, 2),
    writes(int64, 1),
)
def solve_batch(
    grams: Array,
    inverse_lengths: Array,
    scores: Array,
    squares: Array,
    weights: Array,
    penalties: Array,
    square_root: bool,
    max_active: int,
    coefs: Array,
    residual_squares: Array,
    path: Array,
    factor: Array,
    work: Array,
    active: Array,
) -> None:
    width = scores.shape[1]
    # `signs` are times the weights. `fitted` and `pull` are c and `signs` through the factor.
    signs, fitted, pull, move, gradient, may_enter = (
        work[0], work[1], work[2], work[3], work[4], work[5]
    )  # fmt: skip
    for problem in range(len(scores)):
        g, w = problem % len(grams), problem % len(weights)
        coef = coefs[problem]
        slack = _SLACK * math.sqrt(squares[problem])
        for j in range(width):
            may_enter[j] = inverse_lengths[g, j]
        # With a literal 0, numba would compile each subroutine a second time for it.
        size = step = pivots = unread = width - width
        entering, sign = -1, 0.0
        while step < len(penalties):
            while entering < 0 and unread < width:
                if coef[unread] != 0:
                    entering, sign = unread, math.copysign(1.0, coef[unread])
                unread += 1

            if entering >= 0:
                for i in range(size):
                    move[i] = grams[g, entering, active[i]]
                left = grams[g, entering, entering] - _solve_lower(factor, size, move)
                if left > _DEPENDENT * grams[g, entering, entering]:
                    for i in range(size):
                        factor[size, i] = move[i]
                    factor[size, size] = math.sqrt(left)
                    active[size], signs[size] = entering, sign * weights[w, entering]
                    may_enter[entering] = 0.0
                    size, entering = size + 1, -1
                    continue
                # The active columns span this one: trade them for it, leaving the fit as it is.
                _solve_upper(factor, size, move)
                saving = -weights[w, entering]
                for i in range(size):
                    move[i] *= -sign
                    saving -= move[i] * signs[i]
                if saving <= 1e-9 * weights[w, entering]:
                    if coef[entering] == 0:
                        may_enter[entering] = 0.0
                    coef[entering], entering = 0.0, -1
                    continue
                reach = math.inf
            else:
                for i in range(size):
                    fitted[i], pull[i] = scores[problem, active[i]], signs[i]
                unexplained = squares[problem] - _solve_lower(factor, size, fitted)
                unexplained = unexplained if unexplained > 0 else 0.0
                stiffness = _solve_lower(factor, size, pull)
                threshold = penalties[step]
                if square_root:
                    remainder = 1 - threshold * threshold * stiffness
                    spread = unexplained + _RESIDUAL_FLOOR * squares[problem]
                    threshold *= math.sqrt(spread / (remainder if remainder > 1e-20 else 1e-20))
                for i in range(size):
                    move[i] = fitted[i] - threshold * pull[i]
                _solve_upper(factor, size, move)
                for i in range(size):
                    move[i] -= coef[active[i]]
                reach = 1.0

            leaving = -1
            for i in range(size):
                if move[i] * signs[i] < 0 and -coef[active[i]] / move[i] < reach:
                    reach, leaving = -coef[active[i]] / move[i], i
            for i in range(size):
                coef[active[i]] += reach * move[i]
            if entering >= 0:
                coef[entering] += reach * sign
            if leaving >= 0:
                coef[active[leaving]] = 0.0
                _remove(factor, size, leaving, active, signs)
                size -= 1
                for j in range(width):
                    may_enter[j] = inverse_lengths[g, j]
                for i in range(size):
                    may_enter[active[i]] = 0.0
                continue

            for j in range(width):
                gradient[j] = scores[problem, j]
            for i in range(size):
                column, value = active[i], coef[active[i]]
                for j in range(width):
                    gradient[j] -= value * grams[g, column, j]
            worst = slack
            for j in range(width):
                excess = (abs(gradient[j]) - threshold * weights[w, j]) * may_enter[j]
                if excess > worst:
                    worst, entering = excess, j
            pivots += 1
            # Only rounding can make the pivots cycle, and by then the minimum has been reached.
            if entering >= 0 and pivots < 100 + 10 * width:
                sign = math.copysign(1.0, gradient[entering])
                continue

            residual_squares[problem, step] = unexplained + threshold * threshold * stiffness
            if path.shape[1]:
                for i in range(size):
                    path[problem, step, active[i]] = coef[active[i]]
            step, pivots, entering = step + 1, 0, -1
            if size > max_active:
                break
