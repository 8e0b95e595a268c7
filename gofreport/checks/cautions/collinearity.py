"""Which terms are hard to tell apart?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.coefficients import inflation_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Status
from gofreport.runtime.words import (
    agree,
    listing,
    number,
    when,
)

HIGH_INFLATION = 10.0  # of the variance, for each degree of freedom: the usual textbook line
_IDENTICAL = 1e9


def run(context: Context) -> Outcome:
    factors, partners, details, method = context.fit.coefficients().collinearity()
    ranked = sorted(factors, key=lambda name: -factors[name])
    high, worst = [name for name in ranked if factors[name] > HIGH_INFLATION], factors[ranked[0]]
    brief, advice = "No term is hard to tell from the rest", ""
    summary = f"The largest variance inflation is {number(worst, 2)}, for {ranked[0]}."
    if high:
        others = partners.get(high[0], "the other terms")
        brief = f"{listing(high, 2)} {agree(len(high), 'overlaps', 'overlap')} with other terms"
        summary = (
            f"{listing(high)} {agree(len(high), 'is', 'are')} hard to tell apart from other terms. "
            f"The standard error for {high[0]} is {number(np.sqrt(worst), 2)} times what it "
            f"would be if it were unrelated to {others}. Predictions are not harmed."
        )
        if worst > _IDENTICAL:
            summary = f"{high[0]} is all but an exact copy of {others}. Predictions are not harmed."
        advice = "Test these terms as a group, combine them, or keep only one of them."
    headline = f"{listing(high, 2)} {agree(len(high), 'is', 'are')} hard to tell from other terms"
    size = when(
        high and worst <= _IDENTICAL,
        f"The worst variance inflation is {number(worst, 2)}. "
        f"Over {HIGH_INFLATION:g} earns a caution.",
    )
    fault = Fault(headline, brief, summary, advice, effect_text=size)
    return Outcome(
        brief,
        summary,
        Status.MINOR if high else Status.PASS,
        statistic=worst,
        effect=worst,
        method=method,
        details={"vif": factors, "collinear": high, **details},
        charts=(inflation_chart(factors, HIGH_INFLATION),),
        fault=(lambda: fault) if high else None,
    )


CHECK = Check(
    "collinearity",
    "Collinearity",
    "Can the terms be told apart?",
    "caution",
    run,
    needs=(needs.predictors, needs.coefficients),
)
