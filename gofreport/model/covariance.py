"""How the user's standard errors were computed, and so what they already allow for."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from gofreport.model.correlation import Correlation
from gofreport.model.random_effects import RandomEffects
from gofreport.model.working_correlation import WorkingCorrelation
from gofreport.runtime.arrays import Array

# Below this, tests that take the clusters' number as infinite reject too often: 6% at 30 clusters
# for a nominal 5%, even when the clusters are alike, and far more when they are not.
ENOUGH_CLUSTERS = 30
FEWEST_CLUSTERS = 10  # no correction makes up for fewer
# A convention. A GEE's sandwich has no correction at all for their number, so it needs more.
ENOUGH_GEE_CLUSTERS = 40


class Departure(Enum):
    """Why the report's standard errors or p-values are not the library's."""

    PENALTY = "they come from a refit without your penalty or constraints"
    UNCONVERGED = "your fit had not reached the best coefficients"
    RHO = "they come from a fit in which rho was estimated until it settled"
    RHO_BIAS = "they allow for the bias of rho, which comes out too low on a short series"
    WEIGHTS = "the weights are not taken to mean what your fit takes them to mean"
    ZERO_WEIGHTS = "rows of weight 0 are not counted as observations"
    SCALE = "the scale is estimated from the Pearson residuals"
    INFORMATION = "they use the expected information, where your fit uses the observed"
    SHAPE = "alpha was estimated again, allowing for the fitted coefficients"
    NB1 = "NB1 is tested through the Poisson estimates, with NB1's variance"
    SKEWNESS = "they allow for the skewness of the response"
    FIRTH = "they come from a fit with Firth's bias correction"
    SELECTION = "they allow for the selection of columns"
    ROUNDING = "redundant or nearly redundant columns cost your fit some precision"
    FLATTENING = (
        "they come from a fit that gives every class a little weight, because of separation"
    )
    LEVERAGE = "the sandwich is corrected for each row's leverage"
    REML = "they come from a REML fit, since maximum likelihood understates the variances"
    CROSS_TERMS = "statsmodels leaves out how the estimates of the two parts depend on each other"
    EXPOSURE = "your fit took the log of the exposure twice"
    HELD_SHAPE = "the zero part's alpha is taken as known"
    OBSERVED = "they use the observed information, where your fit uses the expected"
    WEAK_PRIOR = "they come from a fit with a weak prior, because some estimates are unbounded"
    DEGREES = "they allow for the degrees of freedom that the fit uses up"
    UNEVEN = "they allow for uneven spread, which statsmodels' errors for this model do not"
    DENSITY = "they estimate the density at the fit from the nearest residuals, with no kernel"
    STEPS = "each value of the response is spread over its step"
    STUDENT = "they use a t distribution, for the limited number of rows or clusters"


class Reported(NamedTuple):
    """What the library printed for each slope; NaN where it gave nothing."""

    standard_errors: Array
    pvalues: Array


class Scale(NamedTuple):
    """The dispersion behind the user's standard errors, beside the one that the data shows."""

    used: float
    observed: float
    holds: bool


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance type of a fit's coefficients."""

    # "model": allows for nothing. "quasi": a free scale in a family that fixes it.
    # "robust": any variance (HC). "cluster": any dependence within `clusters`.
    # "dependent": dependence that cannot be resampled (HAC, two-way clusters).
    kind: Literal["model", "quasi", "robust", "cluster", "dependent"] = "model"
    label: str = ""  # as the user would name it: "HC3", "HAC, 4 lags"
    clusters: Array | None = None  # integer codes, one for each row
    # The user's own, of the slopes, for a sandwich. None where the library gave none.
    matrix: Array | None = None
    n_clusters: int | None = None  # with two-way clusters, the smaller number
    lags: int | None = None  # of Newey and West's errors over the rows as they were given
    df: float = np.inf  # of the library's own t tests
    scale: Scale | None = None  # None for a sandwich, or where the family fixes it at 1
    reported: Reported | None = None
    departures: frozenset[Departure] = frozenset()  # those known from reading the fit
    # A mixed model or a GEE states how the rows of `clusters` are related, and names them.
    effects: RandomEffects | None = None
    working: WorkingCorrelation | None = None
    grouping: str = ""
    correlation: Correlation | None = None  # that generalised least squares takes out of the errors

    @property
    def is_sandwich(self) -> bool:
        return self.kind not in ("model", "quasi")

    @property
    def allows_dependence(self) -> bool:
        return self.kind in ("cluster", "dependent")

    @property
    def allowance(self) -> str:
        """Why a fault in the spread does no harm, as a sentence; or nothing."""
        if self.kind == "quasi" and (self.scale is None or self.scale.holds):
            return "Your fit's scale adjusts its standard errors to match."
        if self.kind == "robust":
            return "Your robust standard errors already allow for this."
        if self.is_sandwich:
            return f"Your standard errors ({self.label}) already allow for this."
        return ""

    @property
    def dependence(self) -> str:
        if self.correlation and not self.allows_dependence:
            return "the model's errors are correlated"
        if self.grouping and not self.is_sandwich:
            return f"rows with the same {self.grouping} are related"
        return f"your standard errors ({self.label}) allow for dependence between rows"

    def robust_kind(self, n_clusters: int) -> str:
        """The `cov_type` that suits a GEE with this many clusters."""
        can_correct = self.working is None or bool(self.working.correction)
        return "bias_reduced" if can_correct and n_clusters < ENOUGH_GEE_CLUSTERS else "robust"

    def departing(self, reason: Departure) -> "Covariance":
        """For estimates that are not the library's, so that its matrix does not apply."""
        return replace(self, matrix=None, departures=self.departures | {reason})

    def without_column(self, j: int) -> "Covariance":
        matrix, reported = self.matrix, self.reported
        if matrix is not None:
            matrix = np.delete(np.delete(matrix, j, axis=0), j, axis=1)
        if reported is not None:
            reported = Reported(*(np.delete(values, j) for values in reported))
        return replace(self, matrix=matrix, reported=reported)

    def take(self, rows: Array) -> "Covariance":
        """For these rows. Clusters are numbered as they appear, so their labels cannot matter."""
        correlation = self.correlation and self.correlation.take(rows)
        if self.clusters is None:
            return replace(self, correlation=correlation) if correlation else self
        _, first, codes = np.unique(self.clusters[rows], return_index=True, return_inverse=True)
        return replace(
            self,
            clusters=np.argsort(np.argsort(first))[codes],
            n_clusters=len(first),
            correlation=correlation,
            effects=self.effects and self.effects.take(rows),
            working=self.working and self.working.take(rows),
        )
