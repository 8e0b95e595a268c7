"""Which single predictors matter?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.coefficients import coefficient_chart
from gofreport.checks.coefficients.agreement import agreement
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status
from gofreport.checks.wording import untested
from gofreport.model.classes import Classes
from gofreport.runtime.words import (
    agree,
    listing,
    number,
    percent,
    sentences,
    when,
)


def run(context: Context) -> Outcome:
    intervals = context.fit.coefficients().intervals
    alpha, names = context.options.alpha, context.model.coefficient_names
    found, compared = intervals.detected(alpha), agreement(context.fit, alpha)
    tested = np.flatnonzero(np.isfinite(intervals.standard_errors))
    detected, half_widths = [names[j] for j in found], intervals.half_widths(alpha)
    corrected = when(len(tested) > 1, f", even after correcting for {len(tested):,} tests")
    summary = f"{listing(detected)} {agree(len(found), 'has', 'have')} a clear effect{corrected}."
    testable = when(intervals.untestable, " testable")
    if not detected:
        summary = f"No single{testable} predictor has a clear effect."
    best = intervals.ranking()[0]
    low, high = (number(intervals.estimates[best] + sign * half_widths[best]) for sign in (-1, 1))
    shown = tested if len(tested) <= 1000 else intervals.ranking()[:1000]
    return Outcome(
        f"Clear effects: {listing(detected, 3)}"
        if detected
        else f"No{testable} predictor stands out",
        sentences(
            summary,
            when(
                len(found) < len(tested),
                f"{'Others' if detected else 'Some'} may still matter: weak or correlated effects "
                "are easy to miss.",
            ),
            when(
                context.fit.predictor().is_selected and not detected,
                "Correlated predictors can be tested together with the groups option.",
            ),
            untested(context.model, intervals),
        ),
        Status.INFO,
        statistic=abs(intervals.estimates[best] / intervals.standard_errors[best]),
        pvalue=intervals.adjusted_pvalues[best],
        effect=intervals.estimates[best],
        effect_text=f"The strongest evidence is for {names[best]}: "
        f"{number(intervals.estimates[best])} per unit "
        f"(interval {low} to {high}){_scale_note(context, best)}.",
        method=sentences(
            context.fit.coefficients().method,
            f"All intervals hold together with {percent(1 - alpha)} confidence (Šidák).",
            compared.sentence,
        ),
        details={
            "pvalues": {names[j]: intervals.pvalues[j] for j in tested},
            "adjusted_pvalues": {names[j]: intervals.adjusted_pvalues[j] for j in shown},
            "estimates": {names[j]: intervals.estimates[j] for j in shown},
            "standard_errors": {names[j]: intervals.standard_errors[j] for j in shown},
            "detected": detected,
            "not_estimable": [names[j] for j in sorted(intervals.untestable)],
            "differs_from_fit": compared.reasons,
        },
        charts=(coefficient_chart(context.fit, intervals, alpha),),
        notes=(compared.sentence,) if compared.is_noticeable else (),
    )


def _scale_note(context: Context, coefficient: int) -> str:
    if context.model.second is not None and coefficient >= context.model.n_columns:
        return ""  # that part has a link of its own
    link = context.model.response.link
    scale = "log-odds" if link.name == "logit" else str(link)
    family = context.model.response.family
    first = family.labels[0] if isinstance(family, Classes) and family.equations else ""
    return when(link.name != "identity", f", on the {scale} scale") + when(
        first, f", against class {first}"
    )


CHECK = Check(
    "predictors",
    "Predictors",
    "Which single predictors matter?",
    "info",
    run,
    needs=(needs.predictors, needs.intervals),
)
