"""Does any signal clear the noise threshold, and which?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.coefficients import coefficient_chart, path_chart
from gofreport.checks.charts.shapes import null_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status
from gofreport.checks.wording import untested
from gofreport.fits.capabilities import NotApplicable
from gofreport.inference.montecarlo import critical_value
from gofreport.runtime.words import (
    agree,
    listing,
    number,
    sentences,
    when,
)
from gofreport.solvers.lasso import LassoPath, lasso_path
from gofreport.stats.threshold.procedure import GlobalThreshold, global_threshold

_PATH_POINTS = 24
# With fewer, flipping whole clusters cannot reach a small p-value however strong the signal is:
# every skewed flip is positive with probability 0.2, and most are negative together.
MIN_FLIPPED_CLUSTERS = 15


def run(context: Context) -> Outcome:
    threshold = context.options.threshold
    covariance = context.model.covariance
    is_few = covariance.n_clusters is not None and covariance.n_clusters < MIN_FLIPPED_CLUSTERS
    if threshold or covariance.kind == "dependent" or is_few:
        return _any_above(context, threshold or 0.0)
    return _any_signal(context)


def _any_above(context: Context, threshold: float) -> Outcome:
    needs.intervals(context.fit)
    intervals, alpha = context.fit.coefficients().intervals, context.options.alpha
    pvalues = intervals.exceedance_pvalues(threshold)
    order = np.argsort(pvalues, kind="stable")
    above = [context.model.names[j] for j in order if pvalues[j] <= alpha]
    size = number(threshold)
    summary = (
        f"The {agree(len(above), 'coefficient', 'coefficients')} of {listing(above)} "
        f"{agree(len(above), 'is', 'are')} clearly larger than {size} in size."
        if above
        else f"No{when(intervals.untestable, ' testable')} coefficient can be shown to be larger "
        f"than {size} in size."
    )
    return Outcome(
        f"{len(above) or 'None'} clearly above {size}",
        sentences(summary, untested(context.model, intervals)),
        Status.INFO,
        statistic=np.max((np.abs(intervals.estimates) - threshold) / intervals.standard_errors),
        pvalue=pvalues.min(),
        effect=np.abs(intervals.estimates[np.isfinite(intervals.standard_errors)]).max(),
        method=sentences(
            f"Rejects when a simultaneous interval lies wholly beyond ±{size}.",
            context.fit.coefficients().method,
        ),
        details={"threshold": threshold, "detected": above},
        charts=(coefficient_chart(context.fit, intervals, alpha, threshold),),
    )


def _any_signal(context: Context) -> Outcome:
    options = context.options
    test = context.remember("global threshold", lambda: _global_test(context))
    noise = min(
        critical_value(test.null_entry_penalties, options.alpha), test.null_entry_penalties.max()
    )
    path = _path(context, test.entry_penalty, noise)
    at_noise = path.coefs[np.argmin(np.abs(path.penalties - noise))] * (
        test.pvalue <= options.alpha
    )
    order = np.argsort(-np.abs(at_noise), kind="stable")[: np.count_nonzero(at_noise)]
    survivors = [context.model.names[j] for j in order]
    brief, summary = (
        "No clear signal above the noise",
        "There is no clear evidence that the predictors, taken together, explain more than noise.",
    )
    singles = [] if survivors else needs.if_possible(_clear_alone, context) or []
    if test.pvalue > options.alpha and singles:
        brief = "This test misses what single tests find"
        summary = (
            "Pooled over all columns, the evidence does not clear the noise threshold. That does "
            f"not undo the clear effect of {listing(singles)}."
        )
    elif test.pvalue <= options.alpha:
        brief = "The predictors carry real signal"
        summary = "Taken together, the predictors carry real signal. " + (
            "A lasso with just enough penalty to exclude pure noise keeps "
            f"{listing(survivors)}. A column can survive by standing in for a correlated one."
            if survivors
            else when(not singles, "It is spread over many of them: none stands out alone.")
        )
    draws = len(test.null_distribution)
    return Outcome(
        brief,
        summary.strip(),
        Status.INFO,
        statistic=test.statistic,
        pvalue=test.pvalue,
        pvalue_is_bound=test.pvalue <= 1 / (draws + 1),
        effect=test.entry_penalty / noise,
        effect_text=f"The strongest signal is {number(test.entry_penalty / noise, 2)} times the "
        "noise threshold.",
        method="A composite thresholding test that every coefficient is zero (Sardy, Giacobino "
        f"and Diaz-Rodriguez), against {draws:,} draws of noise. The threshold is the lasso "
        "penalty that sets every coefficient to zero on noise, at the report's level.",
        details={"threshold": 0.0, "noise_threshold": noise, "detected": survivors},
        charts=(
            path_chart(path, context.model.names, order, noise),
            null_chart(test, "Composite thresholding statistic"),
        ),
    )


def _clear_alone(context: Context) -> list[str]:
    detected = context.fit.coefficients().intervals.detected(context.options.alpha)
    return [context.model.names[j] for j in detected]


def _global_test(context: Context) -> GlobalThreshold:
    options, covariance = context.options, context.model.covariance
    X, response, intercept = context.fit.as_glm()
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


def _path(context: Context, entry: float, noise: float) -> LassoPath:
    """From just above the first entry down to half the threshold, which is on the grid."""
    top, bottom = 1.1 * max(entry, noise), 0.5 * min(max(entry, 0.1 * noise), noise)
    penalties = np.unique(np.append(np.geomspace(top, bottom, _PATH_POINTS), noise))[::-1]
    X, response, intercept = context.fit.as_glm(condensed=True)
    return lasso_path(X, response, intercept=intercept, penalties=penalties)


CHECK = Check(
    "threshold",
    "Overall signal",
    "Does any signal clear the noise threshold?",
    "info",
    run,
    needs=(needs.predictors, needs.glm_form),
)
