"""Run the checks, apply the report's level, and assemble the diagnosis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gofreport._version import __version__
from gofreport.checks.context import Context
from gofreport.checks.fit.mean import rests_on_learner
from gofreport.checks.fit.routes import keep_search_of_mean
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Diagnosis, Status
from gofreport.diagnosis.causes import CAUSES, find_causes
from gofreport.diagnosis.cures import Cures
from gofreport.diagnosis.findings import Judged, attempt, measure, passed
from gofreport.diagnosis.registry import CHECKS, FIRST, PRECEDENCE, PRIMARY, WEIGHTS
from gofreport.diagnosis.units import allowing_for_dependence
from gofreport.diagnosis.verdict import model_line, notes, verdict
from gofreport.inference.multiplicity import holm
from gofreport.model.changes import SetErrors
from gofreport.repair.search import Step
from gofreport.runtime.progress import Progress

_PROBLEMS = (Status.FAIL, Status.ERROR, Status.MINOR)  # worst first


class Examination:
    """The measurements of one model. Those of its fit do not depend on the level."""

    def __init__(
        self, context: Context, checks: Sequence[Check], progress: Progress | None = None
    ) -> None:
        tests_fit, aware = any(check.kind == "model" for check in checks), context
        if tests_fit or any(check.is_extra for check in checks):
            allowing = attempt(CHECKS["independence"], lambda: allowing_for_dependence(context))
            aware = allowing if isinstance(allowing, Context) else context
        # An extra check must know of dependence, but asking for it must not change the others.
        self.context, self.checks = aware if tests_fit else context, checks
        self._outcomes: dict[str, Outcome] = {}
        for check in checks:
            if progress:
                progress.begin(check.label.lower())
            self._outcomes[check.key] = measure(check, aware if check.is_extra else self.context)
        self._faults: dict[str, Fault | Outcome] = {}
        self._cures = Cures(self.context)

    def after(self, step: Step, alpha: float) -> "Examination":
        """A quick one of the changed model, with the checks that a plan can answer."""
        # New standard errors leave the mean as it was, and so must not hide a fault in it.
        is_same_mean = all(isinstance(move, SetErrors) for move in step.moves)
        outcome, fault = self._outcomes.get(PRIMARY), self._faults.get(PRIMARY)
        learns = is_same_mean and rests_on_learner(outcome, fault, alpha)
        options = replace(self.context.options, alpha=alpha, effort="quick", uses_learner=learns)
        context = Context(step.after, options, is_shown=False)
        if context.is_sampled:
            context = Context(context.sampled().fit, options, is_shown=False)
        elif step.before is self.context.fit:
            keep_search_of_mean(self.context, step, context)
        is_excused = bool(context.model.covariance.allowance)
        checks = [
            check
            for check in self.checks
            if check.kind == "model" or check.key == "estimation"
            if not (is_excused and check.is_excusable)
        ]
        return Examination(context, checks)

    def roots(self, alpha: float) -> list[Judged]:
        """The findings that follow from no other, the gravest first."""
        judged, causes = self._judge_all(self._outcomes, alpha)
        return [each for key, each in judged.items() if key not in causes]

    def diagnosis(self, asked: Context | None = None) -> Diagnosis:
        """`asked` has another level or hypotheses, for which the answers are worked out again."""
        context, outcomes = asked or self.context, dict(self._outcomes)
        for key in outcomes if asked else ():
            if CHECKS[key].kind == "info" and not CHECKS[key].is_extra:
                outcomes[key] = measure(CHECKS[key], context)
        alpha, adjusted = context.options.alpha, _adjusted_pvalues(outcomes)
        judged, causes = self._judge_all(outcomes, alpha)
        root_of = {key: judged[root] for key, root in causes.items()}
        roots = [each for key, each in judged.items() if key not in causes]
        statuses = {each.status for each in judged.values() if each.counts}
        if not any(
            CHECKS[key].kind == "model" and outcomes[key].pvalue is not None for key in judged
        ):
            statuses.discard(Status.PASS)  # an inspection alone is no test of the fit
        status = next((s for s in (*_PROBLEMS, Status.PASS) if s in statuses), Status.SKIPPED)
        smallest = min(adjusted, key=adjusted.__getitem__, default=None)
        doubt = _doubt_about_coefficients(judged, root_of)
        return Diagnosis(
            findings=tuple(
                each.as_finding(root_of.get(key), doubt) for key, each in judged.items()
            ),
            suggestions=(),
            status=status,
            pvalue=None if smallest is None else adjusted[smallest],
            pvalue_is_bound=smallest is not None and outcomes[smallest].pvalue_is_bound,
            verdict=verdict(status, roots),
            model_line=model_line(context.model),
            formula=context.model.origin.formula,
            notes=notes(context, outcomes, adjusted),
            alpha=alpha,
            effort=context.options.effort,
            seed=context.options.seeds.root,
            version=__version__,
        )

    def _judge_all(
        self, outcomes: Mapping[str, Outcome], alpha: float
    ) -> tuple[dict[str, Judged], dict[str, str]]:
        """The findings in reading order, and the root of each one that follows from another."""
        adjusted = _adjusted_pvalues(outcomes)
        judged = {
            key: self._judge(key, outcomes[key], adjusted.get(key), alpha) for key in outcomes
        }
        causes = self._find_causes(judged)
        for key, root in causes.items():
            # Rows that pass for a curve are more than the tail of a wide spread.
            if key == "mean" and (fault := judged[root].fault):
                judged[root] = replace(judged[root], fault=replace(fault, is_firm=True))
            if judged[key].counts:
                judged[root] = replace(judged[root], is_caution=False)
            if judged[key].status == Status.FAIL:  # a small fault that sets off a large one matters
                severity = max(judged[root].outcome.severity, judged[key].outcome.severity)
                outcome = replace(judged[root].outcome, severity=severity)
                if judged[root].status == Status.MINOR:
                    summary = (
                        f"{outcome.summary} This can account for a larger fault: "
                        f"{judged[key].headline}."
                    )
                    outcome = replace(outcome, summary=summary)
                judged[root] = replace(judged[root], status=Status.FAIL, outcome=outcome)
        return {key: judged[key] for key in _reading_order(judged, causes)}, causes

    def _judge(self, key: str, outcome: Outcome, adjusted: float | None, alpha: float) -> Judged:
        check, status, pvalue = CHECKS[key], outcome.status, outcome.pvalue
        if status is None:
            assert pvalue is not None
            if (pvalue if adjusted is None else adjusted) <= alpha:
                outcome = replace(outcome, is_caution=False)
            elif outcome.is_caution:
                outcome = replace(outcome, status=Status.MINOR)
            else:
                return passed(check, outcome, adjusted, alpha, self.context.model.n_rows)
        elif outcome.fault is None:
            return Judged(check, outcome, status, adjusted)
        if key not in self._faults:
            assert outcome.fault is not None
            self._faults[key] = attempt(check, outcome.fault)
        fault = self._faults[key]
        if isinstance(fault, Outcome):  # describing it broke; a detected fault is never skipped
            summary = f"This check found a fault, but could not describe it. {fault.summary}"
            broken = Outcome("The check broke", summary, pvalue=pvalue)
            return Judged(check, broken, Status.ERROR, adjusted)
        return Judged.at_fault(check, outcome, fault, adjusted)

    def _find_causes(self, tests: Mapping[str, Judged]) -> dict[str, str]:
        faults = {
            key: each.fault
            for key, each in tests.items()
            if each.fault and each.check.kind == "model"
        }
        return find_causes(faults, lambda key, root: self._cures.is_cured(tests[key], tests[root]))


def _adjusted_pvalues(outcomes: Mapping[str, Outcome]) -> dict[str, float]:
    """Weighted Holm over the tests of fit that can fail."""
    pvalues = {
        key: outcome.pvalue
        for key, outcome in outcomes.items()
        if CHECKS[key].kind == "model" and outcome.pvalue is not None and not outcome.allowed
    }
    weights = [WEIGHTS.get(key, 1) for key in pvalues]
    adjusted = holm(np.array(list(pvalues.values())), np.array(weights, dtype=float))
    return dict(zip(pvalues, adjusted.tolist(), strict=True))


def _reading_order(judged: Mapping[str, Judged], causes: Mapping[str, str]) -> list[str]:
    """Problems first, the gravest root cause on top and each followed by its consequences."""

    def place(key: str) -> int:
        # Rows that may be only the tail of a wide spread wait their turn.
        fault = judged[key].fault
        is_clear = fault is None or fault.is_firm
        if key == "independence" and "dispersion" in judged and "dispersion" not in causes:
            is_clear = judged["dispersion"].status != Status.FAIL  # it too shrinks the errors
        return FIRST.index(key) if key in FIRST and is_clear else len(FIRST)

    def rank(key: str) -> tuple[float, ...]:
        name = causes.get(key, key)
        root = judged[name]
        if root.status not in _PROBLEMS:
            return (len(_PROBLEMS),)
        first = min(place(each) for each in judged if causes.get(each, each) == name)
        size = root.outcome.severity * PRECEDENCE.get(name, 1.0)
        gravity = (_PROBLEMS.index(root.status), not root.counts, first, -size)
        return (*gravity, list(judged).index(name), key != name)

    return sorted(judged, key=rank)


def _doubt_about_coefficients(judged: Mapping[str, Judged], root_of: Mapping[str, Judged]) -> str:
    for key, each in judged.items():
        if each.status == Status.FAIL and key in CAUSES and CAUSES[key].spoils_errors:
            headline = root_of.get(key, each).headline
            return f"This assumes that the model is right, but {headline}. Fix that first."
    return ""
