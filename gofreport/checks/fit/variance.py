"""Does the spread change in a way the model does not expect?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.residuals import spread_chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.mean_search import FITTED, LEADING, OFFSET, distinct_values
from gofreport.checks.fit.robust_errors import robust_errors_suggestion, robust_ratios
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.fits.glm.sparse.selection import column_price
from gofreport.fits.glm.spread import (
    breusch_pagan,
    held_out_predictor,
    is_distorted_by_fitting,
    spread_residuals,
)
from gofreport.inference.probes import Probe, Search, search, uniform_scores
from gofreport.model.families import GAMMA
from gofreport.model.links import Link
from gofreport.model.terms import Variable
from gofreport.repair.gain import sampled, with_families
from gofreport.runtime.words import counted, number, percent, when

LINE = 1.5  # ratio of standard deviations, between the widest and the narrowest part of the data
_NEGLIGIBLE = 0.1  # change in a standard error
_MODEL_THE_SPREAD = (
    "For prediction intervals, model the spread: with weights, a transformed response or another "
    "family."
)
WEIGHT = "(weight)"
_TIERS = {"fitted": 0.35, "trend": 0.4, "bowl": 0.15, "others": 0.1}
_SPOKEN = {FITTED: "the fitted value", WEIGHT: "the weights", OFFSET: "the offset"}


def run(workspace: Workspace) -> Outcome:
    if workspace.response.is_binary:
        raise NotApplicable("The spread of a yes-or-no response is fixed by its mean.")
    workspace.require_independent_rows()
    if workspace.model.origin.weight_kind == "sampling":
        raise NotApplicable("With sampling weights the model states no variance.")
    workspace.require_room_to_search()
    if is_distorted_by_fitting(workspace.baseline):
        raise NotApplicable(
            "This test cannot be trusted here: with so many columns and so skewed a response, "
            "fitting itself makes the spread uneven."
        )
    found = _search(workspace)
    if not found.hits:
        workspace.require_predictors()
        raise NotApplicable("No variable has enough distinct rows to compare the spread along.")
    probe = found.hits[0].probe
    ratio, shape = _spread_ratio(workspace, probe)
    name = _SPOKEN.get(probe.names[0], probe.names[0])
    if probe.names[0] == WEIGHT and workspace.model.origin.weight_kind == "trials":
        name = "the number of trials"
    expected = (
        "stays even" if workspace.response.family.name == "gaussian" else "follows the family"
    )
    outcome = Outcome(
        brief="No sign of uneven spread",
        summary=f"As far as this data shows, the spread of the residuals {expected} across the "
        "fitted values and the predictors.",
        statistic=abs(found.hits[0].z),
        pvalue=found.pvalue,
        effect=ratio,
        severity=np.log(ratio) / np.log(LINE),
        method=f"The size of the residuals was tested along {counted(found.n_probes, 'direction')} "
        "(the fitted value, and each variable as a trend and as a bowl), corrected for their "
        "number. The test does not assume symmetric or normal errors.",
        details={"variable": probe.names[0], "sd_ratio": ratio, **_classical(workspace)},
        charts=(spread_chart(workspace, probe.variables[0], name),),
        allowed=_allowance(workspace),
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome, probe, f"{shape} {name}"))


def _search(workspace: Workspace) -> Search:
    baseline, given = workspace.baseline, workspace.model.response
    probes = []
    # With a single column the fitted value says nothing that the column does not.
    if len(baseline.columns) > 1 and (held_out := held_out_predictor(baseline)) is not None:
        fitted = workspace.as_variable(FITTED, held_out)
        probes += [Probe("linear", (fitted,), "fitted"), Probe("square", (fitted,), "bowl")]
    for name, values in ((WEIGHT, given.weights), (OFFSET, given.offset)):
        if np.ptp(values):
            probes.append(Probe("trend", (Variable(name, values, name),), "trend"))
    leading = workspace.ranked_variables[: 2 * LEADING]
    if workspace.sparse:
        # Luck selects columns that line up with the largest errors, so those earn no priority.
        firm = np.sqrt(2 * column_price(*baseline.X.shape))
        leading = [variable for variable in leading if workspace.strengths[variable.name] > firm]
    probes += [Probe("trend", (variable,), "trend") for variable in leading]
    bowls = [variable for variable in leading if distinct_values(variable) > 2]
    probes += [Probe("bowl", (variable,), "bowl") for variable in bowls]
    taken = {variable.name for variable in leading}
    others = [variable for name, variable in workspace.variables.items() if name not in taken]
    probes += [Probe("linear", (variable,), "others") for variable in others]
    return search(
        probes,
        _TIERS,
        spread_residuals(baseline),
        workspace.order,
        screening_rows=workspace.sample_rows,
        n_jobs=workspace.options.n_jobs,
    )


def _spread_ratio(workspace: Workspace, probe: Probe) -> tuple[float, str]:
    """The standard deviation in the wider part over that in the narrower, and the pattern."""
    variable, baseline = probe.variables[0], workspace.baseline
    rows = slice(None, None, workspace.n_rows // 100_000 + 1)
    values = variable.values[workspace.order[rows]]
    if variable.name == FITTED:
        values = np.round(baseline.mu[rows] / np.ptp(baseline.mu), 9)
    squares = baseline.residual[rows] ** 2 / np.maximum(1 - baseline.leverage[rows], 1e-6)
    if variable.levels is not None:
        counts = np.bincount(values)
        common = counts >= min(20, np.sort(counts)[-2])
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


def _widest_ratio(workspace: Workspace, found: Search) -> float:
    return _spread_ratio(workspace, found.hits[0].probe)[0] if found.hits else 1.0


def _root_ratio(larger: float, smaller: float) -> float:
    return float(np.sqrt(larger / max(smaller, 1e-12 * larger))) if larger else 1.0


def _classical(workspace: Workspace) -> dict[str, float]:
    if not workspace.response.is_linear or workspace.sparse or not workspace.model.has_intercept:
        return {}
    statistic, pvalue = breusch_pagan(workspace.baseline)
    return {"breusch_pagan": statistic, "breusch_pagan_pvalue": pvalue}


def _allowance(workspace: Workspace) -> str:
    if workspace.errors.kind == "quasi":
        return (
            "Your fit estimates a scale, which allows for extra spread on average; "
            "robust standard errors would also allow for this pattern."
        )
    return workspace.allowance


def _fault(workspace: Workspace, outcome: Outcome, probe: Probe, pattern: str) -> Outcome:
    family = workspace.response.family
    beyond = when(family.name != "gaussian", f", relative to what the {family} family expects")
    names = tuple(name for name in probe.names if name in workspace.variables)
    harm = "ordinary standard errors and prediction intervals are off"
    advice = "Use robust (HC3) standard errors. " + _MODEL_THE_SPREAD
    robust = robust_errors_suggestion(workspace, "variance", "Use", names)
    if (moved := np.abs(robust_ratios(workspace) - 1).max(initial=0.0)) < _NEGLIGIBLE:
        harm, advice = "prediction intervals are off", _MODEL_THE_SPREAD
        text = (
            "Weight the rows if you need prediction intervals. In a refit, robust standard errors "
            f"differed from ordinary ones by at most {percent(moved)} (exploratory)."
        )
        robust = Suggestion(text, names, check="variance")
    gamma = _gamma_suggestion(workspace)
    return replace(
        outcome,
        brief=f"Spread {pattern}",
        headline=f"the spread of the residuals {pattern}",
        summary=f"The spread of the residuals {pattern}{beyond}.",
        consequence=f"This does not bias the coefficients, but {harm}.",
        advice=advice,
        effect_text=f"The residual standard deviation is {number(outcome.effect or 1)} times as "
        f"large at its widest as at its narrowest. Under {LINE:g} times counts as minor.",
        suggestions=tuple(filter(None, (robust, gamma))),
        explains=("distribution", "outliers"),
    )


def _gamma_suggestion(workspace: Workspace) -> Suggestion | None:
    """Only if a refit shows that the Gamma family evens the spread out."""
    if workspace.response.family.name != "gaussian" or workspace.response.y.min() <= 0:
        return None
    start = sampled(workspace)
    links = dict.fromkeys([start.response.link, Link("log")])
    refits = with_families(start, [(GAMMA, link) for link in links])
    if not refits:
        return None
    repaired = min(refits, key=lambda refit: refit.baseline.fit.deviance)
    link = repaired.response.link
    found = _search(repaired)
    ratio = _widest_ratio(repaired, found)
    before = _widest_ratio(start, _search(start))
    if np.log(ratio) > 0.6 * np.log(before) or (found.pvalue < 0.01 and ratio > 2):
        return None
    return Suggestion(
        f"Or use a Gamma GLM with the {link} link, whose spread grows with the mean. In a refit "
        f"the ratio of spreads fell from {number(before, 2)} to {number(ratio, 2)} (exploratory).",
        check="variance",
    )


CHECK = Check("variance", "Variance", "Is the spread as even as the model assumes?", "model", run)
