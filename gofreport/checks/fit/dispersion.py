"""Do counts vary more, or less, than their family allows?"""

from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.checks.charts.shapes import null_chart, scatter_chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.robust_errors import robust_errors_suggestion
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.fits.glm.negative_binomial import fit_negative_binomial, log_likelihood
from gofreport.fits.glm.simulation import Fits, SimulatedTest
from gofreport.fits.glm.spread import information_damping
from gofreport.model.families import NegativeBinomial
from gofreport.repair.gain import sampled
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import number, sentences

LINE = 1.25  # variance ratio, either way: standard errors are then off by about 12%


def run(workspace: Workspace) -> Outcome:
    family = workspace.response.family
    if workspace.response.is_binary:
        raise NotApplicable("A yes-or-no response cannot show extra spread.")
    if family.has_free_scale:
        raise NotApplicable(f"The {family} family estimates its own spread from the data.")
    test = workspace.bootstrap.test("dispersion", _excess_spread, two_sided=True)
    ratio = workspace.baseline.pearson_scale
    outcome = Outcome(
        brief="No sign of over- or underdispersion",
        summary=f"The variance is {number(ratio)} times what the {family} family expects, which "
        "is within the range of chance.",
        statistic=test.statistic,
        pvalue=guarded_pvalue(workspace, test),
        pvalue_is_bound=test.at_floor,
        effect=ratio,
        severity=abs(np.log(ratio)) / np.log(LINE),
        method="A Pearson statistic with Farrington's correction for small counts, compared on "
        f"both sides with {simulations(test)}.",
        details={"ratio": ratio, "pearson_chi2": ratio * workspace.baseline.df_residual},
        charts=(null_chart(test, "Excess spread (z-score)"),),
        allowed=workspace.allowance,
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome))


def simulations(test: SimulatedTest) -> str:
    return f"{len(test.null_distribution):,} data sets simulated from the fit and refitted"


def guarded_pvalue(workspace: Workspace, test: SimulatedTest) -> float:
    """A subset can be too small to show rare events, so its p-value may not beat the normal one."""
    if not workspace.bootstrap.on_subset:
        return test.pvalue
    return max(test.pvalue, float(2 * special.ndtr(-abs(test.statistic))))


def _excess_spread(fits: Fits, rng: np.random.Generator) -> Array:
    family, weights, mu = fits.distribution.family, fits.distribution.weights, fits.mu
    variance, slope = family.variance(mu), family.variance_slope(mu)
    excess = (weights * (fits.y - mu) ** 2 - slope * (fits.y - mu)) / variance - 1 + fits.leverage
    damping = information_damping(slope / np.sqrt(weights * variance)) ** 2
    # The variance of `excess` is 2 + V''/weight, for a variance function that is quadratic.
    bend = family.variance_slope(mu + 1) - slope
    spread = np.sum(damping**2 * np.maximum(2 + bend / weights, 1e-3), axis=-1)
    return np.sum(damping * excess, axis=-1) / np.sqrt(spread)


def _fault(workspace: Workspace, outcome: Outcome) -> Outcome:
    family, ratio = workspace.response.family, outcome.effect or 1.0
    too_wide = ratio > 1
    fault, times = "overdispersed" if too_wide else "underdispersed", _ratio_text(ratio)
    # statsmodels' own scale="X2" ignores the trials of a two-column binomial response.
    how = workspace.hint(
        f"scale={float(f'{ratio:.3g}')}" if family.name == "binomial" else 'scale="X2"'
    )
    wider_family = _negative_binomial_suggestion(workspace) or Suggestion(
        f"Estimate the scale{how}, as in a quasi-likelihood fit. In a refit this multiplied every "
        f"standard error by {_ratio_text(np.sqrt(ratio))} (exploratory).",
        check="dispersion",
    )
    robust = robust_errors_suggestion(workspace, "dispersion", "Or keep the model and use")
    remedy = "Use robust standard errors or estimate the scale."
    if isinstance(family, NegativeBinomial) and not family.alpha_estimated:
        remedy = "Estimate alpha from the data instead of fixing it."
    elif too_wide and family.name == "poisson":
        remedy = "Use a negative binomial model, or keep this one with robust standard errors."
    elif too_wide and family.name == "binomial":
        remedy = "Use robust standard errors, a quasi-binomial scale or a beta-binomial model."
    return replace(
        outcome,
        brief=f"{fault.capitalize()}: {times} times the expected variance",
        headline=f"the counts are {fault}, with {times} times the expected variance",
        summary=sentences(
            f"The counts are {fault}: their variance is {times} times what the {family} family "
            "expects.",
            default_alpha_warning(workspace),
        ),
        consequence=f"Standard errors that assume this family are too "
        f"{'small' if too_wide else 'large'} by a factor of about "
        f"{_ratio_text(np.sqrt(max(ratio, 1 / ratio)))}.",
        advice=remedy,
        effect_text=f"The variance is {times} times the expected one. Between {1 / LINE:g} and "
        f"{LINE:g} times counts as minor.",
        charts=(scatter_chart(workspace), *outcome.charts),
        suggestions=tuple(filter(None, (wider_family, robust))),
        explains=("variance", "zeros", "distribution", "outliers"),
    )


def _ratio_text(ratio: float) -> str:
    return number(ratio, 3 if 1 < ratio < 1.5 else 2)


def default_alpha_warning(workspace: Workspace) -> str:
    family = workspace.response.family
    if isinstance(family, NegativeBinomial) and not family.alpha_estimated and family.alpha == 1:
        return "Alpha is fixed at 1, the default; it was not estimated from your data."
    return ""


def _negative_binomial_suggestion(workspace: Workspace) -> Suggestion | None:
    family = workspace.response.family
    if family.name == "binomial" or getattr(family, "alpha_estimated", False):
        return None
    start = sampled(workspace)
    refit, likelihood = fit_negative_binomial(start.baseline)
    gain = likelihood - log_likelihood(start.distribution, start.response.y, start.baseline.mu)
    if gain < 2:
        return None
    fitted = refit.response.family
    assert isinstance(fitted, NegativeBinomial)
    action = "Use a negative binomial model" if family.name == "poisson" else "Estimate alpha"
    before, after = (_ratio_text(fit.pearson_scale) for fit in (start.baseline, refit))
    return Suggestion(
        f"{action}{workspace.hint('sm.NegativeBinomial')}. A refit gave alpha "
        f"{number(fitted.alpha, 2)}, and the variance ratio went from {before} to {after} "
        "(exploratory).",
        check="dispersion",
    )


CHECK = Check(
    "dispersion", "Dispersion", "Is there as much spread as the model expects?", "model", run
)
