"""Numbers and names in words, the same on the page and in plain text."""

import math
import re

from gofreport.checks.results import Diagnosis, Finding, PublishedTest, Status
from gofreport.repair.records import Effect, Estimate, Plan
from gofreport.runtime.words import counted, listing, number, sentences, when

SMALLEST_SHOWN = 0.0001
ROWS_NOTE = "Some rows must come first in such a list, so being in it is no fault."
_TIE = " (Holm's correction often gives several checks the same value)"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def pvalue_text(pvalue: float | None, is_bound: bool = False) -> str:
    """Two significant digits, or a bound. Never zero."""
    if pvalue is None:
        return ""
    if pvalue < SMALLEST_SHOWN:
        return f"< {SMALLEST_SHOWN:.4f}"
    if pvalue > 0.99:
        return "> 0.99"
    decimals = 1 - math.floor(math.log10(pvalue))
    if is_bound:
        return f"≤ {math.ceil(round(pvalue * 10**decimals, 6)) / 10**decimals:g}"
    return f"{pvalue:#.2g}"


def with_p(text: str) -> str:
    return f"p = {text}" if text[:1].isdigit() else text and f"p {text}"


def shown_pvalue(finding: Finding | PublishedTest) -> str:
    """The check's own. Adjusted ones often tie, which reads like a mistake."""
    return pvalue_text(finding.pvalue, finding.pvalue_is_bound)


def test_line(finding: Finding, is_tied: bool = False) -> str:
    """The statistic and both p-values, for the folded part of a section."""
    facts = [] if finding.statistic is None else [f"Statistic {finding.statistic:.4g}"]
    if finding.pvalue is not None:
        facts.append(with_p(pvalue_text(finding.pvalue, finding.pvalue_is_bound)))
    if finding.adjusted_pvalue is not None:
        adjusted = pvalue_text(finding.adjusted_pvalue, finding.pvalue_is_bound)
        tie = when(is_tied and (finding.adjusted_pvalue >= SMALLEST_SHOWN), _TIE)
        facts.append(f"{with_p(adjusted)} after allowing for the other checks{tie}")
    return "; ".join(facts) + "." if facts else ""


def name_of(finding: Finding) -> str:
    return finding.label or finding.key.replace("_", " ").capitalize()


def pvalue_note(diagnosis: Diagnosis) -> str:
    """How to read the p-values in the table."""
    if diagnosis.pvalue is None:
        return ""
    together = with_p(pvalue_text(diagnosis.pvalue, diagnosis.pvalue_is_bound))
    flagged = [
        name_of(finding)
        for finding in diagnosis.findings
        if finding.status in (Status.FAIL, Status.MINOR) and (finding.pvalue or 0) > diagnosis.alpha
    ]
    return sentences(
        f"All checks of fit together: {together}. A check's p-value is its own, but its status "
        "allows for the others, so that a correct model is flagged at most about "
        f"{100 * diagnosis.alpha:.3g}% of the time.",
        when(flagged, f"The flag on {listing(flagged)} does not rest on the p-value alone."),
    )


def effect_row(effect: Effect) -> list[str]:
    """The name, the estimates before and after, and how the conclusion shifts."""
    names = dict.fromkeys(each.name for each in (effect.before, effect.after) if each)
    return [" → ".join(names), _estimate(effect.before), _estimate(effect.after), effect.shift]


def _estimate(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    if estimate.standard_error is None:
        return "cannot be estimated"
    if not estimate.standard_error:
        return number(estimate.value)
    value, error = number(estimate.value), number(estimate.standard_error, 2)
    return f"{value} (SE {error}, {with_p(pvalue_text(estimate.pvalue))})"


def unlisted_note(plan: Plan) -> str:
    return when(plan.n_unlisted, f"Not listed: {counted(plan.n_unlisted, 'more coefficient')}.")


def printable(text: str) -> str:
    """Control characters spelled out, so that a name cannot drive a terminal or break a plot."""
    return _UNPRINTABLE.sub(
        lambda match: " " if match[0].isspace() else ascii(match[0])[1:-1], text
    )
