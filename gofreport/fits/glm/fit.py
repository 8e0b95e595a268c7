"""A GLM that is refitted on all its columns."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import (
    Coefficients,
    Estimation,
    Influence,
    NotApplicable,
    Predictor,
    Residuals,
    Spread,
)
from gofreport.fits.glm.coefficients import GlmCoefficients
from gofreport.fits.glm.estimation import inspect_fit
from gofreport.fits.glm.influence import GlmInfluence
from gofreport.fits.glm.negative_binomial import needs_alpha, with_estimated_alpha
from gofreport.fits.glm.refit import MANY_ROWS, Refit, refit_glm
from gofreport.fits.glm.simulation import glm_bootstrap
from gofreport.fits.glm.spread import glm_spread
from gofreport.fits.interface import MEAN, MIN_DF, Fit
from gofreport.inference.scores import Scores
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddTerm,
    Change,
    Reexpress,
    SetErrors,
    SetFamily,
    SetLink,
    SetUnits,
)
from gofreport.model.laws.base import GlmLaw
from gofreport.model.laws.lookup import why_no_law
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds
from gofreport.runtime.words import counted
from gofreport.solvers.linalg import triangular_factor


class GlmFit(Fit):
    """`columns` are those to fit, for a changed model that keeps its parent's."""

    _coefficients_class = GlmCoefficients

    def __init__(self, model: CanonicalModel, n_jobs: int, columns: Array | None = None) -> None:
        self._given, self.n_jobs, self._columns = model, n_jobs, columns
        self._start: Array | None = None  # the predictor of a similar fit to the same rows

    @cached_property
    def model(self) -> CanonicalModel:
        if needs_alpha(self._given.response):
            with suppress(NotApplicable):
                return replace(self._given, response=self._any_refit.response)
        return self._given

    @property
    def notes(self) -> tuple[str, ...]:
        given, tested = self._given.response.family, self.model.response.family
        if self.model.origin.library == "arrays" or np.isclose(
            given.shape, tested.shape, 0.005, 1e-4
        ):
            return ()
        return (
            "The family was estimated again, allowing for the fitted coefficients. The checks "
            f"use the {tested}, where your fit has the {given}.",
        )

    def estimation(self) -> Estimation:
        return self._inspected

    def fitted_values(self) -> Array:
        return self._any_refit.mu

    def residuals(self) -> Residuals:
        return self._residuals

    def predictor(self, part: str = MEAN) -> Predictor:
        return self._predictor

    def scores(self, part: str = MEAN) -> Scores:
        return self._scores

    def losses(self, at: Fit | None = None) -> Array:
        return self._own_losses if at is None else self._losses_at(at.fitted_values())

    def law(self) -> GlmLaw:
        return self._law

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        if reason := self.model.dependence_reason:
            raise NotApplicable(reason)
        return glm_bootstrap(self._refit, self.law(), seeds, size, self.n_jobs)

    def spread(self) -> Spread:
        return self._spread

    def influence(self) -> Influence:
        return self._influence

    def coefficients(self) -> Coefficients:
        return self._coefficients

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        model = self.model
        if not condensed or model.n_rows <= MANY_ROWS:
            return model.X, model.response, model.intercept
        # A square least-squares problem with the refit's curvature.
        refit, skip = self._any_refit, int(model.intercept)
        factor = triangular_factor(model.X, refit.root_weight, model.intercept)[skip:, skip:]
        factor = np.vstack([factor, np.zeros((3, len(factor)))])
        factor *= np.sqrt(len(factor) / model.n_rows)
        y = factor[:, refit.columns] @ refit.solution.coef
        return factor, Response.checked(y, len(factor)), False

    def held_out_values(self) -> Array:
        return self.model.response.mean(self._any_refit.held_out_predictor)

    def after(self, change: Change) -> "GlmFit":
        model = change.apply(self.model)
        if isinstance(change, SetUnits | SetErrors):  # nothing needs fitting again
            same = type(self)(model, self.n_jobs, self._columns)
            same.model, same._any_refit = model, self._any_refit
            return same
        changed = type(self)(model, self.n_jobs, self._columns_after(change, model))
        if isinstance(change, AddTerm | Reexpress | SetFamily):
            with suppress(NotApplicable):
                solution = self._any_refit.solution
                is_near = solution.converged and model.response.link == self.model.response.link
                changed._start = solution.eta if is_near else None
        elif isinstance(change, SetLink):
            with suppress(NotApplicable), np.errstate(all="ignore"):
                if (refit := self._any_refit).solution.converged and not refit.bias_reduced:
                    start = change.link.predictor(refit.mu)
                    changed._start = start if np.isfinite(start).all() else None
        return changed

    def _columns_after(self, change: Change, model: CanonicalModel) -> Array | None:
        return None

    def _fit(self) -> Refit:
        model, response = self._given, self._given.response
        # A near-exact start saves iterations on many rows; on few it would only add rounding
        # noise that depends on the library.
        usable = model.n_rows > MANY_ROWS or response.link != response.family.default_link
        start = model.user_eta if usable and model.user_eta is not None else self._start
        if start is not None and not np.isfinite(response.deviance(start)):
            start = None
        return refit_glm(
            model.X, response, intercept=model.intercept, columns=self._columns, start=start
        )

    @cached_property
    def _any_refit(self) -> Refit:
        """Whether or not it can be trusted."""
        try:
            refit = self._fit()
            return with_estimated_alpha(refit) if needs_alpha(refit.response) else refit
        except FloatingPointError as error:
            raise NotApplicable(str(error)) from None

    @cached_property
    def _inspected(self) -> Estimation:
        return inspect_fit(self.model, self._any_refit, self._least_df)

    @cached_property
    def _refit(self) -> Refit:
        """For tests. Raises NotApplicable when no test on it would mean anything."""
        refit = self._any_refit
        if refit.fully_separated and not refit.is_selected:
            raise NotApplicable(
                "The predictors separate the outcomes perfectly, so there is no fit to test."
            )
        _require_df(refit, self._least_df)
        if refit.is_exact:
            raise NotApplicable("The model fits every row exactly, so there are no residuals.")
        if not refit.has_settled:
            raise NotApplicable(
                f"The fit does not converge with the {refit.response.link} link, "
                "so its residuals cannot be trusted."
            )
        return refit

    @property
    def _least_df(self) -> int:
        """The family fixes the variance of grouped counts, so they need no estimate of noise."""
        response = self._given.response
        is_grouped = response.is_counted and not response.is_binary
        return 1 if is_grouped and not self._given.covariance.allowance else MIN_DF

    @cached_property
    def _residuals(self) -> Residuals:
        refit = self._refit
        return Residuals(
            mean=refit.mu,
            variances=refit.response.family.variance(refit.mu) / refit.response.weights,
            pearson=refit.residual,
            basis=refit.basis,
            leverage=refit.leverage,
            df=refit.df_residual,
            dispersion=refit.estimated_dispersion,
        )

    @cached_property
    def _predictor(self) -> Predictor:
        refit = self._refit
        variances = refit.estimated_dispersion * np.diag(refit.unscaled_covariance)
        z = np.abs(refit.solution.coef) / np.sqrt(variances)
        strengths = self.model.strongest_first(refit.columns, z)
        return Predictor(refit.solution.eta, refit.columns, strengths)

    @cached_property
    def _scores(self) -> Scores:
        clusters = self._clusters()
        _require_df(self._refit, MIN_DF)
        _require_events(self._refit)
        return self._refit.scores(clusters)

    @cached_property
    def _law(self) -> GlmLaw:
        self._require_stated_variance("distribution")
        refit = self._refit
        if reason := why_no_law(refit.response):
            raise NotApplicable(reason)
        _require_events(refit)
        return refit.law()

    @cached_property
    def _spread(self) -> Spread:
        self._require_stated_variance("variance")
        _require_df(self._refit, MIN_DF)
        _require_events(self._refit)
        return glm_spread(self._refit, self._clusters())

    @cached_property
    def _influence(self) -> Influence:
        return GlmInfluence(self.model, self._refit)

    @cached_property
    def _coefficients(self) -> Coefficients:
        return self._coefficients_class(self.model, self._refit, self.n_jobs)

    @cached_property
    def _own_losses(self) -> Array:
        return self._losses_at(self.fitted_values())

    def _losses_at(self, mean: Array) -> Array:
        response = self.model.response
        return response.weights * response.family.unit_deviance(response.y, mean)

    def _clusters(self) -> Array | None:
        """Two-way clusters and panel errors allow for dependence that no one set of units holds."""
        if self.model.units is None and self.model.covariance.allows_dependence:
            raise NotApplicable(self.model.dependence_reason)
        return None if self.model.units is None else self.model.units.codes

    def _require_stated_variance(self, what: str) -> None:
        if self.model.origin.weight_kind == "sampling":
            raise NotApplicable(f"With sampling weights the model states no {what}.")


def _require_df(refit: Refit, least: int) -> None:
    if refit.df_residual < least:
        raise NotApplicable(
            f"The model leaves {counted(refit.df_residual, 'residual degree')} of freedom, and "
            f"this test needs {least}."
        )


def _require_events(refit: Refit) -> None:
    """Events are to counts what degrees of freedom are to measurements."""
    events = refit.response.effective_size
    if events < min(MIN_DF, len(refit.X)):
        raise NotApplicable(
            f"With only {counted(round(events), 'event')} there is nothing to test the fit with; "
            f"this test needs {MIN_DF}."
        )
