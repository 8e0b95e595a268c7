"""Simultaneous intervals for all coefficients, and the hypotheses that they settle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from gofreport.fits.glm.dispersion import wald_scale
from gofreport.fits.glm.refit import Baseline, fit_baseline
from gofreport.fits.glm.sparse.double_selection import debiased_estimates
from gofreport.inference.multiplicity import sidak
from gofreport.inference.scores import cluster_sums, t_pvalue
from gofreport.model.record import Errors
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import row_blocks

# Columns this close to detection join the refit, whatever level the user then asks for.
_REFIT_PVALUE = 0.25


@dataclass(frozen=True, eq=False)
class Refit:
    """Unpenalised estimates for the selected and the detected columns, in the user's units."""

    columns: Array
    coef: Array
    covariance: Array
    df: float


@dataclass(frozen=True, eq=False)
class Band:
    """Estimates in the user's units. A coefficient that cannot be estimated has infinite error."""

    estimates: Array
    standard_errors: Array
    df: Array | float
    refit: Refit

    @cached_property
    def pvalues(self) -> Array:
        return t_pvalue(self.estimates / self.standard_errors, self.df)

    @cached_property
    def adjusted_pvalues(self) -> Array:
        """Family-wise."""
        return sidak(self.pvalues, self._count)

    @property
    def _count(self) -> int:
        return max(int(np.isfinite(self.standard_errors).sum()), 1)

    def half_widths(self, alpha: float) -> Array:
        """Of intervals that all cover together with probability 1 - alpha."""
        each = -np.expm1(np.log1p(-alpha) / self._count)
        return -special.stdtrit(self.df, each / 2) * self.standard_errors

    def detected(self, alpha: float) -> Array:
        """Columns whose interval excludes zero, strongest first."""
        order = self.ranking()
        return order[self.adjusted_pvalues[order] <= alpha]

    def ranking(self) -> Array:
        return np.lexsort((-np.abs(self.estimates / self.standard_errors), self.pvalues))

    def sparsity_pvalue(self, size: int) -> float:
        """For "at most `size` coefficients are non-zero"."""
        if size >= len(self.estimates):
            return 1.0
        return float(np.partition(self.adjusted_pvalues, size)[size])

    def exceedance_pvalues(self, threshold: float) -> Array:
        """Family-wise, for "this coefficient is no larger in size than `threshold`"."""
        excess = np.maximum(np.abs(self.estimates) - threshold, 0) / self.standard_errors
        return sidak(t_pvalue(excess, self.df), self._count)

    def beta_min_pvalue(self, least: float) -> float:
        """For "every non-zero coefficient is at least `least` in size".

        Half the level goes to detection, and half to the upper limits of those detected.
        """
        _, levels, sizes, errors = self._detectable
        if not len(levels):
            return 1.0
        tails = special.stdtr(self.refit.df, (sizes - least) / errors)
        counts = np.arange(1, len(levels) + 1)
        pvalues = np.maximum(levels, 2 * counts * np.minimum.accumulate(tails))
        # At level p exactly `count` columns must be detected, or the correction is too small.
        consistent = pvalues < np.append(levels[1:], np.inf)
        return float(min(pvalues[consistent].min(), 1.0))

    def beta_min_bound(self, alpha: float) -> tuple[float, int] | None:
        """An upper confidence limit for the weakest real effect, and the column that sets it."""
        columns, levels, sizes, errors = self._detectable
        count = int((levels <= alpha).sum())
        if not count:
            return None
        limits = (sizes - special.stdtrit(self.refit.df, alpha / 2 / count) * errors)[:count]
        return float(limits.min()), int(columns[np.argmin(limits)])

    @cached_property
    def _detectable(self) -> tuple[Array, Array, Array, Array]:
        """Refitted columns in order of detection: positions, levels, sizes and errors."""
        refit = self.refit
        levels = 2 * self.adjusted_pvalues[refit.columns]
        order = np.argsort(levels, kind="stable")[: int((levels < 1).sum())]
        errors = np.sqrt(np.diag(refit.covariance))
        return refit.columns[order], levels[order], np.abs(refit.coef[order]), errors[order]


