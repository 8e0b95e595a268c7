"""How extreme each row is under its law, and how far its score moves the fit."""

from collections.abc import Mapping

import numpy as np

from gofreport.fits.capabilities import Influence, Residuals
from gofreport.fits.likelihood.refit import LikelihoodRefit
from gofreport.inference.sandwich import residual_share, studentised
from gofreport.model.canonical import CanonicalModel
from gofreport.runtime.arrays import Array


class LikelihoodInfluence(Influence):
    """Its slopes are those of the main predictor."""

    is_normal = False

    def __init__(self, model: CanonicalModel, refit: LikelihoodRefit, residuals: Residuals) -> None:
        self._refit, self._leverage = refit, residuals.leverage
        self._names = [model.names[j] for j in refit.parts[0].columns]
        self.dispersion = refit.law.scale
        self.slopes = self._by_name(refit.slopes / refit.scales)
        self.errors = self._by_name(refit.errors / refit.scales)
        self.residuals = studentised(refit.law.normal_scores(model.response.y), self._leverage)
        self._steps = refit.row_scores @ refit.covariance / residual_share(self._leverage)[:, None]
        sizes = np.einsum("ij,ij->i", self._steps, refit.row_scores)
        self.cooks_distances = sizes / residual_share(self._leverage) / refit.problem.n_parameters

    def tail_probabilities(self) -> Array:
        return self._refit.law.tail_probabilities(self._refit.problem.response.y)

    def unmask(self, flagged: Array, rate: float) -> Array:
        return flagged

    def shifts(self, rows: Array) -> Mapping[str, float]:
        step = self._refit.slope_map @ self._steps[rows].sum(axis=0)
        return self._by_name(-step / self._refit.errors)

    def shares(self, row: int) -> Mapping[str, float]:
        refit = self._refit
        own = refit.problem.take(np.array([row])).matrix(refit.information[[row]])
        weights = refit.slope_map @ refit.covariance
        return self._by_name(np.einsum("ij,ij->i", weights @ own, weights) / refit.errors**2)

    def _by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self._names, values.tolist(), strict=False))
