"""A GLM with too many columns to fit together: the null model is taken to be sparse."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import (
    Collinearity,
    Estimation,
    GroupTest,
    NotApplicable,
    Predictor,
)
from gofreport.fits.glm.coefficients import GlmCoefficients
from gofreport.fits.glm.fit import GlmFit
from gofreport.fits.glm.refit import Refit
from gofreport.fits.glm.simulation import glm_bootstrap
from gofreport.fits.glm.sparse.double_selection import debiased_intervals
from gofreport.fits.glm.sparse.effects import SparseEffects
from gofreport.fits.glm.sparse.group_test import sparse_group_test
from gofreport.fits.glm.sparse.selection import column_price, select_and_refit
from gofreport.fits.glm.wald import require_own_sandwich
from gofreport.fits.interface import MEAN
from gofreport.inference.intervals import Intervals
from gofreport.inference.vif import nearest_neighbours
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, Change
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds

# Tuned: how many real columns, each just too weak to select, the bootstrap allows for: a few,
# and a share of those that were selected.
MISSED_COLUMNS, MISSED_PER_SELECTED = 4.0, 0.25
# Their share of the variance must stay below 1. It reaches this only on very few rows, where the
# tests have no power wherever it stops.
MAX_MISSED_SHARE = 0.6
_MAX_MAIN_COLUMNS = 10  # of a factor that joins the fit with its interaction


class SparseCoefficients(GlmCoefficients):
    method = (
        "Debiased estimates from an unpenalised refit of the selected columns. A selected "
        "column must also matter beside those that would replace it. This assumes that few "
        "coefficients are non-zero."
    )

    @cached_property
    def intervals(self) -> Intervals:
        model = self.model
        return debiased_intervals(self.refit, model.user_scales, model.covariance, self.n_jobs)

    def effects(self, seeds: Seeds) -> SparseEffects:
        model = self.model
        return SparseEffects(
            self.refit,
            self.intervals,
            model.user_scales,
            model.covariance.clusters,
            seeds,
            self.n_jobs,
        )

    def test_groups(self, groups: Mapping[str, Array]) -> tuple[dict[str, GroupTest | None], str]:
        return {name: self._test_group(group) for name, group in groups.items()}, (
            "Each group is tested against a sparse refit without it, for one large effect and for "
            "many small ones. Single columns are tested as under predictors."
        )

    def _test_group(self, group: Array) -> GroupTest | None:
        if len(group) > 1:
            require_own_sandwich(self.model.covariance)
            return sparse_group_test(self.refit, group, self.model.covariance, self.n_jobs)
        intervals, j = self.intervals, group[0]
        if np.isinf(error := intervals.standard_errors[j]):
            return None
        return GroupTest(abs(intervals.estimates[j] / error), intervals.pvalues[j])

    def collinearity(self) -> Collinearity:
        model, selected = self.model, self.refit.columns
        if not len(selected) or model.n_columns < 2:
            raise NotApplicable("No column was selected, so there is nothing to tell apart.")
        own: list[Array] = []
        for j in selected:
            variables = next(term.variables for term in model.terms if j in term.columns)
            own.append(np.array([j, *(k for name in variables for k in model.columns_of[name])]))
        nearest, factors = nearest_neighbours(model.X, selected, own)
        partners = {model.names[j]: model.names[k] for j, k in zip(selected, nearest, strict=True)}
        method = (
            "With this many columns, each selected column is compared with the single column most "
            "like it: 1 / (1 - r²)."
        )
        return Collinearity(self.refit.by_name(model.names, factors), partners, {}, method)


class SparseGlmFit(GlmFit):
    _coefficients_class = SparseCoefficients

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            *super().notes,
            "With this many columns the tests assume that few coefficients are non-zero. They "
            "judge the model's form, not your choice of penalty.",
        )

    @property
    def method(self) -> str:
        return (
            f"The model is taken to be sparse: {len(self._refit.columns):,} of "
            f"{self.model.n_columns:,} columns were selected and refitted without a penalty."
        )

    def estimation(self) -> Estimation:
        found, by_ml = super().estimation(), self.model.is_fitted_by_ml
        return replace(
            found,
            n_slopes=self.model.n_columns,
            is_unpenalised=by_ml,
            shortfall=0.0,  # a fit to other columns is no yardstick for the user's
            # Selection can find separating columns in any wide design, but only an unpenalised
            # fit suffers from them.
            separation=found.separation if by_ml else None,
            inspected_columns=False,
        )

    def predictor(self, part: str = MEAN) -> Predictor:
        # Twice the price of selection in squared z-scores, which is 2 log p and a margin.
        z = float(np.sqrt(2 * column_price(*self.model.X.shape)))
        return replace(super().predictor(part), selection_z=z)

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        """In a linear model missed columns only add to the noise. In others they add spread."""
        plain = super().bootstrap(seeds, size)
        if self.model.response.is_linear:
            return plain
        refit, seeds = self._refit, seeds.child("missed columns")
        other = glm_bootstrap(refit, self.law(), seeds, size, self.n_jobs, _missed_sd(refit))
        return replace(plain, other_null=other)

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        return super().as_glm()  # condensing needs a fit to every column

    def _fit(self) -> Refit:
        model = self._given
        return select_and_refit(model.X, model.response, model.intercept, self._columns)

    def _columns_after(self, change: Change, model: CanonicalModel) -> Array:
        """The selection stands. New columns join it, and so do a new term's own variables."""
        old, columns_of = self.model.names, self.model.columns_of
        names = change.feature.names if isinstance(change, AddTerm) else ()
        own = [j for name in names for j in columns_of.get(name, [])[:_MAX_MAIN_COLUMNS]]
        left_out = set(old) - {old[j] for j in (*self._refit.columns, *own)}
        return np.flatnonzero([name not in left_out for name in model.names])


def _missed_sd(refit: Refit) -> float:
    """How much the real columns that selection may have missed would add to the predictor."""
    count = MISSED_COLUMNS + MISSED_PER_SELECTED * len(refit.columns)
    share = min(count * column_price(*refit.X.shape) / len(refit.X), MAX_MISSED_SHARE)
    total = refit.pearson_ratio if refit.response.family.has_free_scale else 1 / (1 - share)
    return float(np.sqrt(share * total / np.mean(refit.root_weight**2)))
