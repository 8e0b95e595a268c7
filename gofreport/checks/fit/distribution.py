"""Do the residuals have the shape that the family assumes?"""

from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.checks.charts.shapes import quantile_chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.dispersion import simulations
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.fits.glm.simulation import Fits
from gofreport.model.families import GAMMA, GAUSSIAN, INVERSE_GAUSSIAN
from gofreport.repair.gain import sampled, with_families
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import number

LINE = 0.05  # largest gap between the residuals' distribution function and the model's


def run(workspace: Workspace) -> Outcome:
    if workspace.response.is_binary:
        raise NotApplicable("A yes-or-no response has no shape to check beyond its mean.")
    workspace.require_assumed_distribution()
    bootstrap, seeds = workspace.bootstrap, workspace.seeds.child("distribution")
    levels = _sorted_levels(bootstrap.observed, seeds.generator())
    test = bootstrap.test(
        "distribution",
        lambda fits, rng: anderson_darling(
            levels if fits is bootstrap.observed else _sorted_levels(fits, rng)
        ),
    )
    simulated = np.vstack(
        [_sorted_levels(fits, seeds.generator(k)) for k, fits in enumerate(bootstrap.draws(2))]
    )
    gap = _largest_gap(levels, simulated)
    scores = special.ndtri(levels)
    centred = (scores - scores.mean()) / (scores.std() or 1.0)
    squares = centred * centred
    skewness, kurtosis = (
        float(squares @ centred) / len(levels),
        float(squares @ squares) / len(levels) - 3,
    )
    family = workspace.response.family
    outcome = Outcome(
        brief="No sign of a wrong shape",
        summary=f"The residuals are consistent with the {family} distribution.",
        statistic=test.statistic,
        pvalue=test.pvalue,
        pvalue_is_bound=test.at_floor,
        effect=gap,
        severity=gap / LINE,
        method="The Anderson-Darling statistic of the quantile residuals, compared with "
        f"{simulations(test)}.",
        details={"skewness": skewness, "excess_kurtosis": kurtosis},
        charts=(quantile_chart(scores, special.ndtri(simulated)),),
        allowed=workspace.allowance,
    )
    shape = _shape(float(scores.std()), skewness, kurtosis)
    return replace(outcome, fault=lambda: _fault(workspace, outcome, shape))


def anderson_darling(levels: Array) -> Array:
    """Of sorted values that should be uniform, along the last axis."""
    count = levels.shape[-1]
    odd = 2 * np.arange(count) + 1.0
    return -count - (np.log(levels) @ odd + np.log1p(-levels) @ odd[::-1]) / count


def _sorted_levels(fits: Fits, rng: np.random.Generator) -> Array:
    return np.sort(fits.distribution.quantile_residuals(fits.y, fits.mu, fits.dispersion, rng))


def _largest_gap(levels: Array, simulated: Array) -> float:
    """Measured from the simulated residuals, which fitting makes not quite uniform."""
    grid = np.linspace(0.005, 0.995, 199)
    expected = np.searchsorted(np.sort(simulated, axis=None), grid) / simulated.size
    return float(np.abs(np.searchsorted(levels, grid) / len(levels) - expected).max())


def _shape(spread: float, skewness: float, kurtosis: float) -> str:
    if not 0.85 < spread < 1.15:
        return "are too spread out" if spread > 1 else "are too concentrated"
    # Each moment against its own sampling error, with a lean towards the simpler fault.
    if skewness**2 / 6 > min(kurtosis**2 / 24, abs(kurtosis) / 24):
        return f"are skewed to the {'right' if skewness > 0 else 'left'}"
    return "have heavy tails" if kurtosis > 0 else "have light tails"


def _fault(workspace: Workspace, outcome: Outcome, shape: str) -> Outcome:
    family, gap = workspace.response.family, outcome.effect or 0.0
    advice = "Try another family before relying on prediction intervals or tail probabilities."
    if family.name == "gaussian" and "right" in shape and workspace.response.y.min() > 0:
        advice = "For prediction intervals, model the log of the response or use a Gamma GLM."
    elif family.name == "gaussian":
        advice = "For prediction intervals, transform the response or use quantile regression."
    return replace(
        outcome,
        brief=f"Residuals {shape}",
        headline=f"the residuals {shape}",
        summary=f"Compared with the {family} distribution, the residuals {shape}.",
        consequence="Prediction intervals will be off. Coefficients and their tests suffer much "
        "less, unless the sample is small.",
        advice=advice,
        effect_text=f"Predicted percentiles are off by up to {number(100 * gap, 2)} points. "
        f"Under {100 * LINE:g} counts as minor.",
        suggestions=_family_suggestions(workspace),
        explains=("outliers",),
    )


def _family_suggestions(workspace: Workspace) -> tuple[Suggestion, ...]:
    """Another continuous family, if a refit shows that it halves the error in the percentiles."""
    families, response = [GAUSSIAN, GAMMA, INVERSE_GAUSSIAN], workspace.response
    if response.family not in families or response.y.min() <= 0:
        return ()
    start = sampled(workspace)
    refits = with_families(start, [(f, response.link) for f in families if f != response.family])
    best = min(refits, key=_gap_from_uniform, default=start)
    before, after = _gap_from_uniform(start), _gap_from_uniform(best)
    if after > before / 2:
        return ()
    text = (
        f"Use the {best.response.family} family, with the same link. In a refit the largest error "
        f"in a percentile fell from {number(100 * before, 2)} points to {number(100 * after, 2)} "
        "(exploratory)."
    )
    return (Suggestion(text, check="distribution"),)


def _gap_from_uniform(workspace: Workspace) -> float:
    levels = _sorted_levels(workspace.bootstrap.observed, workspace.seeds.generator("gap"))
    return _largest_gap(levels, np.linspace(0, 1, 1001))


CHECK = Check(
    "distribution", "Distribution", "Do the residuals have the assumed shape?", "model", run
)
