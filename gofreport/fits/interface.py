"""The one interface between a class of model and the checks."""

from abc import ABC, abstractmethod
from typing import NoReturn

from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import (
    Coefficients,
    Estimation,
    GroupEffects,
    Influence,
    NotApplicable,
    OtherClass,
    Predictor,
    Relaxation,
    Residuals,
    Spread,
)
from gofreport.fits.coverage import Coverage
from gofreport.inference.scores import Scores
from gofreport.inference.whitening import Whitener
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Change
from gofreport.model.laws.base import Law
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import Remembering
from gofreport.runtime.seeds import Seeds

MEAN, SECOND = "mean", "second"
# A test that estimates the noise from fewer residual degrees of freedom has next to no power.
MIN_DF = 5


class Fit(Remembering, ABC):
    """A model refitted for testing: its form, without the user's shrinkage.

    Each method is a capability. Where a class of model lacks one, or it cannot be trusted on this
    data, it raises `NotApplicable` with the reason, and the checks that need it are skipped.
    Nothing is computed until it is asked for.
    """

    n_jobs = 1

    @property
    @abstractmethod
    def model(self) -> CanonicalModel:
        """What is tested, with any shape parameter as the refit estimated it."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What the refit assumes, in sentences for the report."""
        return ()

    @property
    def method(self) -> str:
        """How the refit differs from the user's own fit, as a sentence; or nothing."""
        return "" if self.model.is_fitted_by_ml else "The model was refitted without a penalty."

    @abstractmethod
    def estimation(self) -> Estimation:
        """Available even when nothing else is; it raises only if no fit exists at all."""

    @abstractmethod
    def fitted_values(self) -> Array:
        """On the scale of the response. Like `estimation`, they do not need a testable fit."""

    @abstractmethod
    def residuals(self) -> Residuals:
        """Raises where no test of this fit would mean anything."""

    @abstractmethod
    def predictor(self, part: str = MEAN) -> Predictor: ...

    @abstractmethod
    def scores(self, part: str = MEAN) -> Scores:
        """For testing whether a feature is missing from that predictor.

        A model with a `side` design also has the part `SECOND`.
        """

    @abstractmethod
    def losses(self, at: "Fit | None" = None) -> Array:
        """Each row's deviance: what the fit minimises, less the least that any fit could give.

        With `at`, that of another fit's predictions for the same rows, by this fit's measure.
        """

    @abstractmethod
    def after(self, change: Change) -> "Fit":
        """The changed model, fitted in the same way."""

    def parts_lacking(self, columns: Array) -> tuple[str, ...]:
        """The names of the parts that need these columns, which `scores` found to be missing."""
        return tuple(filter(None, [self.model.response.family.main_part]))

    def misfit(self) -> float | None:
        """Minus twice the log-likelihood or its like, if the family and `losses` do not give it."""
        return None

    def whitener(self) -> Whitener:
        """Takes what the model says that related rows share out of any values."""
        return Whitener()

    def conditional_values(self) -> Array:
        """The fitted values with any effects of the row's own group."""
        return self.fitted_values()

    def margins(self) -> tuple["Fit", ...]:
        """Views with one fitted value for each row: itself, or one for each class or threshold."""
        return (self,)

    def stand_ins(self) -> tuple["Fit", ...]:
        """Fits that can judge single rows: itself, or a separate binary model of each margin."""
        return (self,)

    def relaxation(self, columns: Array) -> Relaxation:
        self._lacks("has no thresholds")

    def group_effects(self) -> GroupEffects:
        raise OtherClass("The model has no random effects.")

    def coverage(self) -> Coverage:
        self._lacks("fits no quantile")

    def robustness_weights(self) -> Array:
        """The share of its full weight that the loss leaves each row."""
        self._lacks("downweights no rows")

    def centres(self, codes: Array, rows: slice) -> tuple[Array, Array]:
        """If not the mean: the centre of these rows' residuals in each bin, and its error."""
        self._lacks("fits a mean")

    def held_out_values(self) -> Array:
        """Each row's fitted value from a fit without that row."""
        self._lacks("has no leave-one-out predictions")

    def law(self) -> Law:
        self._lacks("states no distribution for the response")

    def log_likelihood(self) -> float:
        return float(self.law().log_density(self.model.response.y).sum())

    def bootstrap(self, seeds: Seeds, size: Size) -> Bootstrap:
        """Responses drawn from `law`, each one refitted."""
        self._lacks("states no distribution to simulate from")

    def spread(self) -> Spread:
        self._lacks("states no variance for the response")

    def spread_ratio(self, wider: "Fit") -> float:
        """A likelihood ratio statistic for the further terms in the spread of `wider`."""
        self._lacks("has no predictor for its spread")

    def influence(self) -> Influence:
        self._lacks("has no measure of a single row's influence")

    def coefficients(self) -> Coefficients:
        self._lacks("has no standard errors")

    def as_glm(self, condensed: bool = False) -> tuple[Array, Response, bool]:
        """A design, response and intercept flag whose lasso thresholds this model's slopes.

        A `condensed` one need only give nearly the same lasso path, and may have far fewer rows.
        """
        self._lacks("has no lasso form")

    def _lacks(self, what: str) -> NoReturn:
        raise NotApplicable(f"A {self.model.origin.estimator} model {what}.")


def independent_units(model: CanonicalModel) -> Array | None:
    """Each row's unit, for a test by cluster; None where the rows are independent."""
    # Two-way clusters and panel errors allow for dependence that no one set of units holds.
    if model.units is None and model.covariance.allows_dependence:
        raise NotApplicable(model.dependence_reason)
    return None if model.units is None else model.units.codes
