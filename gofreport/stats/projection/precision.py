"""Rows of an approximate inverse Gram matrix, and the linear programme behind CLIME and Dantzig.

Each estimator returns `U @ Theta.T`: column j turns residuals into a correction of coefficient j.
It is zero where the data cannot tell that coefficient from the others.
"""

from functools import partial

import numpy as np
from scipy import optimize

from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import parallel_map
from gofreport.solvers.sqrt_lasso import default_penalty, sqrt_lasso

# The linear programmes hold p by p matrices.
MAX_PROGRAMME_COLUMNS = 5000
# CLIME widens its bounds for a row whose norm would otherwise grow faster than this.
_WIDENING_PRICE = 100.0
_NEW_EACH_ROUND = 20


def nodewise_directions(U: Array, n_jobs: int = 1) -> Array:
    """From a square-root lasso of each column on the others: Zhu and Bradic's 5.6 and 5.7."""
    own = np.arange(U.shape[1])
    left = sqrt_lasso(U, U, default_penalty(*U.shape), exclude=own, n_jobs=n_jobs).residuals
    left[:, np.einsum("ij,ij->j", left, left) <= 1e-10 * np.einsum("ij,ij->j", U, U)] = 0
    return _with_unit_diagonal(left, U)


def clime_directions(U: Array, halves: tuple[Array, Array], n_jobs: int = 1) -> Array:
    """The pooled estimator of their 3.4, which inverts the Gram matrices of both halves at once.

    Its rows are shrunk by a factor of about 1 - eta. That would shrink the critical value too,
    so each is scaled back.
    """
    n_rows, n_columns = U.shape
    scales = np.sqrt(np.einsum("ij,ij->j", U, U) / n_rows)
    scales[scales == 0] = np.inf
    Z = U / scales
    matrix = np.vstack([*(Z[half].T @ Z[half] / len(half) for half in halves), Z])
    eta, mu = clime_bounds(n_rows, n_columns)
    bounds = np.repeat([eta, mu], [2 * n_columns, n_rows])
    rows = parallel_map(partial(_clime_row, matrix, bounds), range(n_columns), n_jobs)
    return _with_unit_diagonal(Z @ np.transpose(rows), U)


def clime_bounds(n_rows: int, n_columns: int) -> tuple[float, float]:
    """The paper gives the rates of eta and mu; the constants are ours."""
    eta = min(2 * np.sqrt(np.log(max(n_columns, 2)) / n_rows), 0.5)
    return float(eta), float(2 * np.sqrt(np.log(max(n_rows, n_columns))))


def smallest_solution(matrix: Array, target: Array, bounds: Array, price: float) -> Array:
    """Minimise `||x||_1 + price * w` subject to `|matrix @ x - target| <= (1 + w) * bounds`.

    The widening w is zero whenever the bounds can be met at that price. Solutions are sparse, so
    rows and columns join a small programme only as its optimality conditions ask for them.
    """
    x = np.zeros(matrix.shape[1])
    rows = columns = np.zeros(0, dtype=int)
    widening, violations = 0.0, np.zeros(len(x))
    while True:
        new_rows = _worst(
            np.abs(matrix[:, columns] @ x[columns] - target) / bounds - widening, rows
        )
        if len(new_rows) and not len(rows):
            violations = price * np.abs(
                np.sign(target[new_rows]) / bounds[new_rows] @ matrix[new_rows]
            )
        new_columns = _worst(violations, columns)
        if not (len(new_rows) or len(new_columns)):
            return x
        rows, columns = np.union1d(rows, new_rows), np.union1d(columns, new_columns)
        part, goal = matrix[np.ix_(rows, columns)] / bounds[rows, None], target[rows] / bounds[rows]
        found = optimize.linprog(
            np.append(np.ones(2 * len(columns)), price),
            np.c_[np.block([[part, -part], [-part, part]]), np.full(2 * len(rows), -1)],
            np.append(1 + goal, 1 - goal),
            options={"presolve": False},
        )
        if not found.success:
            raise FloatingPointError(f"A linear programme failed: {found.message}")
        x[columns], widening = np.subtract(*np.split(found.x[:-1], 2)), found.x[-1]
        multipliers = np.subtract(*np.split(found.ineqlin.marginals, 2))
        violations = np.abs(multipliers / bounds[rows] @ matrix[rows])


def _with_unit_diagonal(directions: Array, U: Array) -> Array:
    diagonal = np.einsum("ij,ij->j", directions, U) / len(U)
    return directions / np.where(diagonal > 0, diagonal, np.inf)


def _worst(ratios: Array, present: Array) -> Array:
    """The positions, not yet present, whose ratios exceed 1 by most."""
    broken = np.setdiff1d(np.flatnonzero(ratios > 1 + 1e-7), present)
    return broken[np.argsort(-ratios[broken], kind="stable")[: _NEW_EACH_ROUND + len(present) // 2]]


def _clime_row(matrix: Array, bounds: Array, j: int) -> Array:
    target = np.zeros(len(matrix))
    target[[j, j + matrix.shape[1]]] = 1
    return smallest_solution(matrix, target, bounds, _WIDENING_PRICE)
