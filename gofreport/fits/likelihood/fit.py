"""A zero-inflated, hurdle, truncated, generalised Poisson or beta model, refitted."""

from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import (
    Coefficients,
    Estimation,
    Influence,
    NotApplicable,
    Predictor,
    Residuals,
    Separation,
    Spread,
)
from gofreport.fits.classes.scores import StackedScores
from gofreport.fits.glm.dispersion import scaled_deviance
from gofreport.fits.interface import MEAN, MIN_DF, Fit, independent_units
from gofreport.fits.likelihood.coefficients import LikelihoodCoefficients
from gofreport.fits.likelihood.influence import LikelihoodInfluence
from gofreport.fits.likelihood.refit import LikelihoodRefit, refit_likelihood
from gofreport.fits.likelihood.scores import (
    precision_ratio,
    precision_spread,
    span_of_columns,
    stacked_scores,
)
from gofreport.fits.likelihood.simulation import likelihood_bootstrap
from gofreport.inference.exact_fit import fits_exactly
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    Change,
    DropRows,
    KeepRows,
    Reoptimise,
    SetErrors,
    SetLink,
    SetResponse,
    SetUnits,
)
from gofreport.model.families import POISSON
from gofreport.model.laws.row_law import RowLaw
from gofreport.model.response import Response
from gofreport.model.two_part import Counts
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.linalg import aliasing, leverages

_DIFFERENCE = 1e-5
_ABSURD = 100  # a larger shortfall for each row is given no figure
_NAMING_PVALUE = 0.01  # it chooses words only


