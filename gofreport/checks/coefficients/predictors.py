"""Which single predictors matter?"""

import numpy as np

from gofreport.checks.charts.coefficients import coefficient_chart
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Status
from gofreport.inference.intervals import Band
from gofreport.runtime.words import agree, listing, number, percent, sentences, when


def run(workspace: Workspace) -> Outcome:
    band, alpha, names = usable_band(workspace), workspace.options.alpha, workspace.model.names
    found, tested = band.detected(alpha), np.flatnonzero(np.isfinite(band.standard_errors))
    detected, half_widths = [names[j] for j in found], band.half_widths(alpha)
    untested = [names[j] for j in np.flatnonzero(np.isinf(band.standard_errors))]
    corrected = when(len(tested) > 1, f", even after correcting for {len(tested):,} tests")
    summary = f"{listing(detected)} {agree(len(found), 'has', 'have')} a clear effect{corrected}."
    if not detected:
        summary = "No single predictor has a clear effect."
    best = band.ranking()[0]
    low, high = (number(band.estimates[best] + sign * half_widths[best]) for sign in (-1, 1))
    shown = tested if len(tested) <= 1000 else band.ranking()[:1000]
    return Outcome(
        f"Clear effects: {listing(detected, 3)}" if detected else "None stands out on its own",
        sentences(
            summary,
            when(
                len(found) < len(tested),
                f"{'Others' if detected else 'Some'} may still matter: weak or correlated effects "
                "are easy to miss.",
            ),
            when(
                workspace.sparse and not detected,
                "Correlated predictors can be tested together with the groups option.",
            ),
            when(untested, f"The data gives no usable estimate or error for {listing(untested)}."),
        ),
        Status.INFO,
        statistic=abs(band.estimates[best] / band.standard_errors[best]),
        pvalue=band.adjusted_pvalues[best],
        effect=band.estimates[best],
        effect_text=f"The strongest evidence is for {names[best]}: {number(band.estimates[best])} "
        f"per unit (interval {low} to {high}){_scale_note(workspace)}.",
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


def claim_verdict(workspace: Workspace, pvalue: float, claim: str) -> str:
    stance = "contradicts" if pvalue <= workspace.options.alpha else "is compatible with"
    return f"The data {stance} the claim that {claim}."


def band_method(workspace: Workspace) -> str:
    if workspace.sparse:
        return (
            "Debiased estimates from an unpenalised refit of the selected columns. A selected "
            "column must also matter beside those that would replace it. This assumes that few "
            "coefficients are non-zero."
        )
    errors = workspace.errors
    kind = {"model": "ordinary", "quasi": "quasi-likelihood"}.get(
        errors.kind, errors.label or "robust"
    )
    return sentences(
        f"Wald tests with {kind} standard errors"
        + ("." if workspace.is_fitted_by_ml else ", from a refit without a penalty."),
        when(
            workspace.baseline.bias_reduced,
            "Events are scarce for this many columns, so the fit uses Firth's bias correction.",
        ),
    )


def _scale_note(workspace: Workspace) -> str:
    link = workspace.response.link
    scale = "log-odds" if link.name == "logit" else str(link)
    return when(link.name != "identity", f", on the {scale} scale")


CHECK = Check("predictors", "Predictors", "Which single predictors matter?", "info", run)