def simultaneous_band(
    baseline: Baseline, scales: Array, *, errors: Errors | None = None, n_jobs: int = 1
) -> Band:
    """Wald intervals with few columns; intervals after double selection with many.

    A standardised coefficient divided by `scales` is in the user's units. `errors.covariance`,
    when given, must be for the standardised columns, and `errors.clusters` in their row order.
    """
    errors = errors or Errors()
    if baseline.sparse:
        return _sparse_band(baseline, scales, errors, n_jobs)
    refit = _refit(baseline, scales, errors)
    estimates, standard_errors = np.zeros(len(scales)), np.full(len(scales), np.inf)
    estimates[refit.columns] = refit.coef
    standard_errors[refit.columns] = np.sqrt(np.diag(refit.covariance))
    standard_errors[~estimable(baseline, errors)] = np.inf
    return Band(estimates, standard_errors, refit.df, refit)


def estimable(baseline: Baseline, errors: Errors) -> Array:
    """Which coefficients have a finite estimate, and a standard error, that the data determines."""
    mask = np.ones(baseline.X.shape[1], dtype=bool)
    for column, partners in dependencies(baseline).items():
        mask[[column, *partners]] = False
    mask[untestable_columns(baseline, errors)] = False
    return mask


def untestable_columns(baseline: Baseline, errors: Errors) -> Array:
    """Columns that separate the outcomes, or whose sandwich variance cannot see their noise.

    A dummy for one cluster fits that cluster's total exactly, which leaves the sandwich nothing
    to measure; so does a dummy for one row.
    """
    separating = separating_columns(baseline)
    if errors.kind not in ("robust", "cluster"):
        return separating
    units = np.arange(len(baseline.X)) if errors.clusters is None else errors.clusters
    slopes = baseline.inverse[int(baseline.intercept) :]
    unseen = np.zeros(len(slopes))
    for unit in np.flatnonzero(np.bincount(units, baseline.leverage) > 0.5):
        part = baseline.basis[units == unit]
        unseen += np.sum((slopes @ part.T @ part) ** 2, axis=1)
    blind = unseen > 0.45 * np.diag(baseline.unscaled_covariance)
    return np.union1d(separating, baseline.columns[blind])


def separating_columns(baseline: Baseline) -> Array:
    if baseline.drift is None or not len(baseline.drift):
        return np.zeros(0, dtype=int)
    return baseline.columns[np.abs(baseline.drift) > 1e-4 * np.abs(baseline.drift).max()]


def dependencies(baseline: Baseline) -> dict[int, list[int]]:
    """Each aliased column, with the columns that it is a combination of."""
    aliased, recipes = baseline.aliasing
    return {
        int(column): baseline.columns[recipe != 0].tolist()
        for column, recipe in zip(aliased, recipes.T, strict=True)
    }


def coefficient_covariance(baseline: Baseline, errors: Errors) -> tuple[Array, float]:
    """The covariance of `baseline.fit.coef` under the user's assumptions, and its df."""
    df = float(baseline.df_residual)
    if errors.clusters is not None:
        df = len(np.unique(errors.clusters)) - 1.0
    if errors.covariance is not None and len(baseline.columns) == len(errors.covariance):
        return errors.covariance, df
    if errors.kind in ("model", "quasi"):
        scale, df = wald_scale(baseline, errors.kind == "quasi")
        return scale * baseline.unscaled_covariance, df
    inflated = baseline.residual / np.maximum(1 - baseline.leverage, 1e-3)
    if errors.clusters is not None:
        sums = cluster_sums(baseline.basis, errors.clusters, inflated)
        meat = sums.T @ sums * (df + 1) / max(df, 1)
    else:
        parts = (baseline.basis[r] * inflated[r, None] for r in row_blocks(*baseline.basis.shape))
        meat = np.sum([part.T @ part for part in parts], axis=0)
    slopes = baseline.inverse[int(baseline.intercept) :]
    return slopes @ meat @ slopes.T, df


def _refit(baseline: Baseline, scales: Array, errors: Errors) -> Refit:
    covariance, df = coefficient_covariance(baseline, errors)
    units = scales[baseline.columns]
    return Refit(
        baseline.columns, baseline.fit.coef / units, covariance / np.outer(units, units), df
    )


def _sparse_band(baseline: Baseline, scales: Array, errors: Errors, n_jobs: int) -> Band:
    estimates, standard_errors, df = debiased_estimates(baseline, errors, n_jobs)
    adjusted = sidak(t_pvalue(estimates / standard_errors, df), len(estimates))
    columns = np.union1d(baseline.columns, np.flatnonzero(adjusted < _REFIT_PVALUE))
    if len(baseline.columns) < len(columns) < len(baseline.X) / 2:
        baseline = fit_baseline(
            baseline.X,
            baseline.response,
            intercept=baseline.intercept,
            sparse=True,
            columns=columns,
        )
    return Band(estimates / scales, standard_errors / scales, df, _refit(baseline, scales, errors))
