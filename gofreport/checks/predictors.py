"""Which single predictors matter?"""

import numpy as np

from gofreport.checks.charts.coefficients import coefficient_chart
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Status
from gofreport.checks.words import agree, counted, listing, number, percent, sentences
from gofreport.checks.workspace import Workspace
from gofreport.stats.band import Band


def run(workspace: Workspace) -> Outcome:
    band, alpha, names = usable_band(workspace), workspace.options.alpha, workspace.model.names
    found, tested = band.detected(alpha), np.flatnonzero(np.isfinite(band.standard_errors))
    detected, half_widths = [names[j] for j in found], band.half_widths(alpha)
    untested = [names[j] for j in np.flatnonzero(np.isinf(band.standard_errors))]
    summary = (
        f"{listing(detected)} {agree(len(found), 'has', 'have')} a clear effect, allowing for all "
        f"{counted(len(tested), 'predictor')} having been tried."
        if detected
        else f"No single predictor stands out, allowing for all {len(tested):,} having been tried."
    )
    best = band.ranking()[0]
    shown = tested if len(tested) <= 1000 else band.ranking()[:1000]
    return Outcome(
        f"{len(found):,} of {len(tested):,} detected",
        sentences(
            summary,
            "The others may still matter: weak or correlated effects are easy to miss."
            * (len(found) < len(tested)),
            f"There is no result for {listing(untested)}: the data does not determine a finite "
            "estimate." * bool(untested),
        ),
        Status.INFO,
        statistic=abs(band.estimates[best] / band.standard_errors[best]),
        pvalue=band.adjusted_pvalues[best],
        effect=band.estimates[best],
        effect_text=f"The clearest effect is that of {names[best]}: {number(band.estimates[best])} "
        f"for each unit, give or take {number(half_widths[best], 2)}" + _scale_note(workspace),
        method=sentences(
            band_method(workspace),
            f"All intervals hold together with {percent(1 - alpha)} confidence (Šidák).",
        ),
        details={
            "pvalues": {names[j]: band.pvalues[j] for j in tested},
            "adjusted_pvalues": {names[j]: band.adjusted_pvalues[j] for j in shown},
            "estimates": {names[j]: band.estimates[j] for j in shown},
            "standard_errors": {names[j]: band.standard_errors[j] for j in shown},
            "detected": detected,
            "not_estimable": untested,
        },
        charts=(coefficient_chart(workspace, band, alpha),),
    )


def usable_band(workspace: Workspace) -> Band:
    if np.isinf(workspace.band.standard_errors).all():
        raise NotApplicable("No coefficient has a finite estimate that the data determines.")
    return workspace.band


def band_method(workspace: Workspace) -> str:
    if workspace.sparse:
        return (
            "Each coefficient comes from a small unpenalised fit with the selected columns and its "
            "own closest neighbours (double selection). This assumes that few coefficients are non-zero."
        )
    errors = workspace.errors
    kind = {"model": "ordinary", "quasi": "quasi-likelihood"}.get(
        errors.kind, errors.label or "robust"
    )
    return sentences(
        f"Wald tests with {kind} standard errors"
        + ("." if workspace.is_fitted_by_ml else ", from a refit without a penalty."),
        "Events are scarce for this many columns, so the fit uses Firth's bias correction."
        * workspace.baseline.bias_reduced,
    )


def _scale_note(workspace: Workspace) -> str:
    link = workspace.response.link
    scale = "log-odds" if link.name == "logit" else str(link)
    return "." if link.name == "identity" else f", on the {scale} scale."


CHECK = Check("predictors", "Predictors", "Which single predictors matter?", "info", run)
