"""The correlation that a GLSAR, or a GLS with a full `sigma`, assumes."""

from typing import Any

import numpy as np

from gofreport.adapters.refusals import refusal
from gofreport.model.correlation import Autoregression, Correlation, GivenCovariance
from gofreport.runtime.arrays import Array

_ROUNDING = 1e-6


def read_correlation(results: Any) -> Correlation | None:
    """None if the fit takes its rows to be uncorrelated."""
    model, name = results.model, type(results.model).__name__
    if name == "GLSAR":
        return _autoregression(results) if model.order else None
    if name != "GLS" or not has_full_sigma(model):
        return None
    _require_no_penalty(results)
    matrix, root = np.asarray(model.sigma, dtype=float), np.asarray(model.cholsigmainv)
    # With missing="drop" the library cuts rows out of the factor, which then fits no longer.
    probe = np.sin(np.arange(len(matrix)) + 1.0)
    is_right = np.allclose(root @ (matrix @ (probe @ root)), probe, 0, _ROUNDING)
    limit = _ROUNDING * matrix[0, 0]
    is_stationary = all(
        np.abs(matrix[k, 1:] - matrix[k - 1, :-1]).max() <= limit for k in range(1, len(matrix))
    )
    # An equal correlation of all the rows does not make them a series.
    is_stationary = is_stationary and bool(np.ptp(matrix[0, 1:]) > limit)
    return GivenCovariance(
        np.arange(len(matrix)), matrix, root if is_right else None, is_stationary
    )


def has_full_sigma(model: Any) -> bool:
    return np.ndim(model.sigma) == 2 and int(np.count_nonzero(model.sigma)) > len(model.sigma)


def _autoregression(results: Any) -> Autoregression:
    _require_no_penalty(results)
    model = results.model
    places, rho = np.arange(len(model.endog)), np.array(model.rho, dtype=float)
    if len(places) <= 2 * model.order:
        raise refusal(
            f"a GLSAR of order {model.order} on {len(places)} rows",
            "too few rows are left to estimate it from",
            "Use a lower order.",
        )
    # A later fit of the same model overwrites its rho, so the results are asked first.
    if history := getattr(results, "history", None):
        rho = np.array(history["rho"][-1], dtype=float)
    elif _is_least_squares(results):
        rho = np.zeros_like(rho)
    if not np.isfinite(rho).all():
        return Autoregression(places, np.zeros_like(rho), "estimated")
    if not rho.any():
        return Autoregression(places, rho, "unset")
    return Autoregression(places, rho, "estimated" if history else "fixed")


def _is_least_squares(results: Any) -> bool:
    model = results.model
    X, y = model.exog[model.order :], model.endog[model.order :]
    residuals: Array = y - X @ np.asarray(results.params)
    sizes = np.linalg.norm(X, axis=0) * np.linalg.norm(residuals)
    return bool((np.abs(residuals @ X) < _ROUNDING * sizes)[sizes > 0].all() and sizes.any())


def _require_no_penalty(results: Any) -> None:
    if not hasattr(results, "cov_type") or getattr(results, "regularized", False):
        raise refusal(
            f"a penalised {type(results.model).__name__} with correlated errors",
            "its penalty cannot be read",
            "Fit it without one, and check that.",
        )
