"""Tell data that a glum fit never saw from a fit that merely stopped early.

glum minimises half the weighted mean deviance plus its penalties, so on its own data the score
balances their gradient. Where it does not, the same solver is run on the data given.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofreport.adapters.glum.estimators import column_setting, penalty_strengths, unfitted_twin
from gofreport.adapters.sklearn.optimality import FAR_BETTER, OtherDataError
from gofreport.model.design import Design
from gofreport.model.record import Origin, Penalty
from gofreport.model.response import Response
from gofreport.model.score import Score
from gofreport.runtime.arrays import Array

# In standard errors: how far apart two runs of a constrained solver may end, with room to spare.
_CONSTRAINED_SLACK = 0.15
_DEFAULT_GRADIENT_TOL = 1e-4
_NEGLIGIBLE_ALPHA = 1e-9


@dataclass(frozen=True, eq=False)
class Training:
    """The arguments of `fit`, as the user says they were."""

    X: Any
    y: Array | None  # None where the formula names it
    sample_weight: Array | None
    offset: Array | None
    response: Response

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("X", "y", "sample_weight", "offset")}


def how_fitted(estimator: Any, design: Design, training: Training, origin: Origin) -> Origin:
    """`origin` with the penalty and convergence. Raises OtherDataError where that is clear."""
    balance = _Balance(estimator, design, training.response)
    tolerance, is_tied = balance.score.tolerance, _has_inequalities(estimator)
    if balance.imbalance > tolerance and _is_other_data(estimator, balance, training):
        raise _other_data(estimator, training)
    penalty: Penalty = "sparse" if balance.l1.any() else "dense" if balance.l2.any() else "none"
    is_held = balance.is_at_bound or (is_tied and balance.imbalance > tolerance)
    notes = ("The checks refit the model without its bounds and constraints.",) * is_held
    origin = replace(origin, penalty=penalty, notes=origin.notes + notes)
    if is_held and penalty == "none":
        origin = replace(origin, penalty="dense", constrained=True)
    ran_out = np.max(getattr(estimator, "n_iter_", 0)) >= estimator.max_iter
    if is_tied:  # its gradient need not vanish
        return replace(origin, converged=not ran_out)
    if not ran_out and balance.imbalance > max(tolerance, 1):
        return replace(origin, converged=False)
    return replace(origin, converged=not ran_out or balance.imbalance <= tolerance)


class _Balance:
    """The score of a fit set against the gradient of its penalties, within its bounds."""

    def __init__(self, estimator: Any, design: Design, response: Response) -> None:
        self.design, self.response = design, response
        coef, total = np.asarray(estimator.coef_, dtype=float), response.weights.sum()
        self.eta = design.X @ coef + estimator.intercept_ + response.offset
        self.score = score = Score.at(design.X, response, self.eta, design.has_intercept)

        def setting(name: str, default: float) -> Array:
            values = column_setting(estimator, name)
            return np.full(len(coef), default) if values is None else values

        l1, l2 = penalty_strengths(estimator)
        self.spreads = np.where(estimator.col_stds_ > 0, estimator.col_stds_, 1.0)
        units = self.spreads if estimator.scale_predictors else 1.0
        self.l1, self.l2 = total * l1 * setting("P1", 1) * units, total * l2 * setting("P2", 1)
        ridge = self.l2 * coef * units
        if self.l2.ndim == 2:
            ridge = (self.l2 + self.l2.T) @ (coef * units) / 2
        # The scores that the penalties and bounds can hold in balance, from `least` to `most`.
        least = ridge * units + self.l1 * np.where(coef > 0, 1, -1)
        most = ridge * units + self.l1 * np.where(coef < 0, -1, 1)
        at_lower = np.isclose(coef, setting("lower_bounds", -np.inf), rtol=1e-6, atol=0)
        at_upper = np.isclose(coef, setting("upper_bounds", np.inf), rtol=1e-6, atol=0)
        least[at_lower], most[at_upper] = -np.inf, np.inf
        self.is_at_bound = bool(at_lower.any() or at_upper.any())
        self.intercept_gap = score.intercept if design.has_intercept else 0.0
        # glum centres the columns, so what is left of the intercept's score is not theirs.
        shared = score.centres * self.intercept_gap
        self.gaps = score.columns - np.clip(score.columns - shared, least, most)
        self.imbalance = score.standardised(self.gaps, self.intercept_gap)

    def distance(self, other: "_Balance") -> float:
        """Between the two fits, in standard errors."""
        steps = self.response.working(self.eta).root_weight * (self.eta - other.eta)
        return float(np.linalg.norm(steps) * np.sqrt(len(steps)) / self.score.residual_length)


def _has_inequalities(estimator: Any) -> bool:
    names = ("A_ineq", "monotonic_constraints")
    return any(getattr(estimator, name, None) is not None for name in names)


def _is_other_data(estimator: Any, balance: _Balance, training: Training) -> bool:
    if not _is_repeatable(estimator) and _meets_own_rule(estimator, balance):
        return False
    if (twin := _fitted_twin(estimator, training)) is None:
        return False
    again = _Balance(twin, balance.design, balance.response)
    if _has_inequalities(estimator):
        return balance.distance(again) > _CONSTRAINED_SLACK
    return balance.imbalance > FAR_BETTER * again.imbalance


def _is_repeatable(estimator: Any) -> bool:
    """Otherwise it started from an earlier solution, or took the columns in a random order."""
    is_path = estimator.alpha_search or hasattr(estimator, "alpha_")
    return not (is_path or estimator.warm_start or estimator.selection == "random")


def _meets_own_rule(estimator: Any, balance: _Balance) -> bool:
    """glum stops on the mean gradient of the standardised columns, whatever the units of y."""
    gaps = (balance.gaps - estimator.col_means_ * balance.intercept_gap) / balance.spreads
    largest = np.abs(np.append(gaps, balance.intercept_gap)).max() / balance.response.weights.sum()
    return bool(largest <= 1.1 * (estimator.gradient_tol or _DEFAULT_GRADIENT_TOL))


def _fitted_twin(estimator: Any, training: Training) -> Any:
    """None if it diverges, which shows nothing about the data."""
    twin = unfitted_twin(estimator)
    # With every level and no penalty, whether glum finds its system singular is down to rounding.
    for changes in ({}, {"alpha": _NEGLIGIBLE_ALPHA, "l1_ratio": 0, "P2": "identity"}):
        try:
            return twin.set_params(**changes).fit(**training.arguments)
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            if twin.alpha:
                break
    return None


def _other_data(estimator: Any, training: Training) -> OtherDataError:
    offset = "If the fit had an offset, pass it as `offset`: glum does not keep it."
    if training.offset is not None:
        offset = "`offset` must be the fit's own: for an exposure, its logarithm."
    weights = "If the fit had a sample_weight, pass that too."
    if training.sample_weight is not None:
        weights = "Pass `sample_weight` only if the fit had the same."
    return OtherDataError(
        f"This is not the data that this {type(estimator).__name__} was fitted on: its "
        f"coefficients are not the best fit to it. {offset} {weights} `X` and `y` must be the "
        "training rows (not a test set), in the same order."
    )
