"""Tests that several answers about the coefficients rest on, so that the answers agree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.counting import Count
from gofreport.inference.effects import Effects
from gofreport.inference.multiplicity import holm, sidak
from gofreport.runtime.arrays import Array
from gofreport.stats.threshold.procedure import GlobalThreshold, global_threshold

# With fewer, flipping whole clusters cannot reach a small p-value however strong the signal is:
# every skewed flip is positive with probability 0.2, and most are negative together.
MIN_FLIPPED_CLUSTERS = 15
# Derived: the thresholding test spends the whole level on "there is no signal". By Bonferroni's
# bound, counting then adds at most this share of the level to its errors.
NO_SIGNAL_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class GroupTests:
    """Of the user's groups, or else of the model's terms."""

    columns: Mapping[str, Array]
    names: list[str]  # of those that have a test
    statistics: Array
    pvalues: Array
    adjusted: Array
    method: str

    @property
    def order(self) -> Array:
        return np.argsort(self.pvalues, kind="stable")

    def count(self, singles: Array, coefficients_of: Callable[[Array], Array]) -> Count:
        """With the columns' own adjusted p-values: a group stands for its strongest column.

        Groups that overlap could owe their effect to one column, so the weaker is left out.
        """
        used, pvalues = set[int](), singles.copy()
        for k in self.order[: np.count_nonzero(self.adjusted < 1)]:
            if used.isdisjoint(columns := coefficients_of(self.columns[self.names[k]]).tolist()):
                used.update(columns)
                strongest = columns[np.argmin(singles[columns])]
                pvalues[strongest] = min(singles[strongest], self.adjusted[k])
        return Count.of_detections(pvalues)


def effects(context: Context) -> Effects:
    coefficients = context.fit.coefficients()
    return context.remember("effects", lambda: coefficients.effects(context.seeds.child("effects")))


def named_count(context: Context) -> Count:
    """Of what `predictors` and `groups` detect between them."""
    needs.intervals(context.fit)
    singles = context.fit.coefficients().intervals.adjusted_pvalues
    tests = needs.if_possible(group_tests, context)
    return (
        tests.count(singles, context.model.coefficients_of)
        if tests
        else Count.of_detections(singles)
    )


def count(context: Context) -> Count:
    """Counts at least what `predictors`, `groups` and `threshold` detect."""
    named, found = named_count(context), effects(context)
    total = named | found.count
    if total.pvalue(0) <= NO_SIGNAL_SHARE / context.options.n_resamples:  # beyond any simulation
        return total
    if (signal := needs.if_possible(overall_signal, context)) is None:
        return total
    first = min(named.pvalue(0), signal.test.pvalue, found.count.pvalue(0) / NO_SIGNAL_SHARE)
    return Count(np.maximum.accumulate(np.append(first, total.pvalues[1:])))


def group_tests(context: Context) -> GroupTests:
    asked = context.options.groups

    def test() -> GroupTests:
        groups = asked or context.model.columns_by_term
        results, method = context.fit.coefficients().test_groups(groups)
        tested = {name: result for name, result in results.items() if result is not None}
        statistics, pvalues = np.reshape(list(tested.values()), (-1, 2)).T
        return GroupTests(groups, list(tested), statistics, pvalues, holm(pvalues), method)

    listed = {name: columns.tolist() for name, columns in (asked or {}).items()}
    return context.remember(f"groups {listed}", test)


class Signal(NamedTuple):
    test: GlobalThreshold
    fit: Fit  # whose lasso it thresholds


def overall_signal(context: Context) -> Signal | None:
    """The thresholding test that every coefficient is zero; None if the errors allow no draws.

    With several equations, it is that of the clearest class against the rest.
    """
    model, covariance = context.model, context.model.covariance
    is_few = covariance.n_clusters is not None and covariance.n_clusters < MIN_FLIPPED_CLUSTERS
    has_other_slopes = model.second is not None and model.second.names  # which no lasso covers
    if covariance.kind == "dependent" or is_few or has_other_slopes:
        return None

    def clearest() -> Signal:
        if not model.response.family.equations:
            return Signal(_global_test(context, context.fit), context.fit)
        found = [Signal(_global_test(context, fit), fit) for fit in context.fit.margins()]
        test, fit = min(found, key=lambda signal: (signal.test.pvalue, -signal.test.statistic))
        return Signal(replace(test, pvalue=float(sidak(test.pvalue, len(found)))), fit)

    return context.remember("global threshold", clearest)


def _global_test(context: Context, fit: Fit) -> GlobalThreshold:
    options, covariance = context.options, context.model.covariance
    X, response, intercept = fit.as_glm()
    if not X.any():
        raise NotApplicable("No predictor varies.")
    try:
        return global_threshold(
            X,
            response,
            intercept=intercept,
            seeds=context.seeds.child("threshold"),
            n_resamples=options.n_resamples // 2,
            robust=covariance.kind == "robust",
            clusters=covariance.clusters,
            n_jobs=options.n_jobs,
        )
    except ValueError as reason:
        if intercept:
            raise
        raise NotApplicable(str(reason)) from None
