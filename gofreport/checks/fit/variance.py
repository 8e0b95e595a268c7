"""Does the spread change in a way the model does not expect?"""

from itertools import islice

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.residuals import spread_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.robust_errors import robust_errors_suggestion, robust_ratios, robust_type
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Suggestion
from gofreport.checks.wording import spoken
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.probes import Probe, Search, uniform_scores
from gofreport.inference.sandwich import studentised
from gofreport.model.terms import Role, Variable
from gofreport.repair.families import (
    gamma_fit,
)
from gofreport.runtime.words import (
    counted,
    number,
    percent,
    when,
)

# A convention: the ratio of standard deviations in the widest and the narrowest part of the data.
MINOR_RATIO = 1.5
_TIERS = {"fitted": 0.35, "trend": 0.4, "bowl": 0.15, "others": 0.1}  # shares of the level
_LEADING = 24  # the strongest variables, which get most of the level
_LEVEL_ROWS = 20  # in a smaller level the standard deviation is off by more than 16% by chance
# These choose advice only. Robust errors are pointless if they move by less than the first. A
# Gamma fit must leave at most the second share of the log ratio, and no clear doubling.
_NEGLIGIBLE_CHANGE, _MAX_LOG_RATIO_LEFT, _CLEAR_PVALUE, _DOUBLING = 0.1, 0.6, 0.01, 2.0
_MODEL_THE_SPREAD = (
    "For prediction intervals, model the spread: with weights, a transformed response or another "
    "family."
)


def run(context: Context) -> Outcome:
    fit, found = context.fit, _search(context)
    if not found.hits:
        needs.predictors(fit)
        raise NotApplicable("No variable has enough distinct rows to compare the spread along.")
    probe = found.hits[0].probe
    ratio, shape = _spread_ratio(fit, probe)
    pattern = f"{shape} {spoken(fit.model, probe.variables[0]).phrase}"
    is_constant = fit.model.response.family.has_constant_variance
    expected = "stays even" if is_constant else "follows the family"
    return Outcome(
        brief="No sign of uneven spread",
        summary=f"As far as this data shows, the spread of the residuals {expected} across the "
        "fitted values and the predictors.",
        statistic=abs(found.hits[0].z),
        pvalue=found.pvalue,
        effect=ratio,
        severity=np.log(ratio) / np.log(MINOR_RATIO),
        method=f"The size of the residuals was tested along {counted(found.n_probes, 'direction')} "
        "(the fitted value, and each variable as a trend and as a bowl), corrected for their "
        "number. The test does not assume symmetric or normal errors.",
        details={"variable": probe.names[0], "sd_ratio": ratio, **fit.spread().classical},
        charts=(spread_chart(fit, _shown(fit, probe)),),
        allowed=_allowance(fit),
        fault=lambda: _fault(context, probe, ratio, pattern),
    )


def _search(context: Context) -> Search:
    model, predictor, spread = context.model, context.fit.predictor(), context.fit.spread()
    probes = []
    if spread.fitted is not None:
        fitted = Role.FITTED.variable(spread.fitted)
        probes += [Probe("linear", (fitted,), "fitted"), Probe("square", (fitted,), "bowl")]
    for role, values in (
        (Role.WEIGHT, model.response.weights),
        (Role.OFFSET, model.response.offset),
    ):
        if np.ptp(values):
            probes.append(Probe("trend", (role.variable(values),), "trend"))
    # Selection favours columns that line up with the largest errors, so those earn no priority.
    leading = {
        name: model.variables[name]
        for name, z in islice(predictor.strengths.items(), _LEADING)
        if predictor.selection_z is None or z > predictor.selection_z
    }
    probes += [Probe("trend", (variable,), "trend") for variable in leading.values()]
    probes += [Probe("bowl", (v,), "bowl") for v in leading.values() if v.n_distinct > 2]
    others = [variable for name, variable in model.variables.items() if name not in leading]
    probes += [Probe("linear", (variable,), "others") for variable in others]
    return context.search(probes, _TIERS, spread.scores)


def _shown(fit: Fit, probe: Probe) -> Variable:
    """The test uses a held-out fitted value, but users know the ordinary one."""
    variable = probe.variables[0]
    return Role.FITTED.variable(fit.residuals().mean) if variable.role is Role.FITTED else variable


