"""Sets of coefficient vectors to test, in the user's units, each with its nearest point.

Distance is the sum of absolute differences, as in Lemmas 2 to 4 of Zhu and Bradic.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from gofreport.runtime.arguments import positive_number, whole_number
from gofreport.runtime.arrays import Array, as_matrix, as_vector, column_names
from gofreport.stats.inputs import as_rows, by_name

_LEAST_PENALTY = 1e-9


@dataclass(frozen=True)
class Sparsity:
    """At most `s` coefficients are non-zero, not counting the intercept."""

    s: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "s", whole_number(self.s, "s"))

    def project(self, coef: Any) -> Array:
        """The nearest point of the set: all but the `s` largest entries become zero."""
        coef = _as_coefficients(coef)
        coef[np.argsort(-np.abs(coef), kind="stable")[self.s :]] = 0
        return coef


@dataclass(frozen=True)
class BetaMin:
    """Every non-zero coefficient is at least `c` in absolute value."""

    c: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "c", positive_number(self.c, "c"))

    def project(self, coef: Any) -> Array:
        """The nearest point of the set: small entries move to the closest of 0, `c` and `-c`."""
        coef = _as_coefficients(coef)
        sizes = np.abs(coef)
        return np.where(sizes < self.c / 2, 0.0, np.copysign(np.maximum(sizes, self.c), coef))


@dataclass(frozen=True, eq=False)
class NormBound:
    """The Euclidean norm of `Q @ coef` is at most `c`.

    `Q` has one column for each column of `X` and any number of rows; None is the identity.
    """

    c: float
    Q: Any = None
    _names: list[str] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "c", positive_number(self.c, "c", allow_zero=True))
        if self.Q is not None:
            object.__setattr__(self, "_names", column_names(self.Q))
            object.__setattr__(self, "Q", as_matrix(as_rows(self.Q), "Q").copy())
            self.Q.flags.writeable = False

    def project(self, coef: Any) -> Array:
        """The nearest point of the set. With `Q`, it lies on a lasso path."""
        coef = _as_coefficients(coef)
        _require_width(self.Q, len(coef))
        if np.linalg.norm(coef if self.Q is None else self.Q @ coef) <= self.c:
            return coef
        return _clip_to_norm(coef, self.c) if self.Q is None else _onto_ellipsoid(coef, self)


Projection = Callable[[Array], Any]
NullSet = Sparsity | BetaMin | NormBound | Projection


def checked_null(null: Any, names: tuple[str, ...]) -> NullSet:
    """`null`, once it is known to suit a design with these columns."""
    if isinstance(null, NormBound) and null.Q is not None:
        _require_width(null.Q, len(names))
        return NormBound(null.c, by_name(null.Q, null._names, names))
    if isinstance(null, Sparsity | BetaMin | NormBound):
        return null
    if not callable(null) or isinstance(null, type):
        raise ValueError(
            "`null` must be Sparsity(s), BetaMin(c), NormBound(c, Q), or a function that maps "
            f"coefficients to the nearest point of a closed set; got {null!r}."
        )
    return null


def nearest_point(null: NullSet, coef: Array) -> Array:
    if isinstance(null, Sparsity | BetaMin | NormBound):
        return null.project(coef)
    point = null(coef.copy())
    if np.shape(point) != coef.shape:
        raise ValueError(
            f"`null` must return {len(coef):,} coefficients, one for each column of `X`; it "
            f"returned {type(point).__name__} of shape {np.shape(point)}."
        )
    return as_vector(point, "null(coef)", len(coef))


def _as_coefficients(coef: Any) -> Array:
    if np.ndim(coef) != 1:
        raise ValueError(f"`coef` must be a vector; got shape {np.shape(coef)}.")
    return as_vector(coef, "coef", len(coef))


def _require_width(Q: Array | None, n_columns: int) -> None:
    if Q is not None and Q.shape[1] != n_columns:
        raise ValueError(
            f"`Q` has shape {Q.shape}; it must have one column for each of the {n_columns:,} "
            "coefficients (none for the intercept)."
        )


def _clip_to_norm(coef: Array, radius: float) -> Array:
    """Cap every entry at the one size that leaves a norm of `radius`."""
    squares = np.sort(coef**2)
    below = np.append(0, np.cumsum(squares[:-1]))
    cap = np.sqrt(np.max((radius**2 - below) / np.arange(len(coef), 0, -1)))
    return np.clip(coef, -cap, cap)


def _onto_ellipsoid(coef: Array, bound: NormBound) -> Array:
    """Subtract the lasso fit of `Q @ coef` on Q whose residual has norm `c`."""
    size, unit = np.linalg.norm(bound.Q @ coef), np.linalg.norm(bound.Q, axis=0).max()
    design, target = bound.Q / unit, bound.Q @ coef / size

    def excess(log_penalty: float) -> float:
        fitted = design @ _exact_lasso(design, target, np.exp(log_penalty))
        return float(np.linalg.norm(target - fitted) - bound.c / size)

    log_penalty = np.log(_LEAST_PENALTY)
    if excess(log_penalty) < 0:
        log_penalty = optimize.brentq(excess, log_penalty, 1.0, xtol=1e-10)
    point = coef - _exact_lasso(design, target, np.exp(log_penalty)) * size / unit
    image = bound.Q @ point
    if (norm := np.linalg.norm(image)) > bound.c:
        point -= np.linalg.lstsq(bound.Q, image * (1 - bound.c / norm), rcond=None)[0]
    return point


def _exact_lasso(design: Array, target: Array, penalty: float) -> Array:
    """Minimise half the squared error plus `penalty * ||b||_1`.

    The dual is a least-distance problem, which non-negative least squares solves in finitely
    many steps, even with the tied and dependent columns that stall coordinate descent and LARS.
    """
    both = np.hstack([design, -design])
    slack = target @ both - penalty
    goal = np.append(np.zeros(len(design)), 1.0)
    # On tied columns, `nnls` gives up in scipy 1.12 to 1.14 and can be wrong in 1.15.
    system, most = np.vstack([-both, slack]), 50 * len(slack)
    weights = optimize.lsq_linear(system, goal, (0, np.inf), "bvls", tol=1e-14, max_iter=most).x
    positive, negative = np.split(weights / (1 - slack @ weights), 2)
    return positive - negative
