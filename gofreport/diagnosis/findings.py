"""Run one check safely, and turn what it found into a `Finding`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Finding, Status
from gofreport.fits.capabilities import NotApplicable, NothingToTest, OtherClass
from gofreport.runtime.words import sentences, when

Result = TypeVar("Result")

# Conventions, which choose words only. A pass is inconclusive if the estimated fault would fail
# and there is some evidence for it, or is this many times that size, or the rows are too few. An
# estimate that the check has already shrunk for chance needs no further evidence.
SUGGESTIVE_PVALUE, LARGE_SEVERITY, TOO_FEW_ROWS = 0.15, 2.0, 30
_HINT = (
    "On its own this test would hint at a problem, but not once the other checks are allowed for."
)


def measure(check: Check, context: Context) -> Outcome:
    def step() -> Outcome:
        for need in check.needs:
            need(context.fit)
        outcome = check.run(context)
        if outcome.pvalue is not None and not 0 <= outcome.pvalue <= 1:
            raise ArithmeticError(f"its p-value came out as {outcome.pvalue}")
        return outcome

    return attempt(check, step)


def attempt(check: Check, step: Callable[[], Result]) -> Result | Outcome:
    """One broken check must not cost the user the others."""
    try:
        return step()
    except OtherClass as reason:
        return Outcome("Skipped", str(reason), Status.SKIPPED, details={"other_class": True})
    except NotApplicable as reason:
        is_certain = isinstance(reason, NothingToTest)
        return Outcome("Skipped", str(reason), Status.SKIPPED, is_certain=is_certain)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"The {check.key!r} check broke ({cause})", RuntimeWarning, stacklevel=7)
        return Outcome(
            "The check broke", f"This check broke, so its question is open. {cause}", Status.ERROR
        )


@dataclass(frozen=True)
class Judged:
    """An outcome at a given level, worded for its status."""

    check: Check
    outcome: Outcome
    status: Status
    adjusted_pvalue: float | None = None
    fault: Fault | None = None  # where the status is fail or minor
    is_caution: bool = False  # a fault of the model that is too uncertain or too small to count
    doubt: str = ""  # for a pass: the fault that cannot be ruled out
    is_hinted: bool = False  # for a pass: on its own, the test would have failed

    @classmethod
    def at_fault(
        cls, check: Check, outcome: Outcome, fault: Fault, adjusted: float | None
    ) -> "Judged":
        effect, severity = fault.size or (outcome.effect, outcome.severity)
        outcome = replace(
            outcome,
            brief=fault.brief,
            summary=fault.summary,
            advice=fault.advice,
            effect=effect,
            severity=severity,
            effect_text=fault.effect_text,
            details={**outcome.details, **fault.details},
            charts=outcome.charts if fault.charts is None else fault.charts,
        )
        if outcome.allowed:
            summary = sentences(fault.summary, outcome.allowed)
            return cls(check, replace(outcome, summary=summary, advice=""), Status.INFO)
        status = outcome.status or (Status.FAIL if severity >= 1 else Status.MINOR)
        return cls(check, outcome, status, adjusted, fault, outcome.is_caution)

    @property
    def headline(self) -> str:
        return self.fault.headline if self.fault else ""

    @property
    def counts(self) -> bool:
        """Whether it bears on the report's status: cautions and answers do not."""
        is_test = self.check.kind == "model" and not self.is_caution
        return is_test or (self.status in (Status.FAIL, Status.ERROR) and not self.check.is_extra)

    def as_finding(self, root: "Judged | None" = None, doubt: str = "") -> Finding:
        """`root` is the fault that this one follows from; `doubt` qualifies an answer."""
        check, outcome = self.check, self.outcome
        summary, advice = outcome.summary, outcome.advice
        if check.kind == "info" and self.status == Status.INFO and not check.is_extra:
            advice = doubt
        elif self.status == Status.FAIL and self.fault:
            summary = sentences(summary, self.fault.consequence)
        elif self.counts and self.status == Status.MINOR:
            summary = sentences(summary, "The effect is too small to matter for most purposes.")
            advice = f"If you need the extra accuracy, {advice[:1].lower()}{advice[1:]}"
        if root is not None:
            advice = f"This probably follows from another fault: {root.headline}. Fix that first."
        return Finding(
            key=check.key,
            title=outcome.title or check.title,
            label=outcome.label or check.label,
            kind="caution" if self.is_caution else check.kind,
            status=self.status,
            brief=outcome.brief,
            summary=summary,
            advice=advice,
            statistic=outcome.statistic,
            pvalue=outcome.pvalue,
            adjusted_pvalue=self.adjusted_pvalue,
            pvalue_is_bound=bool(outcome.pvalue_is_bound),
            effect=outcome.effect,
            effect_text=outcome.effect_text,
            method=outcome.method,
            details=outcome.details,
            charts=outcome.charts,
            cause=None if root is None else root.check.key,
            inconclusive=bool(self.doubt),
            tests=outcome.tests,
        )


def passed(
    check: Check, outcome: Outcome, adjusted: float | None, alpha: float, n_rows: int
) -> Judged:
    """Word a pass for how much it shows."""
    assert outcome.pvalue is not None
    pvalue, severity, sought = outcome.pvalue, outcome.severity, check.sought
    is_hinted = pvalue <= alpha and not outcome.allowed
    is_estimated = severity >= 1 and (
        severity >= LARGE_SEVERITY or pvalue <= SUGGESTIVE_PVALUE or bool(outcome.estimate)
    )
    is_open = is_estimated or (
        n_rows < TOO_FEW_ROWS and not (outcome.allowed or outcome.is_certain)
    )
    brief, summary = outcome.brief, outcome.summary
    if is_open and is_estimated:
        summary = sentences(
            _HINT if is_hinted else "The evidence is too weak to show a fault.",
            outcome.estimate,
            f"The estimate is large enough to matter, so {sought} cannot be ruled out.",
            outcome.allowed,
        )
    elif is_hinted:
        brief, summary = "Weak evidence only", f"{_HINT} The estimate is too small to matter."
    elif is_open:
        summary = f"{summary} With only {n_rows} rows, {sought} cannot be ruled out."
    brief = f"Inconclusive: cannot rule out {sought}" if is_open else brief
    outcome = replace(outcome, brief=brief, summary=sentences(summary, outcome.aside))
    doubt, is_hinted = when(is_open, sought), is_hinted and is_estimated
    return Judged(check, outcome, Status.PASS, adjusted, doubt=doubt, is_hinted=is_hinted)