def _spread_ratio(fit: Fit, probe: Probe) -> tuple[float, str]:
    """The standard deviation in the wider part over that in the narrower, and the pattern."""
    variable, residuals = _shown(fit, probe), fit.residuals()
    rows = slice(None, None, fit.model.n_rows // 100_000 + 1)
    values = variable.at(rows)
    if variable.role is Role.FITTED:  # values that should tie can differ by rounding
        values = np.round(values / np.ptp(residuals.mean), 9)
    squares = studentised(residuals.pearson[rows], residuals.leverage[rows]) ** 2
    if variable.levels is not None:
        counts = np.bincount(values)
        common = counts >= min(_LEVEL_ROWS, np.sort(counts)[-2])
        variances = np.bincount(values, squares)[common] / counts[common]
        return _root_ratio(variances.max(), variances.min()), "differs between the levels of"
    ranks = uniform_scores(values)
    if probe.tier == "bowl":
        ranks = np.abs(ranks - 0.5)
    low, high = np.quantile(ranks, [0.2, 0.8])
    # With heavy ties the two quantiles can meet.
    lower, upper = (
        (ranks <= low, ranks >= high)
        if low < high
        else (ranks <= ranks.mean(), ranks >= ranks.mean())
    )
    first, second = squares[lower].mean(), squares[upper].mean()
    if probe.tier == "bowl":
        shape = "is widest at both ends of" if second > first else "is widest in the middle of"
    else:
        shape = "grows with" if second > first else "shrinks with"
    return _root_ratio(max(first, second), min(first, second)), shape


def _root_ratio(larger: float, smaller: float) -> float:
    return float(np.sqrt(larger / max(smaller, 1e-12 * larger))) if larger else 1.0


def _allowance(fit: Fit) -> str:
    if fit.model.covariance.kind == "quasi" and fit.model.covariance.allowance:
        return (
            "Your fit estimates a scale, which allows for extra spread on average; "
            "robust standard errors would also allow for this pattern."
        )
    return fit.model.covariance.allowance


def _fault(context: Context, probe: Probe, ratio: float, pattern: str) -> Fault:
    fit, family = context.fit, context.model.response.family
    beyond = when(
        not family.has_constant_variance, f", relative to what the {family} family expects"
    )
    names = tuple(variable.name for variable in probe.variables if variable.role is Role.DATA)
    harm = "ordinary standard errors and prediction intervals are off"
    advice = f"Use robust ({robust_type(fit)}) standard errors. " + _MODEL_THE_SPREAD
    robust = needs.if_possible(robust_errors_suggestion, fit, "variance", "Use", names)
    ratios = robust_ratios(fit) if robust else {}
    moved = max((abs(ratio - 1) for ratio in ratios.values()), default=0)
    if robust and moved < _NEGLIGIBLE_CHANGE:
        harm, advice = "prediction intervals are off", _MODEL_THE_SPREAD
        text = (
            "Weight the rows if you need prediction intervals. In a refit, robust standard errors "
            f"differed from ordinary ones by at most {percent(moved)} (exploratory)."
        )
        robust = Suggestion(text, names, check="variance")
    return Fault(
        f"the spread of the residuals {pattern}",
        f"Spread {pattern}",
        f"The spread of the residuals {pattern}{beyond}.",
        advice,
        consequence=f"This does not bias the coefficients, but {harm}.",
        effect_text=f"The residual standard deviation is {number(ratio)} times as large at its "
        f"widest as at its narrowest. Under {MINOR_RATIO:g} times counts as minor.",
        suggestions=tuple(filter(None, (robust, needs.if_possible(_gamma_suggestion, context)))),
    )


def _gamma_suggestion(context: Context) -> Suggestion | None:
    """Only if a refit shows that the Gamma family evens the spread out."""

    def widest(of: Context) -> tuple[float, float]:
        found = _search(of)
        return _spread_ratio(of.fit, found.hits[0].probe)[0] if found.hits else 1.0, found.pvalue

    start = context.sampled()
    if (gamma := gamma_fit(start.fit)) is None:
        return None
    before, _ = widest(start)
    after, pvalue = widest(context.of_repair(gamma))
    is_still_uneven = pvalue < _CLEAR_PVALUE and after > _DOUBLING
    if is_still_uneven or np.log(after) > _MAX_LOG_RATIO_LEFT * np.log(before):
        return None
    return Suggestion(
        f"Or use a Gamma GLM with the {gamma.model.response.link} link, whose spread grows with "
        f"the mean. In a refit the ratio of spreads fell from {number(before, 2)} to "
        f"{number(after, 2)} (exploratory).",
        check="variance",
    )


CHECK = Check(
    "variance",
    "Variance",
    "Is the spread as even as the model assumes?",
    "model",
    run,
    needs=(
        needs.not_binary("The spread of a yes-or-no response is fixed by its mean."),
        needs.spread,
    ),
)
