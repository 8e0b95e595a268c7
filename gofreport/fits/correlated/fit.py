"""Least squares with correlated errors. Once whitened, its rows are independent."""

from dataclasses import replace

import numpy as np

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import Estimation, Influence, NotApplicable, Residuals
from gofreport.fits.correlated.coefficients import CorrelatedCoefficients
from gofreport.fits.correlated.influence import CorrelatedInfluence
from gofreport.fits.correlated.refit import CorrelatedRefit, refit_correlated
from gofreport.fits.glm.fit import GlmFit
from gofreport.fits.glm.refit import refit_glm
from gofreport.fits.glm.simulation import glm_bootstrap
from gofreport.fits.whitened import whitened_slopes
from gofreport.inference.whitening import Filter
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Change, SetErrors, SetUnits
from gofreport.model.correlation import Autoregression, GivenCovariance
from gofreport.model.covariance import Departure
from gofreport.model.laws.base import GlmLaw
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds


class CorrelatedFit(GlmFit):
    """`whitener` is that of the model's given covariance, where a parent has made it already."""

    _any_refit: CorrelatedRefit
    _refit: CorrelatedRefit

    def __init__(self, model: CanonicalModel, n_jobs: int, whitener: Filter | None = None) -> None:
        super().__init__(model, n_jobs)
        self._whitener = whitener

    @cached_property
    def model(self) -> CanonicalModel:
        """With rho as the refit has it."""
        given = self._given
        if not given.response.is_linear:
            return given
        errors = self._any_refit.correlation
        covariance = replace(given.covariance, correlation=errors)
        if isinstance(errors, Autoregression) and errors.given is not None:
            covariance = covariance.departing(Departure.RHO)
        return replace(given, covariance=covariance)

    @property
    def method(self) -> str:
        return "Residuals and features were whitened by the model's own correlation."

    @property
    def notes(self) -> tuple[str, ...]:
        errors = self.model.covariance.correlation
        if not isinstance(errors, Autoregression):
            return ()
        rho = ", ".join(f"{value:.3g}" for value in errors.rho)
        lines = [f"The checks whiten the rows, in the order given, with rho = {rho}."]
        if np.diff(self.model.rows.positions).max() > 1:
            lines.append("As in your fit, the rows on either side of a gap count as neighbours.")
        return tuple(lines)

    def estimation(self) -> Estimation:
        found = super().estimation()
        n_lost = len(self._any_refit.whitener.lost)
        return replace(found, rank=found.rank - n_lost, shrinkage=None)

    def whitener(self) -> Filter:
        return self._any_refit.whitener

    def conditional_values(self) -> Array:
        return self.held_out_values()

    def held_out_values(self) -> Array:
        scores, variances = self._any_refit.deletion
        return self.model.response.y - scores / variances

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        """Of the whitened rows, with the correlation held as it is."""
        if self.model.units is not None or self.model.covariance.allows_dependence:
            raise NotApplicable(self.model.dependence_reason)
        refit, rows = self._refit, self._live_rows
        response = replace(refit.response, y=refit.residual).take(rows)
        white = refit_glm(refit.basis[rows] * np.sqrt(len(rows)), response, intercept=False)
        return glm_bootstrap(white, white.law(), seeds, size, self.n_jobs)

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        refit = self._coefficients.unbiased
        # Clusters hold a label for every row, and a row of zeros adds nothing to a cluster.
        rows = self._live_rows if self.model.covariance.clusters is None else slice(None)
        X, y = (whitened_slopes(refit, values) for values in (refit.X, refit.response.y))
        sizes = np.sqrt(np.mean(X[rows] ** 2, axis=0))
        response = replace(refit.response, y=y).take(rows)
        return X[rows] / np.where(sizes > 0, sizes, 1.0), response, False

    def after(self, change: Change) -> "CorrelatedFit":
        model, own = change.apply(self.model), self.model.covariance.correlation
        if isinstance(change, SetErrors):  # they are errors for the whitened rows
            model = replace(model, covariance=replace(model.covariance, correlation=own))
        is_same = model.covariance.correlation is own and self.model.response.is_linear
        changed = CorrelatedFit(model, self.n_jobs, self.whitener() if is_same else None)
        if isinstance(change, SetUnits | SetErrors) and is_same:
            changed._any_refit = self._any_refit
        return changed

    def _fit(self) -> CorrelatedRefit:
        if not self._given.response.is_linear:
            raise NotApplicable("Generalised least squares has no other family or link.")
        return refit_correlated(self._given, self._whitener)

    def _losses_at(self, mean: Array) -> Array:
        return self.whitener()(self.model.response.y - mean) ** 2

    @property
    def _live_rows(self) -> Array:
        return np.delete(np.arange(self.model.n_rows), self.whitener().lost)

    @cached_property
    def _variances(self) -> Array:
        """Of each row on its own, over that of the whitened ones."""
        errors, refit = self.model.covariance.correlation, self._refit
        if isinstance(errors, GivenCovariance):
            return errors.variances
        return np.full(len(refit.mu), np.var(refit.response.y - refit.mu) / refit.pearson_ratio)

    @cached_property
    def _residuals(self) -> Residuals:
        return replace(super()._residuals, variances=self._variances)

    @cached_property
    def _law(self) -> GlmLaw:
        refit = self._refit
        return replace(refit.law(), weights=1 / self._variances, dispersion=refit.pearson_ratio)

    @cached_property
    def _influence(self) -> Influence:
        return CorrelatedInfluence(self.model, self._refit)

    @cached_property
    def _coefficients(self) -> CorrelatedCoefficients:
        return CorrelatedCoefficients(self.model, self._refit, self.n_jobs)
