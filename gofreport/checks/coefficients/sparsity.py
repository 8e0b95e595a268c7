"""How many coefficients are non-zero, at least?"""

from gofreport.checks.charts.coefficients import sparsity_chart
from gofreport.checks.coefficients.predictors import band_method, claim_verdict, usable_band
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status
from gofreport.runtime.words import agree, counted, percent, sentences


def run(workspace: Workspace) -> Outcome:
    band, alpha, claim = usable_band(workspace), workspace.options.alpha, workspace.options.sparsity
    bound = len(band.detected(alpha))
    verdict, pvalue = "", None
    if claim is not None:
        pvalue = band.sparsity_pvalue(claim)
        subject = f"at most {counted(claim, 'coefficient')} {agree(claim, 'is', 'are')}"
        verdict = claim_verdict(workspace, pvalue, f"{subject} non-zero")
    summary = (
        f"With {percent(1 - alpha)} confidence, at least {bound:,} of the {workspace.n_columns:,} "
        f"coefficients {agree(bound, 'is', 'are')} non-zero. There may be more."
    )
    if bound == workspace.n_columns:
        summary = f"With {percent(1 - alpha)} confidence, no coefficient is zero."
    elif not bound:
        summary = "No coefficient can be shown to differ from zero."
    return Outcome(
        f"At least {bound:,} non-zero" if bound else "None shown to be non-zero",
        sentences(verdict, summary),
        Status.INFO,
        statistic=bound,
        pvalue=pvalue,
        effect=bound,
        method=sentences(
            '"At most s" is rejected when more than s simultaneous intervals exclude zero. '
            "The intercept does not count.",
            band_method(workspace),
        ),
        details={"lower_bound": bound, "hypothesis": claim},
        charts=(sparsity_chart(band, alpha, claim),),
    )


CHECK = Check("sparsity", "Sparsity", "How many coefficients are non-zero?", "info", run)
