"""Turn a plan into suggestions with code, and keep only the code that works."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gofreport.checks.results import Diagnosis, Finding, Status, Suggestion
from gofreport.diagnosis.examination import Examination
from gofreport.diagnosis.planning import Planned, advice_on, make_plan
from gofreport.diagnosis.refitting import RefitError, Refitted, refitted
from gofreport.model.changes import (
    AddTerm,
    DropTerms,
    Move,
    Reexpress,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.repair.consequences import plan_of
from gofreport.repair.records import Plan
from gofreport.repair.terms import variables_of
from gofreport.repair.wording import action
from gofreport.runtime.words import sentences, when
from gofreport.scripts.writer import Writer, formula_term

_NOT_RUN = "This code has not been run, since the refit is large. Call report.repair() to run it."
_OF_THE_MEAN = (AddTerm, Reexpress, Rescale, SetLink, UseAsExposure)


@dataclass(frozen=True, eq=False)
class Request:
    """What `diagnose` was given, as far as a repair needs it."""

    fitted: object
    writer: Writer | None
    weight_kind: str | None


class Proposal:
    """The plan at one level."""

    def __init__(self, examination: Examination, alpha: float, request: Request) -> None:
        self._context, self._alpha, roots = examination.context, alpha, examination.roots(alpha)
        self._request, self._writer = request, request.writer
        self._refits: dict[tuple[int, ...], Refitted] = {}
        self._failures: dict[int, str] = {}
        self._own_moves = {root.check.key: root.fault.moves for root in roots if root.fault}
        allows = self._writer.allows if self._writer else lambda move: True
        try:
            self._steps = make_plan(examination, alpha, allows)
        except Exception as error:  # a broken search must not cost the user the findings
            cause = f"{type(error).__name__}: {error}"
            warnings.warn(f"The search for a repair broke ({cause})", RuntimeWarning, stacklevel=5)
            self._steps = advice_on(roots, [])
        self._try_code()

    @property
    def coded(self) -> tuple[int, ...]:
        """The places of the steps that a refit can make."""
        steps = enumerate(self._steps) if self._writer else ()
        return tuple(k for k, planned in steps if planned.step and k not in self._failures)

    @property
    def failure(self) -> str | None:
        """Why no step could be made, where some were planned."""
        if self.coded or not any(planned.step for planned in self._steps):
            return None
        if self._writer is None:
            return "the fit does not record enough of how it was made to be repeated"
        return self._failures[min(self._failures)]

    def added_to(self, diagnosis: Diagnosis) -> Diagnosis:
        findings = tuple(map(self._with_advice, diagnosis.findings))
        return replace(diagnosis, findings=findings, suggestions=self.suggestions, plan=self._plan)

    @cached_property
    def suggestions(self) -> tuple[Suggestion, ...]:
        return tuple(self._suggestion(k, planned) for k, planned in enumerate(self._steps))

    def with_prerequisites(self, places: Sequence[int]) -> tuple[int, ...]:
        """A step needs the earlier ones that made its variables or its family what they are."""
        needed = set(places)
        for k in reversed(self.coded):
            later = (move for j in needed if j > k for move in self._steps[j].moves)
            if any(_needs(move, own) for move in later for own in self._steps[k].moves):
                needed.add(k)
        return tuple(sorted(needed))

    def moves(self, places: Sequence[int]) -> list[Move]:
        return [move for k in places for move in self._steps[k].moves]

    def refit(self, places: tuple[int, ...]) -> Refitted:
        """Raises RefitError."""
        assert self._writer is not None
        if places not in self._refits:
            step = self._steps[places[-1]].step
            is_a_stage = step is not None and places == self.coded[: len(places)]
            self._refits[places] = refitted(
                self._writer.write(self.moves(places)),
                self._context.model,
                self.moves(places),
                step.after if step and is_a_stage else None,
                self._request.weight_kind,
                self._context.options.n_jobs,
            )
        return self._refits[places]

    def outcome(self, places: tuple[int, ...]) -> Plan:
        if places == self.coded and self._plan and self._plan.caveat != _NOT_RUN:
            return self._plan
        return self._outcome(places)

    def _outcome(self, places: tuple[int, ...]) -> Plan:
        done, context = self.refit(places), self._context
        plan = Plan(done.script.code, done.script.formula)
        unseen, alpha = context.unseen_rows, self._alpha
        return plan_of(plan, context.fit, done.fit, done.places, self.moves(places), alpha, unseen)

    def _try_code(self) -> None:
        """Steps are given up from the last, until the rest can be fitted."""
        while self._writer and self._writer.is_quick and self.coded:
            try:
                self.refit(self.coded)
            except RefitError as error:
                self._failures[self.coded[-1]] = str(error)
            else:
                return

    @cached_property
    def _plan(self) -> Plan | None:
        if not (self._writer and self.coded):
            return None
        if self._writer.is_quick:
            return self._outcome(self.coded)
        script = self._writer.write(self.moves(self.coded))
        return Plan(script.code, script.formula, caveat=_NOT_RUN)

    def _suggestion(self, k: int, planned: Planned) -> Suggestion:
        moves, code, text = planned.moves or planned.wanted, None, planned.text
        if self._writer and k in self.coded:
            code = self._writer.write(self.moves(self.with_prerequisites([k]))).code
        if k in self._failures:
            text = sentences(text, f"The refit with this step failed: {self._failures[k]}.")
        names = [name for move in moves for name in variables_of(move)]
        names += [m.grouping for m in moves if isinstance(m, SetErrors) and m.grouping]
        term = when(k not in self._failures, self._term(planned, moves))
        return Suggestion(
            text, tuple(dict.fromkeys(names)), term or None, planned.check, planned.tags, code
        )

    def _term(self, planned: Planned, moves: tuple[Move, ...]) -> str:
        """Only for a change that can be appended to the user's formula as it stands."""
        earlier = [m for other in self._steps[: self._steps.index(planned)] for m in other.moves]
        if any(_needs(move, own) for move in moves for own in earlier):
            return ""
        model, writer = self._context.model, self._writer
        terms = [writer.term(move) if writer else formula_term(model, move) for move in moves]
        return " + ".join(filter(None, terms)) if all(terms) else ""

    def _with_advice(self, finding: Finding) -> Finding:
        """Where the search found a better change to the mean than the check's own."""
        planned = next((each for each in self._steps if each.check == finding.key), None)
        if planned is None or planned.step is None or planned is not self._first_step:
            return finding
        moves = planned.moves
        if moves == self._own_moves.get(finding.key) or not isinstance(moves[0], _OF_THE_MEAN):
            return finding
        advice = f"{action(planned.step.before.model, moves)}, refit, and run the report again."
        return replace(finding, advice=advice) if finding.status == Status.FAIL else finding

    @property
    def _first_step(self) -> Planned | None:
        return next((planned for planned in self._steps if planned.step), None)


def _needs(move: Move, earlier: Move) -> bool:
    if isinstance(earlier, SetFamily):
        is_scale = isinstance(move, SetErrors) and move.kind == "scale"
        return is_scale or isinstance(move, SetFamily | SetLink | UseAsExposure)
    if isinstance(earlier, DropTerms):
        return False
    own = variables_of(earlier)
    return len(own) == 1 and own[0] in variables_of(move)
