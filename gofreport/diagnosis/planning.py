"""Repair the gravest root cause, check the model again, and go on until nothing fails."""

from dataclasses import dataclass
from itertools import dropwhile

from gofreport.checks.context import Context
from gofreport.checks.results import Status
from gofreport.diagnosis.examination import Examination
from gofreport.diagnosis.findings import Judged
from gofreport.diagnosis.remedies import better_terms, remedy
from gofreport.fits.capabilities import NotApplicable
from gofreport.inference.learner_test import MIN_CLUSTERS
from gofreport.model.changes import (
    AddComponent,
    AddRandomIntercept,
    AddRandomSlope,
    DropClassWeights,
    DropRows,
    Move,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseGee,
)
from gofreport.model.two_part import Counts
from gofreport.repair.search import Allows, Step
from gofreport.repair.wording import described

# Each of these can imitate the faults after it, so it is mended first.
ORDER = (
    "estimation",
    "response",
    "influence",
    "outliers",
    "random_effects",
    "smoothness",
    "independence",
    "zeros",
    "transformation",
    "candidates",
    "mean",
    "proportional_odds",
    "calibration",
    "working_correlation",
    "dispersion",
    "variance",
    "distribution",
)
MAX_STEPS = 7
MAX_NEW_TERMS = 4  # a model that needs more should be thought through again


@dataclass(frozen=True, eq=False)
class Planned:
    """A step of the plan; or, without `step`, advice that no refit here can follow."""

    check: str
    text: str
    tags: tuple[str, ...]
    step: Step | None = None
    wanted: tuple[Move, ...] = ()  # for advice: the moves that could not be made
    headline: str = ""  # the fault that a step answers

    @classmethod
    def advice(cls, root: Judged) -> "Planned":
        assert root.fault is not None
        fault = root.fault
        tags = (fault.beyond,) if fault.beyond else _tags(fault.moves)
        return cls(root.check.key, fault.advice, tags, wanted=fault.moves)

    @property
    def moves(self) -> tuple[Move, ...]:
        return self.step.moves if self.step else ()


def make_plan(examination: Examination, alpha: float, allows: Allows) -> list[Planned]:
    """A new scale can stand in for a missing log or gross rows. It then goes, if nothing fails."""
    plan = _plan_in_rounds(examination, alpha, allows)
    if not _has_idle_scale([planned.step for planned in plan if planned.step]):
        return plan
    other = _plan_in_rounds(examination, alpha, lambda m: not isinstance(m, Rescale) and allows(m))
    return other if all(planned.step for planned in other) else plan


def _has_idle_scale(steps: list[Step]) -> bool:
    steps = list(dropwhile(lambda step: not isinstance(step.moves[0], Rescale), steps))
    moves = [move for step in steps for move in step.moves if not isinstance(move, SetErrors)]
    if len(moves) < 2 or any(isinstance(move, SetFamily | SetLink) for move in moves):
        return False
    try:
        return Step.of(Step.of(steps[0].before, *moves[1:]).after, moves[0]).merit <= 0
    except NotApplicable:
        return False


def _plan_in_rounds(examination: Examination, alpha: float, allows: Allows) -> list[Planned]:
    """The same rule in every round, so that taking the steps one at a time ends the same way."""
    plan: list[Planned] = []
    roots = examination.roots(alpha)
    n_rows, is_large = examination.context.model.n_rows, examination.context.is_sampled
    for _ in range(MAX_STEPS):
        if (found := _next_step(roots, examination.context, allows, plan)) is None:
            break
        root, step = found
        key, headline = root.check.key, root.headline
        if plan and (last := plan[-1]).step and _supersedes(step, last.step):
            key, headline, step = (
                last.check,
                last.headline,
                Step(step.moves, last.step.before, step.after),
            )
            del plan[-1]
        is_sampled = is_large and step.before.model.n_rows < n_rows
        text = described(step, headline, not any(each.step for each in plan), is_sampled)
        plan.append(Planned(key, text, _tags(step.moves), step, headline=headline))
        examination = examination.after(step, alpha)
        roots = examination.roots(alpha)
    return plan + advice_on(roots, plan)


def _supersedes(step: Step, last: Step) -> bool:
    """Two changes of family in a row, by way of a model of the zeros, are one change."""
    moves = (*last.moves, *step.moves)
    families = [move.family for move in moves if isinstance(move, SetFamily)]
    return len(moves) == len(families) == 2 and any(isinstance(f, Counts) for f in families)


