"""Do predicted probabilities match observed rates?"""

from dataclasses import replace

import numpy as np
from scipy import special

from gofreport.checks.charts.shapes import calibration_chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.mean_search import FITTED, search_probes
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.inference.hosmer_lemeshow import RiskGroups, risk_groups
from gofreport.inference.probes import Probe
from gofreport.runtime.words import number, percent, when

LINE = 0.05  # typical gap, in standard deviations of the outcome: 2.5 points at a rate of 50%
_TIERS = {"bends": 0.5, "groups": 0.5}


def run(workspace: Workspace) -> Outcome:
    response = workspace.response
    if response.family.name != "binomial":
        raise NotApplicable("The model does not predict probabilities.")
    workspace.require_predictors()
    baseline = workspace.baseline
    if workspace.model.origin.class_weighted and workspace.user_eta is not None:
        return _class_weighted(workspace, risk_groups(response, response.mean(workspace.user_eta)))
    groups = risk_groups(response, baseline.mu)
    fitted = workspace.as_variable(FITTED, baseline.fit.eta)
    levels = tuple(map(str, range(len(groups.sizes))))
    probes = [Probe("square", (fitted,), "bends"), Probe("cube", (fitted,), "bends")]
    probes.append(Probe("linear", (workspace.as_variable(FITTED, groups.codes, levels),), "groups"))
    found = search_probes(workspace, probes, _TIERS)
    if not found.hits:
        raise NotApplicable("The model gives too few distinct probabilities to compare.")
    outcome = replace(
        _measured(workspace, groups),
        pvalue=found.pvalue,
        method="Score tests for a bend in the calibration curve and for gaps across up to ten risk "
        "groups, allowing for the fitted coefficients. The statistic shown is Hosmer and "
        "Lemeshow's; rows with equal risk always share a group."
        + when(not workspace.is_fitted_by_ml, " The model was refitted without a penalty."),
    )
    advice = (
        "Try another link or add the missing terms. If you only need the probabilities, "
        "recalibrate them on held-out data."
    )
    return replace(outcome, fault=lambda: _fault(outcome, groups, advice))


def _measured(workspace: Workspace, groups: RiskGroups) -> Outcome:
    binary = workspace.response.is_binary
    gap = groups.typical_gap(1.0 if binary else max(workspace.baseline.pearson_scale, 1.0))
    return Outcome(
        brief="No sign of miscalibration",
        summary="From low risk to high, the observed rates match the predicted probabilities as "
        "closely as chance allows.",
        statistic=groups.statistic,
        effect=gap,
        severity=gap / _line(groups),
        details={
            "hosmer_lemeshow": groups.statistic,
            "hosmer_lemeshow_pvalue": groups.pvalue,
            "n_groups": len(groups.sizes),
        },
        charts=(calibration_chart(workspace, groups),),
    )


def _line(groups: RiskGroups) -> float:
    rate = np.average(groups.observed, weights=groups.sizes)
    return float(LINE * np.sqrt(rate * (1 - rate)))


def _size(outcome: Outcome, groups: RiskGroups) -> str:
    gap, line = number(100 * (outcome.effect or 0), 2), number(100 * _line(groups), 2)
    return (
        f"Beyond chance, predictions are typically off by {gap} percentage points. "
        f"At this event rate, under {line} counts as minor."
    )


def _fault(outcome: Outcome, groups: RiskGroups, advice: str) -> Outcome:
    worst = int(np.argmax(np.abs(groups.observed - groups.predicted)))
    return replace(
        outcome,
        brief="Probabilities are off",
        headline="its predicted probabilities do not match the observed rates",
        summary="The predicted probabilities do not match the observed rates. Where the gap is "
        f"largest, the model predicts {percent(groups.predicted[worst])} and the rate is "
        f"{percent(groups.observed[worst])}.",
        advice=advice,
        effect_text=_size(outcome, groups),
    )


def _class_weighted(workspace: Workspace, groups: RiskGroups) -> Outcome:
    """Class weights shift the user's own probabilities, so those are what is judged."""
    response = workspace.response
    assert workspace.user_eta is not None
    mu, weights = response.mean(workspace.user_eta), response.weights
    predicted, observed = (np.average(values, weights=weights) for values in (mu, response.y))
    exponent = 2 if workspace.model.origin.weight_kind == "sampling" else 1
    z = weights @ (response.y - mu) / np.sqrt(weights**exponent @ (mu * (1 - mu)))
    outcome = replace(
        _measured(workspace, groups),
        pvalue=float(2 * special.ndtr(-abs(z))),
        method="The average of your model's own probabilities, tested against the observed rate.",
    )
    refitted = np.average(workspace.baseline.mu, weights=weights)
    suggestion = Suggestion(
        "Drop class_weight and move the decision threshold instead. In a refit the average "
        f"predicted probability went from {percent(predicted)} to {percent(refitted)}, against an "
        f"observed {percent(observed)} (exploratory).",
        check="calibration",
    )
    fault = replace(
        outcome,
        brief="Class weights distort the probabilities",
        headline="class weighting has distorted its predicted probabilities",
        summary=f"Class weighting (class_weight) has shifted the probabilities: they average "
        f"{percent(predicted)}, but the observed rate is {percent(observed)}. The ranking of rows "
        "can still be sound.",
        advice="Refit without class weights, or recalibrate on held-out data, before you use the "
        "probabilities.",
        effect_text=_size(outcome, groups),
        suggestions=(suggestion,),
    )
    return replace(outcome, fault=lambda: fault)


CHECK = Check(
    "calibration", "Calibration", "Do predicted probabilities match observed rates?", "model", run
)
