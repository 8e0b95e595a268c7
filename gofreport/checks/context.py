"""The work that checks share, computed once and on first use."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
import pandas as pd

from gofreport.checks.options import Options
from gofreport.checks.outcome import NotApplicable
from gofreport.fits.glm.negative_binomial import fit_negative_binomial
from gofreport.fits.glm.refit import Baseline, fit_baseline, prefers_sparse
from gofreport.fits.glm.simulation import Bootstrap
from gofreport.fits.glm.sparse.selection import effective_size
from gofreport.inference.intervals import Band, simultaneous_band
from gofreport.inference.scores import Residuals
from gofreport.model.families import NegativeBinomial
from gofreport.model.laws.base import Distribution, distribution_of, why_no_distribution
from gofreport.model.record import Errors, Model
from gofreport.model.response import Response
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.seeds import Seeds
from gofreport.runtime.words import counted
from gofreport.solvers.linalg import standardise
from gofreport.stats.inputs import canonical_order

Result = TypeVar("Result")

# Searches and exploratory refits use a sample of about this many rows; tests use them all.
SAMPLE_ROWS = 20_000
MIN_DF = 5
# A repaired model need only show whether a fault has gone, not give a tiny p-value.
_RECHECK_RESAMPLES = 200


class Workspace:
    """A model with its rows in canonical order: row i here is row `order[i]` of `model`.

    A workspace with a `parent` holds a repaired model. It keeps the parent's regime, and when
    sparse it uses `columns` instead of selecting again.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        parent: "Workspace | None" = None,
        columns: Array | None = None,
    ) -> None:
        self.model, self.options, self._columns = model, options, columns
        self._remembered: dict[str, Any] = {}
        self.is_repair = parent is not None
        given = model.response
        self.order = canonical_order(model.X, given.y, given.weights, given.offset)
        self.X, _, self.scales = standardise(model.X, model.has_intercept, self.order)
        self._given: Response = given.take(self.order)
        if model.origin.weight_kind == "sampling":
            # Only their proportions mean anything, and tiny ones would pass for scarce events.
            self._given = replace(self._given, weights=self._given.weights / given.weights.mean())
        self.n_rows, self.n_columns = self.X.shape
        self.is_fitted_by_ml = model.origin.penalty == "none" and model.coef is not None
        penalty = "unknown" if model.coef is None else model.origin.penalty
        self.sparse: bool = (
            parent.sparse if parent else prefers_sparse(self._given, self.n_columns, penalty)
        )

    @cached_property
    def response(self) -> Response:
        """With the family that is tested: an estimated alpha is the refit's."""
        if getattr(self._given.family, "alpha_estimated", False):
            with suppress(FloatingPointError):
                return self.refit.response
        return self._given

    def remember(self, name: str, compute: Callable[[], Result]) -> Result:
        """Keep a check's slow step, so that asking again at another level costs nothing."""
        if name not in self._remembered:
            self._remembered[name] = compute()
        return self._remembered[name]

    @cached_property
    def seeds(self) -> Seeds:
        # Tied rows are sorted by y, so one fixed stream would split every data set alike. The
        # ranks of y vary the stream between data sets, yet ignore row order and units.
        ranks = np.unique(self.response.y[:5000], return_inverse=True)[1]
        return self.options.seeds.child(crc32(ranks.astype("<i8").tobytes()))

    @cached_property
    def errors(self) -> Errors:
        """The model's, for standardised columns and rows in canonical order."""
        errors = self.model.errors
        if errors.covariance is not None:
            errors = replace(errors, covariance=errors.covariance * np.outer(*[self.scales] * 2))
        if errors.clusters is not None:
            _, first, codes = np.unique(errors.clusters[self.order], True, True)
            errors = replace(errors, clusters=np.argsort(np.argsort(first))[codes])
        return errors

    @cached_property
    def user_eta(self) -> Array | None:
        eta = self.model.user_predictor()
        return None if eta is None else eta[self.order]

    @cached_property
    def refit(self) -> Baseline:
        """The baseline, whether or not it can be trusted."""
        # A near-exact start saves iterations on many rows; on few it would only add rounding
        # noise that depends on the library.
        usable = self.n_rows > SAMPLE_ROWS or self._given.link != self._given.family.default_link
        start = self.user_eta if usable and not self.sparse else None
        if start is not None and not np.isfinite(self._given.deviance(start)):
            start = None
        baseline = fit_baseline(
            self.X,
            self._given,
            intercept=self.model.has_intercept,
            sparse=self.sparse,
            columns=self._columns,
            start=start,
        )
        family = self._given.family
        estimated = isinstance(family, NegativeBinomial) and family.alpha_estimated
        if estimated and distribution_of(self._given):
            return fit_negative_binomial(baseline)[0]
        return baseline

    @cached_property
    def baseline(self) -> Baseline:
        """The refit, for tests. Raises NotApplicable when no test on it would mean anything."""
        try:
            baseline = self.refit
        except FloatingPointError as error:
            raise NotApplicable(str(error)) from None
        if baseline.fully_separated and not self.sparse:
            raise NotApplicable(
                "The predictors separate the outcomes perfectly, so there is no fit to test."
            )
        # Grouped counts bring their own yardstick, so one degree of freedom is enough.
        self._require_df(1 if self.has_grouped_counts else MIN_DF)
        if self.fits_exactly:
            raise NotApplicable("The model fits every row exactly, so there are no residuals.")
        if not baseline.has_settled:
            raise NotApplicable(
                f"The fit does not converge with the {self.response.link} link, "
                "so its residuals cannot be trusted."
            )
        return baseline

    @property
    def has_grouped_counts(self) -> bool:
        return self.response.is_counted and not self.response.is_binary and not self.allowance

    def require_room_to_search(self) -> None:
        """A search estimates the noise from the residuals, so it needs a few of them."""
        _ = self.baseline
        self._require_df(MIN_DF)

    def _require_df(self, least: int) -> None:
        if (df := self.refit.df_residual) < least:
            raise NotApplicable(
                f"The model leaves {counted(df, 'residual degree')} of freedom, and this test "
                f"needs {least}."
            )

    @property
    def fits_exactly(self) -> bool:
        y = self.response.y
        tolerance = 1e-10 * np.ptp(y) + 1e-15 * np.abs(y).max()
        return bool(np.abs(y - self.refit.mu).max() <= tolerance) and self.refit.drift is None

    @cached_property
    def residuals(self) -> Residuals:
        if self.errors.kind == "dependent":
            raise NotApplicable(self._dependence_reason)
        self.require_room_to_search()
        return Residuals.of(self.baseline, self.errors.clusters)

    @cached_property
    def band(self) -> Band:
        self.require_predictors()
        return simultaneous_band(
            self.baseline, self.user_scales, errors=self.errors, n_jobs=self.options.n_jobs
        )

    @property
    def user_scales(self) -> Array:
        units = self.model.column_units
        return self.scales if units is None else self.scales / units

    @cached_property
    def distribution(self) -> Distribution:
        self.require_independent_rows()
        if self.model.origin.weight_kind == "sampling":
            raise NotApplicable("With sampling weights the model states no distribution.")
        distribution = distribution_of(self.baseline.response)
        if distribution is None:
            raise NotApplicable(why_no_distribution(self.response))
        return distribution

    @cached_property
    def bootstrap(self) -> Bootstrap:
        most = _RECHECK_RESAMPLES if self.is_repair else self.options.n_resamples
        seeds = self.seeds.child("bootstrap")
        return Bootstrap(self.baseline, self.distribution, seeds, most, self.options.n_jobs)

    def hint(self, statsmodels_code: str) -> str:
        """How to do something in statsmodels, in brackets, for a model that came from there."""
        return f" ({statsmodels_code})" if self.model.origin.library == "statsmodels" else ""

    @property
    def allowance(self) -> str:
        """What the user's standard errors already allow for, as a sentence; or nothing."""
        if self.errors.kind == "quasi":
            return "Your fit estimates a scale, which widens its standard errors to match."
        if self.errors.kind == "robust":
            return "Your robust standard errors already allow for this."
        return ""

    def require_predictors(self) -> None:
        if not self.n_columns:
            raise NotApplicable("The model has no predictors.")

    def require_independent_rows(self) -> None:
        if self.errors.kind in ("cluster", "dependent"):
            raise NotApplicable(self._dependence_reason)

    def require_assumed_distribution(self) -> None:
        """A user who estimates a scale or uses a sandwich on counts assumes no distribution."""
        if self.distribution.is_count and self.allowance:
            raise NotApplicable(
                f"Your standard errors do not assume a {self.response.family} distribution."
            )

    @property
    def _dependence_reason(self) -> str:
        label = f" ({self.errors.label})" if self.errors.label else ""
        return (
            f"Your standard errors{label} allow for dependence between rows, "
            "and this test would raise false alarms under it."
        )

    @cached_property
    def sample_rows(self) -> Array | None:
        """A random subset for searching, large enough to hold many events; None for all rows."""
        wanted = SAMPLE_ROWS * max(1, 0.1 * self.n_rows / max(effective_size(self.response), 1))
        size = int(max(wanted, 20 * len(self.refit.columns)))
        if self.n_rows <= 1.5 * size:
            return None
        return np.sort(self.seeds.generator("sample").choice(self.n_rows, size, replace=False))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.model.variables}

    @cached_property
    def columns_of(self) -> dict[str, list[int]]:
        """The design columns that each variable enters."""
        columns: dict[str, list[int]] = {name: [] for name in self.variables}
        for term in self.model.terms:
            for name in term.variables:
                columns[name].extend(term.columns)
        return columns

    @cached_property
    def strengths(self) -> dict[str, float]:
        """For each variable in the refit, the largest z-score among its columns."""
        baseline = self.baseline
        strength = np.full(self.n_columns, -1.0)
        errors = np.sqrt(baseline.pearson_scale * np.diag(baseline.unscaled_covariance))
        strength[baseline.columns] = np.abs(baseline.fit.coef) / errors
        best = {name: max(strength[j] for j in js) for name, js in self.columns_of.items() if js}
        return {name: value for name, value in best.items() if value >= 0}

    @cached_property
    def ranked_variables(self) -> list[Variable]:
        """The variables in the refit, strongest first."""
        names = sorted(self.strengths, key=lambda name: -self.strengths[name])
        return [self.variables[name] for name in names]

    def as_variable(
        self, name: str, values: Array, levels: tuple[str, ...] | None = None
    ) -> Variable:
        """Values in canonical order, as a variable in the model's row order."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return Variable(name, restored, name, levels)

    def in_order_of(self, other: "Workspace", values: Array) -> Array:
        """Values of this workspace's rows, in the order of another that has the same rows."""
        return self.as_variable("", values).values[other.order]

    def row_labels(self, rows: Array) -> list[object]:
        labels = self.model.rows.labels[self.order[rows]]
        if isinstance(labels, pd.DatetimeIndex):
            labels = labels.astype(str)  # drops a time of midnight
        return [label if isinstance(label, int | str) else str(label) for label in labels.tolist()]
