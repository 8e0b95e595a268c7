"""Logistic lasso fits to several subsets of the rows, by coordinate descent.

One kernel call takes every fit to the next penalty, so cross-validations on several threads do
not queue for the interpreter. The descent crawls among nearly equal columns, and then gives
way to `ProximalNewton`.
"""

import math

import numpy as np
from numba import boolean, float32, float64, int64
from scipy.special import xlogy

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.solvers.compiled import kernel, reads, subroutine, writes
from gofreport.solvers.glm import fit_glm

# Past these, the exact solver is the quicker. They decide only which of the two is used.
_MAX_STEPS, _MAX_SWEEPS, _MAX_CELLS = 10, 200, 4_000_000
# Columns this close to entering are swept too, which saves a pass over the whole design.
_NEARLY = 0.9


class NoProgress(Exception):
    """The descent is too slow on this problem, or a step overshot."""


def suits_descent(X: Array, response: Response) -> bool:
    """The weights of other families can be very uneven, which slows the descent."""
    is_logistic = response.family.name == "binomial" and response.link.name == "logit"
    return is_logistic and X.size <= _MAX_CELLS


class CoordinateDescent:
    """Used like `ProximalNewton`. The columns are standardised, so single precision holds them."""

    def __init__(self, X: Array, response: Response, subsets: Array, intercept: bool) -> None:
        self._columns = np.ascontiguousarray(X.T, dtype=np.float32)
        self._intercept = intercept
        self._is_new: bool  # the fits have not been linearised yet
        y, null = response.y, fit_glm(X[:, :0], response, intercept=intercept)
        saturated = xlogy(y, y) + xlogy(1 - y, 1 - y)
        self._rows, self._weights = np.array([y, response.offset, saturated]), response.weights
        scores = response.weights * (y - response.mean(null.eta))
        self.largest_penalty = float(np.abs(scores @ X).max(initial=0.0)) / len(X)
        # In these units the scores are in the range of single precision, whatever the weights.
        self._unit = self.largest_penalty or 1.0
        self._shares = response.weights * subsets / (self._unit * subsets.sum(axis=1)[:, None])
        self._start(len(subsets), null.intercept, np.zeros(X.shape[1]))

    @property
    def row_deviances(self) -> Array:
        return self._weights * self._deviances

    def first_fit(self) -> tuple[float, Array]:
        return float(self._levels[0]), self._coefs[0].copy()

    def return_to(self, intercept: float, coef: Array) -> None:
        self._start(1, intercept, coef)

    def solve(self, penalty: float, tolerance: float) -> None:
        """Raises NoProgress."""
        if not descend(
            self._columns,
            self._rows,
            self._shares,
            self._intercept,
            self._is_new,
            penalty / self._unit,
            tolerance * penalty / self._unit,
            self._levels,
            self._coefs,
            self._deviances,
            self._working,
            self._gradients,
            np.empty((2, len(self._columns))),
            np.empty(len(self._columns), dtype=np.int64),
        ):
            raise NoProgress
        self._is_new = False

    def _start(self, n_fits: int, intercept: float, coef: Array) -> None:
        n_columns, n_rows = self._columns.shape
        self._levels, self._coefs = np.full(n_fits, intercept), np.tile(coef, (n_fits, 1))
        self._deviances, self._gradients = np.empty((n_fits, n_rows)), np.empty((n_fits, n_columns))
        self._working, self._is_new = np.empty((n_fits, 2, n_rows), dtype=np.float32), True


@subroutine
def _dot(left: Array, right: Array) -> float:
    total = float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return float(total)


