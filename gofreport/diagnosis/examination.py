"""Run the checks, apply the report's level, and assemble the diagnosis."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gofreport._version import __version__
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Diagnosis, Finding, Status
from gofreport.diagnosis.causes import find_causes
from gofreport.diagnosis.registry import CHECKS
from gofreport.diagnosis.verdict import model_line, notes, verdict
from gofreport.inference.multiplicity import holm
from gofreport.runtime.progress import Progress
from gofreport.runtime.words import sentences

_PROBLEMS = (Status.FAIL, Status.ERROR, Status.MINOR)  # worst first
# A failure of one of these makes ordinary standard errors unreliable.
_UNDERMINING = ("mean", "variance", "dispersion", "independence")


class Examination:
    """The measurements of one model. They do not depend on the level, so it can be changed."""

    def __init__(self, workspace: Workspace, checks: Sequence[Check], progress: Progress) -> None:
        self.workspace = workspace
        self._outcomes: dict[str, Outcome] = {}
        for check in checks:
            progress.begin(check.label.lower())
            self._outcomes[check.key] = _run(check.key, workspace)
        self._faults: dict[str, Outcome] = {}
        self._recheck = cache(_run)

    def answer_again(self) -> None:
        """Redo the answers about coefficients, after a change to `workspace.options`."""
        for key in self._outcomes:
            if CHECKS[key].kind == "info":
                self._outcomes[key] = _run(key, self.workspace)

    def diagnosis(self) -> Diagnosis:
        options, adjusted = self.workspace.options, self._adjusted_pvalues()
        outcomes = {key: self._judged(key, adjusted.get(key)) for key in self._outcomes}
        faults = {
            key: outcomes[key]
            for key in adjusted
            if outcomes[key].status in (Status.FAIL, Status.MINOR)
        }
        causes = find_causes(faults, self._recheck)
        for key, root in causes.items():
            outcomes[key] = _as_consequence(outcomes[key], outcomes[root])
            # A small fault that sets off a large one matters.
            if outcomes[key].status == Status.FAIL:
                severity = max(outcomes[root].severity, outcomes[key].severity)
                outcomes[root] = replace(outcomes[root], status=Status.FAIL, severity=severity)
        order = _reading_order(outcomes, causes)
        doubt = _doubt_about_coefficients(outcomes, order, causes)
        findings = tuple(
            as_finding(CHECKS[key], outcomes[key], adjusted.get(key), causes.get(key), doubt)
            for key in order
        )
        counted = [key for key in order if _counts(key, outcomes[key])]
        statuses = {outcomes[key].status for key in counted}
        status = next((s for s in (*_PROBLEMS, Status.PASS) if s in statuses), Status.SKIPPED)
        smallest = min(adjusted, key=adjusted.__getitem__, default=None)
        roots = [key for key in order if key not in causes and outcomes[key].status in _PROBLEMS]
        return Diagnosis(
            findings=findings,
            suggestions=tuple(s for key in roots for s in outcomes[key].suggestions),
            status=status,
            pvalue=None if smallest is None else adjusted[smallest],
            pvalue_is_bound=smallest is not None and outcomes[smallest].pvalue_is_bound,
            verdict=verdict(status, {key: outcomes[key] for key in counted if key not in causes}),
            model_line=model_line(self.workspace),
            formula=self.workspace.model.origin.formula,
            notes=notes(self.workspace, outcomes, adjusted),
            alpha=options.alpha,
            effort=options.effort,
            seed=options.seeds.root,
            version=__version__,
        )

    def _adjusted_pvalues(self) -> dict[str, float]:
        """Weighted Holm over the model checks that can fail, with half the weight on `mean`."""
        pvalues = {
            key: outcome.pvalue
            for key, outcome in self._outcomes.items()
            if CHECKS[key].kind == "model" and outcome.pvalue is not None and not outcome.allowed
        }
        weights = [max(len(pvalues) - 1, 1) if key == "mean" else 1 for key in pvalues]
        adjusted = holm(np.array(list(pvalues.values())), np.array(weights, dtype=float))
        return dict(zip(pvalues, adjusted.tolist(), strict=True))

    def _judged(self, key: str, adjusted: float | None) -> Outcome:
        outcome, alpha = self._outcomes[key], self.workspace.options.alpha
        if outcome.status is not None or outcome.pvalue is None:
            return outcome
        if (outcome.pvalue if adjusted is None else adjusted) > alpha:
            return _as_pass(outcome, alpha)
        fault = self._fault(key)
        if fault.status is not None:
            return fault
        if outcome.allowed:
            summary = sentences(fault.summary, outcome.allowed)
            return replace(fault, status=Status.INFO, summary=summary, advice="", suggestions=())
        return replace(fault, status=Status.FAIL if fault.severity >= 1 else Status.MINOR)

    def _fault(self, key: str) -> Outcome:
        outcome = self._outcomes[key]
        if key not in self._faults:
            self._faults[key] = attempt(CHECKS[key], outcome.fault) if outcome.fault else outcome
        return self._faults[key]


def _run(key: str, workspace: Workspace) -> Outcome:
    return attempt(CHECKS[key], partial(CHECKS[key].run, workspace))


def attempt(check: Check, step: Callable[[], Outcome]) -> Outcome:
    """One broken check must not cost the user the others."""
    try:
        outcome = step()
        if outcome.pvalue is not None and not 0 <= outcome.pvalue <= 1:
            raise ArithmeticError(f"its p-value came out as {outcome.pvalue}")
    except NotApplicable as reason:
        return Outcome("Skipped", str(reason), Status.SKIPPED)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"The {check.key!r} check broke ({cause})", RuntimeWarning, stacklevel=6)
        return Outcome(
            "The check broke", f"This check broke, so its question is open. {cause}", Status.ERROR
        )
    return outcome


def as_finding(
    check: Check,
    outcome: Outcome,
    adjusted: float | None = None,
    cause: str | None = None,
    doubt: str = "",
) -> Finding:
    assert outcome.status is not None
    summary, advice = outcome.summary, outcome.advice
    if check.kind == "info" and outcome.status == Status.INFO:
        advice = doubt
    elif outcome.status == Status.FAIL:
        summary = sentences(summary, outcome.consequence)
    elif check.kind == "model" and outcome.status == Status.MINOR:
        summary = sentences(summary, "The effect is too small to matter for most purposes.")
        if cause is None:
            advice = f"If you need the extra accuracy, {advice[:1].lower()}{advice[1:]}"
    return Finding(
        key=check.key,
        title=check.title,
        label=check.label,
        kind=check.kind,
        status=outcome.status,
        brief=outcome.brief,
        summary=summary,
        advice=advice,
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        adjusted_pvalue=adjusted,
        pvalue_is_bound=bool(outcome.pvalue_is_bound),
        effect=outcome.effect,
        effect_text=outcome.effect_text,
        method=outcome.method,
        details=outcome.details,
        charts=outcome.charts,
        cause=cause,
    )


def _as_pass(outcome: Outcome, alpha: float) -> Outcome:
    if outcome.pvalue is None or outcome.pvalue > alpha:
        return replace(outcome, status=Status.PASS)
    summary = (
        "On its own this test would hint at a problem, but the evidence is too weak once the other "
        "checks in the report are allowed for. Have a look at the plot."
    )
    return replace(outcome, status=Status.PASS, brief="Weak evidence only", summary=summary)


def _as_consequence(outcome: Outcome, root: Outcome) -> Outcome:
    advice = f"This probably follows from another fault: {root.headline}. Fix that first."
    return replace(outcome, advice=advice)


def _counts(key: str, outcome: Outcome) -> bool:
    """Whether an outcome bears on the report's status: cautions and answers do not."""
    return CHECKS[key].kind == "model" or outcome.status in (Status.FAIL, Status.ERROR)


def _reading_order(outcomes: dict[str, Outcome], causes: dict[str, str]) -> list[str]:
    """Problems first, the gravest root cause on top and each followed by its consequences."""

    def rank(key: str) -> tuple[float, ...]:
        root = causes.get(key, key)
        outcome = outcomes[root]
        if outcome.status not in _PROBLEMS:
            return (len(_PROBLEMS),)
        # Nothing else can be judged until the fit itself works.
        severity = np.inf if root == "estimation" else outcome.severity
        place = list(outcomes).index(root)
        return (
            _PROBLEMS.index(outcome.status),
            not _counts(root, outcome),
            -severity,
            place,
            key != root,
        )

    return sorted(outcomes, key=rank)


def _doubt_about_coefficients(
    outcomes: dict[str, Outcome], order: list[str], causes: dict[str, str]
) -> str:
    for key in order:
        if key in _UNDERMINING and outcomes[key].status == Status.FAIL:
            headline = outcomes[causes.get(key, key)].headline
            return f"This assumes that the model is right, but {headline}. Fix that first."
    return ""
