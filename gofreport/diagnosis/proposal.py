"""Turn a plan into suggestions with code, and keep only the code that works."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from gofreport.checks.results import Diagnosis, Finding, Status, Suggestion
from gofreport.diagnosis.examination import Examination
from gofreport.diagnosis.planning import Planned, advice_on, make_plan
from gofreport.diagnosis.refitting import RefitError, Refitted, fallback, refitted
from gofreport.fits.interface import Fit
from gofreport.model.changes import (
    AddComponent,
    AddRandomIntercept,
    AddRandomSlope,
    AddTerm,
    AddToPart,
    DropTerms,
    Move,
    Reexpress,
    Reoptimise,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
    UseGee,
)
from gofreport.repair.consequences import plan_of
from gofreport.repair.records import Plan
from gofreport.repair.terms import variables_of
from gofreport.repair.wording import action
from gofreport.runtime.words import sentences, when
from gofreport.scripts.writer import Writer, formula_term

_NOT_RUN = "This code has not been run, since the refit is large. Call report.repair() to run it."
_SEARCHED = (AddRandomIntercept, AddTerm, AddToPart, Reexpress, Rescale, SetLink, UseAsExposure)


@dataclass(frozen=True, eq=False)
class Request:
    """What `diagnose` was given, as far as a repair needs it."""

    fitted: object
    writer: Writer | None
    weight_kind: str | None


class Proposal:
    """The plan for one set of root causes."""

    def __init__(self, examination: Examination, alpha: float, request: Request) -> None:
        self._context, roots = examination.context, examination.roots(alpha)
        self._request, self._writer = request, request.writer
        self._refits: dict[tuple[int, ...], Refitted] = {}
        self._outcomes: dict[tuple[tuple[int, ...], float], Plan] = {}
        self._fallback: Move | None = None  # what the whole plan needed to be fitted
        self._started: set[str] = set()  # the code that gives starting values
        self._failures: dict[int, str] = {}
        self._is_quick = False  # whether the plan's code is run at once
        self._own_moves = {root.check.key: root.fault.moves for root in roots if root.fault}
        allows = self._writer.can_make if self._writer else lambda move: True
        try:
            self._steps = make_plan(examination, alpha, allows)
            if self._writer:
                self._is_quick = self._writer.is_quick(self.moves(self.coded))
            self._try_code()
            self.suggestions = self._suggestions()
            self._plan(alpha)
        except Exception as error:  # a broken repair must not cost the user the findings
            cause = f"{type(error).__name__}: {error}"
            warnings.warn(f"The search for a repair broke ({cause})", RuntimeWarning, stacklevel=5)
            self._steps, self._failures = advice_on(roots, []), {-1: f"the search broke ({cause})"}
            self.suggestions = self._suggestions()

    @property
    def coded(self) -> tuple[int, ...]:
        """The places of the steps that a refit can make."""
        steps = enumerate(self._steps) if self._writer else ()
        return tuple(k for k, planned in steps if planned.step and k not in self._failures)

    @property
    def planned_fit(self) -> Fit | None:
        """Our own fit after every step that a refit can make."""
        step = self._steps[self.coded[-1]].step if self.coded else None
        return step.after if step else None

    @property
    def failure(self) -> str | None:
        """Why no step could be made, where some were planned."""
        if self._failures and not self.coded:
            return self._failures[min(self._failures)]
        if self._writer is None and any(planned.step for planned in self._steps):
            return "the fit does not record enough of how it was made to be repeated"
        return None

    def added_to(self, diagnosis: Diagnosis) -> Diagnosis:
        findings = tuple(map(self._with_advice, diagnosis.findings))
        plan = self._plan(diagnosis.alpha)
        return replace(diagnosis, findings=findings, suggestions=self.suggestions, plan=plan)

    def _suggestions(self) -> tuple[Suggestion, ...]:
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
        if places not in self._refits:
            moves, step = self.moves(places), self._steps[places[-1]].step
            planned = step.after if step and places == self.coded[: len(places)] else None
            while places not in self._refits:
                try:
                    self._refits[places] = self._run(moves, planned)
                except RefitError as error:
                    if (further := fallback(self._context, moves, error)) is None:
                        raise
                    moves.append(further)
            if any(isinstance(move, Reoptimise) and move.start for move in moves):
                self._started.add(self._refits[places].script.code)
            if places == self.coded and len(moves) > len(self.moves(places)):
                self._fallback = moves[-1]
        return self._refits[places]

    def _run(self, moves: list[Move], planned: Fit | None) -> Refitted:
        assert self._writer is not None
        context, kind = self._context, self._request.weight_kind
        script = self._writer.write(moves)
        return refitted(script, context.model, moves, planned, kind, context.options.n_jobs)

    def _code_of(self, k: int) -> str:
        """That step alone; but an iterative fit may converge only beside the other steps."""
        assert self._writer is not None
        alone = self.with_prerequisites([k])
        moves, model = self.moves(alone), self._context.model
        is_direct = model.response.is_linear and not model.own_groups
        is_direct &= not any(isinstance(m, SetFamily | SetLink | AddRandomIntercept) for m in moves)
        is_known = is_direct or all(isinstance(move, SetErrors) for move in moves)
        if self._fallback is None and _estimating(moves) == _estimating(self.moves(self.coded)):
            is_known = True  # the whole plan was fitted, and differs only in its standard errors
        if not self._is_quick or (is_known and alone not in self._refits):
            return self._writer.write(moves).code
        for places in (alone, self.coded[: self.coded.index(k) + 1]):
            with suppress(RefitError):
                return self.refit(places).script.code
        return self.refit(self.coded).script.code

    def outcome(self, places: tuple[int, ...], alpha: float) -> Plan:
        if (places, alpha) not in self._outcomes:
            done, context = self.refit(places), self._context
            self._outcomes[places, alpha] = plan_of(
                Plan(done.script.code, done.script.formula),
                context.fit,
                done.fit,
                done.places,
                self.moves(places),
                alpha,
                context.unseen_rows(),
            )
        return self._outcomes[places, alpha]

    def _try_code(self) -> None:
        """Steps are given up from the last, until the rest can be fitted."""
        while self._is_quick and self.coded:
            try:
                self.refit(self.coded)
            except RefitError as error:
                self._failures[self.coded[-1]] = str(error)
            else:
                return

    def _plan(self, alpha: float) -> Plan | None:
        if not (self._writer and self.coded):
            return None
        if self._is_quick:
            return self.outcome(self.coded, alpha)
        script = self._writer.write(self.moves(self.coded))
        return Plan(script.code, script.formula, caveat=_NOT_RUN)

    def _suggestion(self, k: int, planned: Planned) -> Suggestion:
        moves, text = planned.moves or planned.wanted, planned.text
        code = self._code_of(k) if k in self.coded else None
        if code in self._started:
            text = sentences(text, "statsmodels needs the starting values that the code gives.")
        if code and isinstance(self._fallback, SetFamily) and isinstance(moves[0], SetFamily):
            text = sentences(text, "statsmodels could not estimate alpha, so the code fixes it.")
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
        """Where the search found a better change than the check's own."""
        planned = next((each for each in self._steps if each.check == finding.key), None)
        if planned is None or planned.step is None or planned is not self._first_step:
            return finding
        moves = planned.moves
        if moves == self._own_moves.get(finding.key) or not isinstance(moves[0], _SEARCHED):
            return finding
        advice = f"{action(planned.step.before.model, moves)}, refit, and run the report again."
        return replace(finding, advice=advice) if finding.status == Status.FAIL else finding

    @property
    def _first_step(self) -> Planned | None:
        return next((planned for planned in self._steps if planned.step), None)


def _estimating(moves: Sequence[Move]) -> list[Move]:
    return [move for move in moves if not isinstance(move, SetErrors)]


def _needs(move: Move, earlier: Move) -> bool:
    if isinstance(earlier, SetFamily):
        is_scale = isinstance(move, SetErrors) and move.kind == "scale"
        return is_scale or isinstance(move, SetFamily | SetLink | UseAsExposure | AddToPart)
    if isinstance(earlier, AddRandomIntercept):
        return isinstance(move, AddRandomSlope | AddComponent)
    if isinstance(earlier, DropTerms):
        return False
    if isinstance(earlier, UseGee):
        return isinstance(move, SetErrors | SetFamily | SetLink | UseAsExposure)
    own = variables_of(earlier)
    return len(own) == 1 and own[0] in variables_of(move)