def advice_on(roots: list[Judged], plan: list[Planned]) -> list[Planned]:
    """For every failure left; and, if there is nothing else, cautions on the response or rows."""
    cautions = () if plan else ("response", "influence")
    advised = {planned.check for planned in plan if planned.step is None}
    return [
        Planned.advice(root)
        for root in roots
        if root.fault and root.check.key not in advised
        if root.status == Status.FAIL
        or (root.check.key in cautions and (root.fault.moves or root.fault.beyond))
    ]


def _next_step(
    roots: list[Judged], context: Context, allows: Allows, plan: list[Planned]
) -> tuple[Judged, Step] | None:
    """Advice for a wrong kind of model, which it meets on the way, is added to `plan`."""

    def place(root: Judged) -> tuple[bool, float]:
        key = root.check.key
        is_urgent = root.status == Status.FAIL or key == "estimation"
        if root.fault and DropClassWeights() in root.fault.moves:  # no changed model shows it
            return not is_urgent, ORDER.index("response")
        if root.fault and _blunts_the_checks(root.fault.moves, context):
            return not is_urgent, len(ORDER)
        if root.fault and not root.fault.is_firm:  # judge such rows on the best scale and shape
            return not is_urgent, ORDER.index("mean") + 0.5
        return not is_urgent, ORDER.index(key) if key in ORDER else len(ORDER)

    for root in sorted((root for root in roots if root.fault), key=place):
        key, step = root.check.key, remedy(root, context, allows)
        if key == "zeros" and _may_wait(root, roots) and better_terms(step, context, allows):
            continue
        if key == "independence" and _would_hide_dispersion(step, roots, context, allows, plan):
            continue
        if step and _is_new(step, root, plan):
            return root, step
        if root.status == Status.FAIL and key in ("estimation", "response", "zeros"):
            plan += advice_on([root], plan)
            if key == "estimation":  # nothing else can be judged until the fit works
                break
    return None


def _may_wait(zeros: Judged, roots: list[Judged]) -> bool:
    """A term that `mean` or `candidates` found may account for the zeros."""
    failing = {root.check.key for root in roots if root.status == Status.FAIL}
    return bool(failing & {"mean", "candidates"} and zeros.fault and not zeros.fault.is_primary)


def _would_hide_dispersion(
    step: Step | None, roots: list[Judged], context: Context, allows: Allows, plan: list[Planned]
) -> bool:
    """New errors would excuse an overdispersion that has another cause, and a better remedy."""
    root = next((r for r in roots if r.check.key == "dispersion" and r.status == Status.FAIL), None)
    if not (root and step and isinstance(step.moves[0], SetErrors)):
        return False
    other = remedy(root, context, allows)
    return bool(other and not isinstance(other.moves[0], SetErrors) and _is_new(other, root, plan))


def _blunts_the_checks(moves: tuple[Move, ...], context: Context) -> bool:
    """A GEE gives up the random effects. A few guessed clusters may be a predictor's levels."""
    if moves and isinstance(move := moves[0], SetErrors) and move.kind == "cluster":
        grouping = context.model.grouping(move.grouping)
        return grouping.is_guess and grouping.count < MIN_CLUSTERS
    return moves == (UseGee(),)


def _is_new(step: Step, root: Judged, plan: list[Planned]) -> bool:
    """No cycles, no endless additions, and no trimming of a tail row by row."""
    move, made = step.moves[0], [move for planned in plan for move in planned.moves]
    n_terms = sum(planned.step.n_columns > 0 for planned in plan if planned.step)
    if move in made or (step.n_columns and n_terms >= MAX_NEW_TERMS):
        return False
    if isinstance(move, UseGee) and any(
        isinstance(m, AddRandomIntercept | AddRandomSlope | AddComponent) for m in made
    ):
        return False  # it would undo them, so it is left as advice
    first = next((planned.step.before for planned in plan if planned.step), step.before)
    if isinstance(move, SetFamily) and move.family == first.model.response.family:
        return False
    if isinstance(move, DropRows) and move.code:
        return True
    if isinstance(move, DropRows) and _is_own_making(root, plan):
        return False
    is_single = isinstance(move, DropRows | SetLink | Rescale)
    return not (is_single and any(type(other) is type(move) for other in made))


def _is_own_making(root: Judged, plan: list[Planned]) -> bool:
    """Rows that decide only a term of the plan's own speak against that term, not themselves."""
    steps = (planned.step for planned in plan if planned.step and planned.check == "mean")
    added = {n for s in steps for n in s.after.model.names if n not in s.before.model.names}
    return root.outcome.details.get("column") in added


def _tags(moves: tuple[Move, ...]) -> tuple[str, ...]:
    return tuple(tag for move in moves for tag in move.tags)
