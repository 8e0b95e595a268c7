"""Which groups of columns matter?"""

from collections.abc import Mapping

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.coefficients import evidence_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status
from gofreport.fits.capabilities import NotApplicable
from gofreport.inference.multiplicity import holm
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    agree,
    counted,
    listing,
    sentences,
    when,
)

_WHY_NOT = "is separated, is spanned by other columns, or has no usable standard error"


def run(context: Context) -> Outcome:
    if context.options.groups:
        return _answer(context, context.options.groups)
    return _answer(context, {t.name: np.array(t.columns) for t in context.model.terms}, "term")


def _answer(context: Context, groups: Mapping[str, Array], noun: str = "group") -> Outcome:
    results, method = context.fit.coefficients().test_groups(groups)
    names = [name for name, test in results.items() if test is not None]
    untested = [name for name, test in results.items() if test is None]
    if not names:
        raise NotApplicable(f"No {noun} can be tested: each {_WHY_NOT}.")
    statistics, pvalues = np.array([results[name] for name in names]).T
    adjusted, alpha = holm(pvalues), context.options.alpha
    order = np.argsort(pvalues, kind="stable")
    detected = [names[k] for k in order if adjusted[k] <= alpha]
    verb = agree(len(detected), "matters", "matter")
    brief = f"{listing(detected, 3)} {verb}"
    summary = f"{listing(detected)} {verb}, given the rest of the model."
    if not detected:
        subject = (
            names[0]
            if len(names) == 1
            else f"any of the {counted(len(names), noun)}{when(untested, ' tested')}"
        )
        brief = f"No{when(untested, ' testable')} {noun} stands out"
        summary = f"There is no clear evidence that {subject} matters, given the rest of the model."
    return Outcome(
        brief,
        sentences(
            summary,
            when(
                untested,
                f"{listing(untested)} cannot be tested: "
                f"{agree(len(untested), 'it', 'each')} {_WHY_NOT}.",
            ),
        ),
        Status.INFO,
        statistic=statistics[order[0]],
        pvalue=adjusted[order[0]],
        method=f"{method} Holm's correction allows for the number of {noun}s.",
        details={
            "pvalues": dict(zip(names, pvalues, strict=True)),
            "adjusted_pvalues": {names[k]: adjusted[k] for k in np.sort(order[:1000])},
            "detected": detected,
            "not_testable": untested,
        },
        charts=(evidence_chart([names[k] for k in order], adjusted[order], alpha),),
    )


CHECK = Check(
    "groups",
    "Groups",
    "Which groups of predictors matter?",
    "info",
    run,
    needs=(needs.predictors, needs.coefficients),
)
