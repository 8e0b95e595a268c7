"""How extreme each row is, and how hard it pulls on the fit."""

from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.fits.glm.refit import Baseline, fit_baseline
from gofreport.model.laws.base import Distribution
from gofreport.runtime.arrays import Array

_LEAST_ROOM = 1e-8


def studentised_residuals(baseline: Baseline, scale: float) -> Array:
    """Pearson residuals over their standard error; 0 for a row with a parameter to itself."""
    room = 1 - baseline.leverage
    return baseline.residual / np.sqrt(scale * np.where(room > _LEAST_ROOM, room, np.inf))


def cooks_distances(baseline: Baseline, scale: float) -> Array:
    leverage, rank = baseline.leverage, max(baseline.basis.shape[1], 1)
    odds = leverage / np.maximum(1 - leverage, _LEAST_ROOM)
    return studentised_residuals(baseline, scale) ** 2 * odds / rank


def row_pvalues(baseline: Baseline, distribution: Distribution) -> Array:
    """Each row's two-sided tail probability; exact for a linear model.

    In other models a row has pulled the fit towards itself, so these err on the safe side.
    """
    response, df = baseline.response, baseline.df_residual
    if response.family.name == "gaussian":
        squares = studentised_residuals(baseline, baseline.pearson_scale) ** 2
        pvalues = np.ones(len(squares))
        far = squares > 2
        deleted = squares[far] * (df - 1) / np.maximum(df - squares[far], 1e-300)
        pvalues[far] = 2 * special.stdtr(df - 1, -np.sqrt(deleted))
        return pvalues
    dispersion = distribution.dispersion(response.y, baseline.mu, df)
    below = distribution.at_most(response.y, baseline.mu, dispersion)
    above = np.maximum(1 - below, 1e-16) + distribution.mass(response.y, baseline.mu, dispersion)
    return np.minimum(2 * np.minimum(below, above), 1.0)


def simes_rows(pvalues: Array, rate: float) -> tuple[float, Array]:
    """Simes's p-value for "no row is an outlier", and the rows to name, most extreme first.

    Rows are named by Benjamini and Hochberg's rule at `rate`, or at the p-value if that is
    larger. Only the far tail counts: a wider misfit is for the other checks.
    """
    candidates = np.flatnonzero(pvalues <= max(0.01, pvalues.min()))
    order = candidates[np.argsort(pvalues[candidates], kind="stable")][: len(pvalues) // 5 + 1]
    adjusted = pvalues[order] * len(pvalues) / np.arange(1, len(order) + 1)
    smallest = float(adjusted.min())
    last = np.flatnonzero(adjusted <= max(rate, smallest))[-1]
    return min(smallest, 1.0), order[: last + 1] if smallest < 1 else order[:0]


def unmasked_outliers(
    baseline: Baseline, distribution: Distribution, flagged: Array, rate: float, rounds: int = 3
) -> Array:
    """The flagged rows, worst first, without those that only a worse row's pull made extreme."""
    response = baseline.response
    deviances = response.weights * response.family.unit_deviance(response.y, baseline.mu)
    if response.family.name == "gaussian" or len(flagged) < 2 or not rounds:
        return flagged
    flagged = flagged[np.argsort(-deviances[flagged], kind="stable")]
    worst = flagged[deviances[flagged] > deviances[flagged[0]] / 10]
    if len(worst) > len(flagged) / 2:
        return flagged
    rest = np.setdiff1d(np.arange(len(deviances)), worst)
    refit = fit_baseline(
        baseline.X[np.ix_(rest, baseline.columns)],
        response.take(rest),
        intercept=baseline.intercept,
    )
    law = replace(distribution, weights=distribution.weights[rest])
    pvalue, others = simes_rows(row_pvalues(refit, law), rate)
    if pvalue <= rate:
        worst = np.r_[worst, rest[unmasked_outliers(refit, law, others, rate, rounds - 1)]]
    return worst if len(worst) <= len(flagged) / 2 else flagged


def coefficient_shifts(baseline: Baseline, rows: Array, scale: float) -> Array:
    """How far each coefficient moves without `rows`, in standard errors (one scoring step)."""
    dropped = baseline.basis[rows]
    information = np.eye(dropped.shape[1]) - dropped.T @ dropped
    step = np.linalg.lstsq(information, baseline.residual[rows] @ dropped, rcond=1e-8)[0]
    change = -(baseline.inverse @ step)[int(baseline.intercept) :]
    return change / np.sqrt(scale * np.diag(baseline.unscaled_covariance))