class LikelihoodFit(Fit):
    """`start` holds the predictors of a similar fit to the same rows."""

    def __init__(self, model: CanonicalModel, n_jobs: int, start: Array | None = None) -> None:
        self._model, self.n_jobs, self._start = model, n_jobs, start

    @property
    def model(self) -> CanonicalModel:
        return self._model

    def estimation(self) -> Estimation:
        return self._estimation

    def fitted_values(self) -> Array:
        return self._any_refit.law.mean

    def residuals(self) -> Residuals:
        return self._residuals

    def predictor(self, part: str = MEAN) -> Predictor:
        return self._predictor

    def scores(self, part: str = MEAN) -> StackedScores:
        """A hurdle's parts share their terms, so a feature is tested in both at once."""
        scores = self._scores
        if part == MEAN and self.model.response.family.shares_design:
            return replace(
                scores, loadings=scores.loadings[:, :, :2], singles=scores.loadings[:, :, :2]
            )
        return scores.along(scores.loadings[:, :, [int(part != MEAN)]])

    def parts_lacking(self, columns: Array) -> tuple[str, ...]:
        family = self.model.response.family
        if not family.shares_design:
            return super().parts_lacking(columns)
        tests = (
            each.test_block(each.directions(columns.T.copy())) for each in self.scores().parts()
        )
        pvalues = np.nan_to_num([pvalue for _, pvalue in tests], nan=1.0)
        lacking = pvalues <= max(pvalues.min(), _NAMING_PVALUE)
        return tuple(np.array([family.main_part, family.second_part])[lacking].tolist())

    def losses(self, at: Fit | None = None) -> Array:
        """Squared residuals, which a gain in likelihood shrinks as it would in least squares."""
        own = self._losses
        if at is None:
            return own
        gain, scale = 2 * (at.log_likelihood() - self.log_likelihood()), self._any_refit.law.scale
        return own * np.exp(-max(gain, -len(own)) * scale / max(own.sum(), 1e-300))

    def log_likelihood(self) -> float:
        return self._any_refit.best.log_likelihood

    def misfit(self) -> float:
        response, total = self.model.response, -2 * self.log_likelihood()
        if response.family.has_free_scale or response.family.has_estimated_shape:
            return total
        y = response.y  # extra spread is allowed for, as in a Poisson GLM
        least = -2 * float(np.sum(special.xlogy(y, y) - y - special.gammaln(y + 1)))
        return least + scaled_deviance(total - least, response)

    def after(self, change: Change) -> "LikelihoodFit":
        model = change.apply(self.model)
        start: Array | None = self._any_refit.law.eta
        if isinstance(change, KeepRows):
            start = self._any_refit.law.eta[:, change.rows]
        elif isinstance(change, DropRows | SetLink | SetResponse):
            start = None
        changed = LikelihoodFit(model, self.n_jobs, start)
        if isinstance(change, SetUnits | SetErrors | Reoptimise):  # nothing needs fitting again
            changed._any_refit = self._any_refit
        return changed

    def held_out_values(self) -> Array:
        refit, residuals = self._refit, self.residuals()
        steps = refit.row_scores @ refit.covariance / (1 - residuals.leverage[:, None]).clip(0.1)
        pairs = zip(refit.problem.designs, refit.problem.slices, strict=True)
        moves = np.array([np.einsum("ij,ij->i", design, steps[:, own]) for design, own in pairs])
        return refit.problem.law_at(refit.law.eta - moves.clip(-1, 1)).mean

    def law(self) -> RowLaw:
        return self._refit.law

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        if reason := self.model.dependence_reason:
            raise NotApplicable(reason)
        leverage = self.residuals().leverage
        return likelihood_bootstrap(self._refit, leverage, seeds, size, self.n_jobs)

    def spread(self) -> Spread:
        return self._spread

    def spread_ratio(self, wider: Fit) -> float:
        assert isinstance(wider, LikelihoodFit)
        return precision_ratio(self._refit, wider._refit)

    def influence(self) -> Influence:
        return self._influence

    def coefficients(self) -> Coefficients:
        return self._coefficients

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        """With no slopes the rows are alike, so any law of theirs gives a GLM with none."""
        model, family = self.model, self.model.response.family
        if not isinstance(family, Counts):
            logits = special.logit(model.response.y)
            return model.X, Response.checked(logits, model.n_rows), model.intercept
        if family.is_cut and np.ptp(model.response.offset):
            return super().as_glm(condensed)
        return model.X, replace(model.response, family=POISSON), model.intercept

    @cached_property
    def _any_refit(self) -> LikelihoodRefit:
        try:
            return refit_likelihood(self.model, self._start)
        except FloatingPointError as error:
            raise NotApplicable(str(error)) from None

    @cached_property
    def _refit(self) -> LikelihoodRefit:
        if self._estimation.is_exact:
            raise NotApplicable("The model fits every row exactly, so there are no residuals.")
        if not self._any_refit.solution.converged:
            raise NotApplicable("The fit does not converge, so its residuals cannot be trusted.")
        if self.model.response.effective_size < MIN_DF:
            raise NotApplicable("There are too few events to test the fit with.")
        return self._any_refit

    @cached_property
    def _aliasing(self) -> tuple[dict[int, list[int]], Array]:
        return aliasing(self.model.X, self._any_refit.parts[0].columns)

    @cached_property
    def _estimation(self) -> Estimation:
        model, refit = self.model, self._any_refit
        y, given, theirs = model.response.y, model.user_predictors, np.inf
        if given is not None:
            theirs = -2 * float(
                np.nan_to_num(refit.problem.law_at(given).log_density(y).sum(), nan=-np.inf)
            )
        ours, lost = -2 * refit.best.log_likelihood, refit.columns[refit.unbounded]
        if theirs - ours > _ABSURD * len(y):
            theirs = np.inf
        is_compared = model.origin.penalty == "none" and given is not None
        separation = None
        if len(main := lost[lost < model.n_columns]) and not model.response.family.has_free_scale:
            direction = refit.best.law.eta[0] - refit.law.eta[0]
            separation = Separation(tuple(main.tolist()), False, False, direction)
        family = model.response.family
        is_cut = isinstance(family, Counts) and family.is_cut
        return Estimation(
            rank=refit.problem.n_parameters,
            n_slopes=len(refit.columns),
            is_unpenalised=model.origin.penalty == "none",
            least_df=MIN_DF,
            has_settled=refit.solution.converged,
            is_exact=fits_exactly(y, y - refit.law.mean),
            shortfall=max(theirs - ours, 0.0) if is_compared else 0.0,
            aliased=self._aliasing[0],
            null_space=self._aliasing[1],
            separation=separation,
            is_iterative=True,
            optimiser="newton" if is_cut else "bfgs",
            predictors=refit.best.law.eta,
            unbounded=tuple(lost[lost >= model.n_columns].tolist()),
        )

    @cached_property
    def _residuals(self) -> Residuals:
        refit, y = self._refit, self.model.response.y
        law, sd = refit.law, np.sqrt(refit.law.gap_variance)
        gaps, columns = law.gaps(y), []
        for k, design in enumerate(refit.problem.designs):
            nudged = refit.problem.law_at(law.eta + _DIFFERENCE * np.eye(len(law.eta))[k, :, None])
            if np.any(nudged.mean != law.mean):
                columns.append(design * ((gaps - nudged.gaps(y)) / sd)[:, None])
        basis = span_of_columns(np.hstack(columns))
        pearson, df = gaps / sd - basis @ (gaps / sd @ basis), len(y) - basis.shape[1]
        # The spread that counts is that of the part which could have more of it.
        part, counts = law.count_part(y)
        squares = counts * ((y - part.mean) ** 2 / part.variance if part is not law else pearson**2)
        ratio = squares.sum() / max(
            np.sum(counts * np.ones(len(y))) - refit.parts[0].design.shape[1], 1
        )
        return Residuals(
            mean=law.mean,
            variances=law.variance / law.scale,
            pearson=pearson * np.sqrt(law.scale),
            basis=basis,
            leverage=np.minimum(leverages(basis), 1.0),
            df=df,
            dispersion=float(ratio * law.scale),
        )

    @cached_property
    def _losses(self) -> Array:
        """A long tail inflates Pearson residuals, and skewness moves normal scores off zero."""
        law, y = self._any_refit.law, self.model.response.y
        squares = np.minimum(law.gaps(y) ** 2 / law.gap_variance, law.normal_scores(y) ** 2)
        return squares * law.scale

    @cached_property
    def _predictor(self) -> Predictor:
        refit, model = self._refit, self.model
        columns, z = refit.parts[0].columns, np.zeros(len(model.coefficient_names))
        z[refit.columns] = np.abs(refit.slopes) / refit.errors
        if model.response.family.shares_design:
            z = z.reshape(2, -1).max(axis=0)
        return Predictor(refit.law.eta[0], columns, model.strongest_first(columns, z[columns]))

    @cached_property
    def _scores(self) -> StackedScores:
        return stacked_scores(self._refit, independent_units(self.model))

    @cached_property
    def _spread(self) -> Spread:
        if not self.model.response.family.has_free_scale:
            raise NotApplicable(
                "The spread of these counts follows from their means. The checks of dispersion "
                "and distribution test that."
            )
        return precision_spread(self._refit, independent_units(self.model))

    @cached_property
    def _influence(self) -> Influence:
        return LikelihoodInfluence(self.model, self._refit, self.residuals())

    @cached_property
    def _coefficients(self) -> Coefficients:
        leverage = self.residuals().leverage
        return LikelihoodCoefficients(self.model, self._refit, leverage, self._estimation)
