"""Does any signal clear the noise threshold, and which?"""

import numpy as np

from gofreport.checks.charts.coefficients import coefficient_chart, path_chart
from gofreport.checks.charts.shapes import null_chart
from gofreport.checks.coefficients.predictors import band_method, usable_band
from gofreport.checks.context import SAMPLE_ROWS, Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Status
from gofreport.inference.montecarlo import critical_value
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, listing, number, sentences
from gofreport.solvers.lasso import LassoPath, lasso_path
from gofreport.solvers.linalg import triangular_factor
from gofreport.stats.threshold.procedure import GlobalThreshold, global_threshold

_PATH_POINTS = 24


def run(workspace: Workspace) -> Outcome:
    workspace.require_predictors()
    threshold = workspace.options.threshold
    if threshold or workspace.errors.kind == "dependent":
        return _any_above(workspace, threshold or 0.0)
    return _any_signal(workspace)


def _any_above(workspace: Workspace, threshold: float) -> Outcome:
    band, alpha = usable_band(workspace), workspace.options.alpha
    pvalues = band.exceedance_pvalues(threshold)
    order = np.argsort(pvalues, kind="stable")
    above = [workspace.model.names[j] for j in order if pvalues[j] <= alpha]
    size = number(threshold)
    summary = (
        f"The {agree(len(above), 'coefficient', 'coefficients')} of {listing(above)} "
        f"{agree(len(above), 'is', 'are')} clearly larger than {size} in size."
        if above
        else f"No coefficient can be shown to be larger than {size} in size."
    )
    return Outcome(
        f"{len(above) or 'None'} clearly above {size}",
        summary,
        Status.INFO,
        statistic=np.max((np.abs(band.estimates) - threshold) / band.standard_errors),
        pvalue=pvalues.min(),
        effect=np.abs(band.estimates[np.isfinite(band.standard_errors)]).max(),
        method=sentences(
            f"Rejects when a simultaneous interval lies wholly beyond ±{size}.",
            band_method(workspace),
        ),
        details={"threshold": threshold, "detected": above},
        charts=(coefficient_chart(workspace, band, alpha, threshold),),
    )


def _any_signal(workspace: Workspace) -> Outcome:
    options = workspace.options
    test = workspace.remember("global threshold", lambda: _global_test(workspace))
    noise = min(
        critical_value(test.null_entry_penalties, options.alpha), test.null_entry_penalties.max()
    )
    path = _path(workspace, test.entry_penalty, noise)
    at_noise = path.coefs[np.argmin(np.abs(path.penalties - noise))] * (
        test.pvalue <= options.alpha
    )
    order = np.argsort(-np.abs(at_noise), kind="stable")[: np.count_nonzero(at_noise)]
    survivors = [workspace.model.names[j] for j in order]
    brief, summary = (
        "No signal above the noise",
        "Taken together, the predictors explain no more than noise would.",
    )
    if test.pvalue <= options.alpha:
        brief = "The predictors carry real signal"
        summary = "Taken together, the predictors carry real signal. " + (
            "A lasso with just enough penalty to exclude pure noise keeps "
            f"{listing(survivors)}. A column can survive by standing in for a correlated one."
            if survivors
            else "It is spread over many of them: none clears the noise threshold alone."
        )
    draws = len(test.null_distribution)
    return Outcome(
        brief,
        summary,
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
            path_chart(path, workspace.model.names, order, noise),
            null_chart(test, "Composite thresholding statistic"),
        ),
    )


def _global_test(workspace: Workspace) -> GlobalThreshold:
    options, errors = workspace.options, workspace.errors
    if not workspace.X.any():
        raise NotApplicable("No predictor varies.")
    try:
        return global_threshold(
            workspace.X,
            workspace.response,
            intercept=workspace.model.has_intercept,
            seeds=workspace.seeds.child("threshold"),
            n_resamples=options.n_resamples // 2,
            robust=errors.kind == "robust",
            clusters=errors.clusters,
            n_jobs=options.n_jobs,
        )
    except ValueError as reason:
        if workspace.model.has_intercept:
            raise
        raise NotApplicable(str(reason)) from None


def _path(workspace: Workspace, entry: float, noise: float) -> LassoPath:
    """From just above the first entry down to half the threshold, which is on the grid."""
    top, bottom = 1.1 * max(entry, noise), 0.5 * min(max(entry, 0.1 * noise), noise)
    penalties = np.unique(np.append(np.geomspace(top, bottom, _PATH_POINTS), noise))[::-1]
    if workspace.n_rows > SAMPLE_ROWS and not workspace.sparse:
        X, response = _condensed(workspace)
        return lasso_path(X, response, intercept=False, penalties=penalties)
    intercept = workspace.model.has_intercept
    return lasso_path(workspace.X, workspace.response, intercept=intercept, penalties=penalties)


def _condensed(workspace: Workspace) -> tuple[Array, Response]:
    """A square least-squares problem with the refit's curvature, in place of very many rows."""
    refit, skip = workspace.refit, int(workspace.model.has_intercept)
    factor = triangular_factor(workspace.X, refit.root_weight, bool(skip))[skip:, skip:]
    factor = np.vstack([factor, np.zeros((3, len(factor)))])
    factor *= np.sqrt(len(factor) / workspace.n_rows)
    return factor, Response.checked(factor[:, refit.columns] @ refit.fit.coef, len(factor))


CHECK = Check(
    "threshold", "Overall signal", "Does any signal clear the noise threshold?", "info", run
)
