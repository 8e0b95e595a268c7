"""How extreme each row of a GLM is, and how far it moves the fit."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from gofreport.fits.capabilities import Influence
from gofreport.fits.glm.refit import Refit, refit_glm
from gofreport.inference.multiplicity import simes_rows
from gofreport.inference.sandwich import residual_share, studentised
from gofreport.model.canonical import CanonicalModel
from gofreport.runtime.arrays import Array

# Rows within this factor of the worst one's deviance are set aside together, to see the rest.
_SAME_ORDER = 10
_MAX_ROUNDS = 3  # each costs a refit, and three span a thousandfold range of deviances


class GlmInfluence(Influence):
    def __init__(self, model: CanonicalModel, refit: Refit) -> None:
        self._refit, self._names = refit, model.names
        allowed = model.covariance.allowance
        self.dispersion = refit.estimated_dispersion if allowed else refit.assumed_dispersion
        units = model.user_scales[refit.columns]
        self._errors = np.sqrt(self.dispersion * np.diag(refit.unscaled_covariance))
        self.slopes = refit.by_name(model.names, refit.solution.coef / units)
        self.errors = refit.by_name(model.names, self._errors / units)
        self.is_normal = refit.response.family.has_constant_variance
        self.residuals = studentised(refit.residual, refit.leverage) / np.sqrt(self.dispersion)
        odds = refit.leverage / residual_share(refit.leverage)
        self.cooks_distances = self.residuals**2 * odds / max(refit.basis.shape[1], 1)

    def tail_probabilities(self) -> Array:
        return _tail_probabilities(self._refit)

    def unmask(self, flagged: Array, rate: float) -> Array:
        return flagged if self.is_normal else _unmask(self._refit, flagged, rate, _MAX_ROUNDS)

    def shifts(self, rows: Array) -> Mapping[str, float]:
        """From one scoring step, which is exact for a linear model."""
        refit = self._refit
        dropped = refit.basis[rows]
        information = np.eye(dropped.shape[1]) - dropped.T @ dropped
        pull = refit.residual[rows] @ dropped
        if refit.leverage[rows].sum() < 1 - 1e-6:  # then the other rows fix every coefficient
            step = np.linalg.solve(information, pull)
        else:
            step = np.linalg.lstsq(information, pull, rcond=1e-8)[0]
        return refit.by_name(self._names, -(refit.slope_map @ step) / self._errors)

    def shares(self, row: int) -> Mapping[str, float]:
        refit = self._refit
        own = (refit.slope_map @ refit.basis[row]) ** 2
        return refit.by_name(self._names, own / np.diag(refit.unscaled_covariance))


def _tail_probabilities(refit: Refit) -> Array:
    """Exact for a linear model. Elsewhere a row has drawn the fit to itself, so they run high."""
    y, df = refit.response.y, refit.df_residual
    if refit.response.family.has_constant_variance:
        squares = studentised(refit.residual, refit.leverage) ** 2 / refit.pearson_ratio
        pvalues = np.ones(len(squares))
        far = squares > 2  # the rest have p above 0.1, and are never named
        deleted = squares[far] * (df - 1) / np.maximum(df - squares[far], 1e-300)
        pvalues[far] = 2 * special.stdtr(df - 1, -np.sqrt(deleted))
        return pvalues
    return refit.law().tail_probabilities(y)


def _unmask(refit: Refit, flagged: Array, rate: float, rounds: int) -> Array:
    """Worst first. The list shrinks only if setting the worst aside clears most of it."""
    response = refit.response
    if len(flagged) < 2 or not rounds:
        return flagged
    deviances = response.weights * response.family.unit_deviance(response.y, refit.mu)
    flagged = flagged[np.argsort(-deviances[flagged], kind="stable")]
    worst = flagged[deviances[flagged] > deviances[flagged[0]] / _SAME_ORDER]
    if len(worst) > len(flagged) / 2:
        return flagged
    rest = np.setdiff1d(np.arange(len(deviances)), worst)
    X = refit.X[np.ix_(rest, refit.columns)]
    without = refit_glm(X, response.take(rest), intercept=refit.intercept)
    pvalue, others = simes_rows(_tail_probabilities(without), rate)
    if pvalue <= rate:
        worst = np.r_[worst, rest[_unmask(without, others, rate, rounds - 1)]]
    return worst if len(worst) <= len(flagged) / 2 else flagged
