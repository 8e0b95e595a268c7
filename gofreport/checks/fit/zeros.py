"""Are there too many zeros, or too few?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.shapes import null_chart, rootogram
from gofreport.checks.context import Workspace
from gofreport.checks.fit.dispersion import guarded_pvalue, simulations
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.fits.glm.negative_binomial import (
    fit_negative_binomial,
    fit_zero_inflation,
    log_likelihood,
)
from gofreport.fits.glm.simulation import Fits
from gofreport.repair.gain import sampled
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import counted, number, percent

LINE = 0.02  # share of all rows
_EVERYTHING = ("dispersion", "variance", "distribution", "outliers")


def run(workspace: Workspace) -> Outcome:
    response = workspace.response
    if response.is_binary:
        raise NotApplicable("In a yes-or-no response the share of zeros is the mean itself.")
    if not workspace.distribution.has_zeros:
        raise NotApplicable(f"The {response.family} family gives no special place to zero.")
    workspace.require_assumed_distribution()
    test = workspace.bootstrap.test("zeros", _excess_zeros, two_sided=True)
    observed = int((response.y == 0).sum())
    expected = float(_chance_of_zero(workspace.bootstrap.observed).sum())
    gap = (observed - expected) / workspace.n_rows
    about = number(expected) if expected >= 0.1 else "none"
    tally = f"The data has {counted(observed, 'zero')} where the model expects {about}"
    charts = (rootogram(workspace),) if workspace.distribution.is_count else ()
    outcome = Outcome(
        brief="No sign of too many or too few zeros",
        summary=f"{tally}, which is within the range of chance.",
        statistic=test.statistic,
        pvalue=guarded_pvalue(workspace, test),
        pvalue_is_bound=test.at_floor,
        effect=gap,
        severity=abs(gap) / LINE,
        method="The number of zeros less the number expected, compared on both sides with "
        f"{simulations(test)}.",
        details={"observed": observed, "expected": expected},
        charts=(*charts, null_chart(test, "Excess zeros (z-score)")),
        allowed=workspace.allowance,
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome, tally, gap))


def _chance_of_zero(fits: Fits) -> Array:
    return fits.distribution.mass(np.zeros(1), fits.mu, fits.dispersion)


def _excess_zeros(fits: Fits, rng: np.random.Generator) -> Array:
    chance, distribution = _chance_of_zero(fits), fits.distribution
    variance = np.sum(chance * (1 - chance), axis=-1)
    # Fitting the overall level already absorbs much of the variation in the number of zeros.
    precision = distribution.weights * fits.mu**2 / distribution.family.variance(fits.mu)
    precision = precision / fits.dispersion
    absorbed = np.sum(chance * precision, axis=-1) ** 2 / np.sum(precision, axis=-1)
    variance = np.maximum(variance - absorbed, 1e-3 * variance)
    return np.sum((fits.y == 0) - chance, axis=-1) / np.sqrt(variance + 0.25)


def _fault(workspace: Workspace, outcome: Outcome, tally: str, gap: float) -> Outcome:
    amount = "too many" if gap > 0 else "too few"
    family = workspace.response.family
    advice = "Use a zero-inflated or a hurdle model, which gives the zeros a process of their own."
    if family.name == "tweedie":
        advice = "Try another variance power, or model the zeros and the amounts separately."
    elif gap < 0:
        advice = "If zeros could not be recorded, use a zero-truncated model; else a hurdle model."
    outcome = replace(
        outcome,
        brief=f"{amount.capitalize()} zeros",
        headline=f"there are {amount} zeros for the {family} family",
        summary=f"{tally}.",
        advice=advice,
        effect_text=f"The difference is {percent(abs(gap))} of all rows. "
        f"Under {percent(LINE)} counts as minor.",
        explains=("distribution",),
    )
    if not workspace.distribution.is_count:
        return outcome
    if gap < 0:
        truncated = outcome.details["observed"] == 0
        return replace(outcome, explains=_EVERYTHING) if truncated else outcome
    return _with_zero_inflation(sampled(workspace), outcome)


def _with_zero_inflation(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Overdispersion brings extra zeros too, so zeros lead only if they explain the data better."""
    distribution, y, mu = workspace.distribution, workspace.response.y, workspace.baseline.mu
    share, likelihood = fit_zero_inflation(distribution, y, mu)
    gain = likelihood - log_likelihood(distribution, y, mu)
    if distribution.family.name == "binomial":
        # No wider binomial to compare with: ask whether the non-zero rows look ordinary.
        inflated = np.minimum(mu / (1 - share), 1 - 1e-9)
        squares = (
            distribution.weights * (y - inflated) ** 2 / distribution.family.variance(inflated)
        )
        leads = squares[y > 0].mean() - 1 < (workspace.baseline.pearson_scale - 1) / 3
    else:
        leads = likelihood > fit_negative_binomial(workspace.baseline)[1]
    if gain < 2:
        return outcome
    suggestion = Suggestion(
        f"Use a zero-inflated {distribution.family} model. In a refit, {percent(share)} of the "
        f"rows were always zero, and the log-likelihood rose by {number(gain)} (exploratory).",
        check="zeros",
    )
    explains = _EVERYTHING if leads else outcome.explains
    return replace(outcome, suggestions=(suggestion,), explains=explains)


CHECK = Check("zeros", "Zeros", "Are there as many zeros as the model expects?", "model", run)
