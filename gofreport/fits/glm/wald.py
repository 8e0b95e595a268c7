"""Wald inference for a refit, under the user's covariance type."""

import numpy as np

from gofreport.fits.glm.dispersion import wald_dispersion
from gofreport.fits.glm.refit import Refit
from gofreport.inference.intervals import Intervals, JointEstimates
from gofreport.inference.sandwich import leave_one_out, sandwich
from gofreport.model.covariance import Covariance
from gofreport.runtime.arrays import Array

# Derived: a cluster with a dummy to itself has a leverage of at least 1, and so has a single row.
# Units under half of that keep most of their residual, and are not examined.
_ABSORBED_LEVERAGE = 0.5
# Derived: a contrast between two such clusters of equal size gets half its variance from each.
# The line stands just under that half.
MAX_UNSEEN_SHARE = 0.45


def wald_intervals(refit: Refit, scales: Array, covariance: Covariance) -> Intervals:
    """A standardised coefficient divided by `scales` is in the user's units."""
    joint = joint_estimates(refit, scales, covariance)
    estimates, standard_errors = np.zeros(len(scales)), np.full(len(scales), np.inf)
    estimates[joint.columns] = joint.coef
    standard_errors[joint.columns] = np.sqrt(np.diag(joint.covariance))
    for column, partners in refit.aliased.items():
        standard_errors[[column, *partners]] = np.inf
    standard_errors[untestable_columns(refit, covariance)] = np.inf
    return Intervals(estimates, standard_errors, joint.df, joint)


def joint_estimates(refit: Refit, scales: Array, covariance: Covariance) -> JointEstimates:
    matrix, df = slope_covariance(refit, covariance)
    units = scales[refit.columns]
    coef = refit.solution.coef / units
    return JointEstimates(refit.columns, coef, matrix / np.outer(units, units), df)


def slope_covariance(refit: Refit, covariance: Covariance) -> tuple[Array, float]:
    """The covariance of the refit's slopes under the user's assumptions, and its df."""
    if not covariance.is_sandwich:
        dispersion, df = wald_dispersion(refit, covariance.kind == "quasi")
        return dispersion * refit.unscaled_covariance, df
    df, correction = float(refit.df_residual), 1.0
    if covariance.clusters is not None:
        df = len(np.unique(covariance.clusters)) - 1.0
        correction = (df + 1) / max(df, 1)
    if covariance.matrix is not None and len(refit.columns) == len(covariance.matrix):
        return covariance.matrix, df
    inflated = leave_one_out(refit.residual, refit.leverage)
    meat = correction * sandwich(refit.basis, inflated, covariance.clusters)
    return refit.slope_map @ meat @ refit.slope_map.T, df


def untestable_columns(refit: Refit, covariance: Covariance) -> Array:
    """Columns that separate the outcomes, or whose sandwich variance cannot see their noise.

    A dummy for one cluster fits that cluster's total exactly, which leaves the sandwich nothing
    to measure; so does a dummy for one row.
    """
    if covariance.kind not in ("robust", "cluster"):
        return refit.separating_columns
    units = np.arange(len(refit.X)) if covariance.clusters is None else covariance.clusters
    unseen = np.zeros(len(refit.columns))
    for unit in np.flatnonzero(np.bincount(units, refit.leverage) > _ABSORBED_LEVERAGE):
        part = refit.basis[units == unit]
        unseen += np.sum((refit.slope_map @ part.T @ part) ** 2, axis=1)
    hidden = unseen > MAX_UNSEEN_SHARE * np.diag(refit.unscaled_covariance)
    return np.union1d(refit.separating_columns, refit.columns[hidden])