@subroutine
def _linearise(
    columns: Array,
    rows: Array,
    shares: Array,
    level: float,
    coef: Array,
    deviances: Array,
    working: Array,
    gradient: Array,
) -> None:
    """Fill in the last three. `working` holds each row's weight and score.

    `rows` holds y, the offset and the saturated log-likelihood.
    """
    eta = deviances  # until the last loop over the rows
    for i in range(len(eta)):
        eta[i] = level + rows[1, i]
    for j in range(len(coef)):
        value = coef[j]
        if value != 0:
            for i in range(len(eta)):
                eta[i] += value * columns[j, i]
    for i in range(len(eta)):
        odds = math.exp(-abs(eta[i]))
        mean, variance = (1 if eta[i] > 0 else odds) / (1 + odds), odds / (1 + odds) ** 2
        cumulant = (eta[i] if eta[i] > 0 else 0.0) + math.log(1 + odds)
        working[0, i], working[1, i] = shares[i] * variance, shares[i] * (rows[0, i] - mean)
        deviances[i] = 2 * (rows[2, i] - rows[0, i] * eta[i] + cumulant)
    for j in range(len(coef)):
        gradient[j] = _dot(columns[j], working[1])


@subroutine
def _sweep(
    columns: Array,
    swept: Array,
    has_intercept: bool,
    penalty: float,
    slack: float,
    coef: Array,
    working: Array,
    moments: Array,
) -> float:
    """Solve the quadratic model in the columns `swept`. Gives the intercept's change, or NaN.

    Each column is centred by the weights, so that the intercept never holds the descent back.
    """
    weights, scores, total, shift = working[0], working[1], 0.0, 0.0
    if has_intercept:
        for i in range(len(scores)):
            total, shift = total + weights[i], shift + scores[i]
        shift /= total
        for i in range(len(scores)):
            scores[i] -= shift * weights[i]
    for j in swept:
        centre = float32(_dot(columns[j], weights) / total if has_intercept else 0.0)
        curvature = float32(0)
        for i in range(len(scores)):
            curvature += weights[i] * (columns[j, i] - centre) * (columns[j, i] - centre)
        moments[0, j], moments[1, j] = centre, curvature
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for j in swept:
            pull = _dot(columns[j], scores) + moments[1, j] * coef[j]
            excess = abs(pull) - penalty
            change = (math.copysign(excess, pull) / moments[1, j] if excess > 0 else 0.0) - coef[j]
            if change != 0:
                coef[j], shift = coef[j] + change, shift - change * moments[0, j]
                small, centre = float32(change), float32(moments[0, j])
                for i in range(len(scores)):
                    scores[i] -= small * weights[i] * (columns[j, i] - centre)
                if not abs(change) * moments[1, j] <= largest:
                    largest = abs(change) * moments[1, j]
        if largest <= slack / 2:
            return shift
    return math.nan


@kernel(
    reads(float32, 2),
    reads(float64, 2),
    reads(float64, 2),
    boolean,
    boolean,
    float64,
    float64,
    writes(float64, 1),
    writes(float64, 2),
    writes(float64, 2),
    writes(float32, 3),
    writes(float64, 2),
    writes(float64, 2),
    writes(int64, 1),
)
def descend(
    columns: Array,
    rows: Array,
    shares: Array,
    has_intercept: bool,
    is_new: bool,
    penalty: float,
    slack: float,
    levels: Array,
    coefs: Array,
    deviances: Array,
    working: Array,
    gradients: Array,
    moments: Array,
    swept: Array,
) -> bool:
    """Whether every fit came to meet the optimality conditions to within `slack`."""
    for k in range(len(levels)):
        coef, gradient, own = coefs[k], gradients[k], working[k]
        for step in range(_MAX_STEPS + 1):
            if step or is_new:
                _linearise(columns, rows, shares[k], levels[k], coef, deviances[k], own, gradient)
            score, count = 0.0, 0
            for i in range(own.shape[1] * has_intercept):
                score += own[1, i]
            is_met = abs(score) <= slack
            for j in range(len(coef)):
                if coef[j] != 0:
                    is_met &= abs(gradient[j] - math.copysign(penalty, coef[j])) <= slack
                else:
                    is_met &= abs(gradient[j]) <= penalty + slack
                if coef[j] != 0 or abs(gradient[j]) > _NEARLY * penalty:
                    swept[count], count = j, count + 1
            if is_met:
                break
            levels[k] += _sweep(
                columns, swept[:count], has_intercept, penalty, slack, coef, own, moments
            )
            if step == _MAX_STEPS or not math.isfinite(levels[k]):
                return False
    return True
