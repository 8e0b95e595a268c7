"""A linear mixed model. Its whitened rows are independent, so least squares carries over."""

from dataclasses import replace

import numpy as np

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import (
    Coefficients,
    Estimation,
    GroupEffects,
    Influence,
    NotApplicable,
    Residuals,
)
from gofreport.fits.glm.fit import GlmFit
from gofreport.fits.glm.gee import GeeFit
from gofreport.fits.glm.refit import refit_glm
from gofreport.fits.glm.simulation import glm_bootstrap
from gofreport.fits.mixed.coefficients import MixedCoefficients
from gofreport.fits.mixed.effects import MixedEffects
from gofreport.fits.mixed.influence import MixedInfluence
from gofreport.fits.mixed.refit import MixedRefit, refit_mixed, shortfall
from gofreport.fits.whitened import whitened_slopes
from gofreport.inference.whitening import Whitener
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Change, KeepRows, SetUnits
from gofreport.model.laws.base import GlmLaw
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.mixed import Layout

_VISIBLE_SHORTFALL = 0.01  # a tenth of a standard error; it chooses words only


class MixedFit(GlmFit):
    """`layout` is that of the model's random effects, where a parent has made it already."""

    _any_refit: MixedRefit
    _refit: MixedRefit

    def __init__(self, model: CanonicalModel, n_jobs: int, layout: Layout | None = None) -> None:
        super().__init__(model, n_jobs)
        self._layout = layout

    @property
    def method(self) -> str:
        return (
            "The residuals were whitened by the fitted random effects, and each group counted as "
            "one unit."
        )

    def estimation(self) -> Estimation:
        return self._estimation

    def whitener(self) -> Whitener:
        return self._any_refit.whitener

    def group_effects(self) -> GroupEffects:
        return self._group_effects

    def held_out_values(self) -> Array:
        scores, variances = self._any_refit.deletion
        return self.model.response.y - scores / variances

    def conditional_values(self) -> Array:
        return self.model.response.y - self._any_refit.deletion[0]

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        """Of the whitened rows, with the variances held at their estimates."""
        if self.model.has_related_residuals:
            raise NotApplicable(self.model.dependence_reason)
        refit = self._refit
        response = replace(refit.response, y=refit.residual)
        white = refit_glm(refit.basis * np.sqrt(len(refit.basis)), response, intercept=False)
        return glm_bootstrap(white, white.law(), seeds, size, self.n_jobs)

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        refit = self._any_refit
        X, y = (whitened_slopes(refit, values) for values in (refit.X, refit.response.y))
        sizes = np.sqrt(np.mean(X**2, axis=0))
        return X / np.where(sizes > 0, sizes, 1.0), replace(refit.response, y=y), False

    def after(self, change: Change) -> GlmFit:
        model = change.apply(self.model)
        effects, layout = model.covariance.effects, self._layout
        if effects is None:
            return GeeFit(model, self.n_jobs)
        changed = MixedFit(
            model, self.n_jobs, layout if layout and layout.effects is effects else None
        )
        if isinstance(change, SetUnits):
            changed._any_refit = self._any_refit
        return changed

    def _fit(self) -> MixedRefit:
        model, covariance = self._given, self._given.covariance
        assert covariance.effects is not None and covariance.clusters is not None
        if not model.response.is_linear:
            raise NotApplicable("A linear mixed model has no other family or link.")
        self._layout = self._layout or Layout(covariance.effects, covariance.clusters)
        try:
            return refit_mixed(model, self._layout)
        except np.linalg.LinAlgError:
            raise NotApplicable("The random effects leave no variation within groups.") from None

    def _losses_at(self, mean: Array) -> Array:
        return self.whitener()(self.model.response.y - mean) ** 2

    @cached_property
    def _estimation(self) -> Estimation:
        found, eta = super().estimation(), self.model.user_eta
        gap = 0.0 if eta is None or found.is_exact else shortfall(self._any_refit, eta)
        return replace(found, shortfall=gap, is_iterative=True, optimiser="powell", shrinkage=None)

    @cached_property
    def _residuals(self) -> Residuals:
        return replace(super()._residuals, variances=self._refit.variances)

    @cached_property
    def _law(self) -> GlmLaw:
        """Of each row on its own."""
        refit = self._refit
        return replace(refit.law(), weights=1 / refit.variances, dispersion=refit.pearson_ratio)

    @cached_property
    def _influence(self) -> Influence:
        def without(rows: Array) -> MixedRefit:
            return MixedFit(KeepRows(rows).apply(self.model), self.n_jobs)._any_refit

        return MixedInfluence(self.model, self._refit, without)

    @cached_property
    def _coefficients(self) -> Coefficients:
        is_short = self.estimation().shortfall > _VISIBLE_SHORTFALL
        return MixedCoefficients(self.model, self._refit, self.n_jobs, is_short)

    @cached_property
    def _group_effects(self) -> GroupEffects:
        return MixedEffects(self.model, self._refit)
