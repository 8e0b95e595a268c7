"""Repair the gravest root cause, check the model again, and go on until nothing fails."""

from dataclasses import dataclass

from gofreport.checks.context import Context
from gofreport.checks.results import Status
from gofreport.diagnosis.examination import Examination
from gofreport.diagnosis.findings import Judged
from gofreport.diagnosis.remedies import remedy
from gofreport.model.changes import DropRows, Move, Rescale, SetErrors, SetFamily, SetLink
from gofreport.repair.search import Allows, Step
from gofreport.repair.wording import described

# Each of these can imitate the faults after it, so it is mended first.
ORDER = (
    "estimation",
    "response",
    "influence",
    "outliers",
    "independence",
    "transformation",
    "candidates",
    "mean",
    "calibration",
    "zeros",
    "dispersion",
    "variance",
    "distribution",
)
MAX_ROUNDS = 5
MAX_NEW_TERMS = 4  # a model that needs more should be thought through again


@dataclass(frozen=True, eq=False)
class Planned:
    """A step of the plan; or, without `step`, advice that no refit here can follow."""

    check: str
    text: str
    tags: tuple[str, ...]
    step: Step | None = None
    wanted: tuple[Move, ...] = ()  # for advice: the moves that could not be made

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
    """The same rule in every round, so that taking the steps one at a time ends the same way."""
    plan: list[Planned] = []
    roots = examination.roots(alpha)
    n_rows, is_large = examination.context.model.n_rows, examination.context.unseen_rows is not None
    for _ in range(MAX_ROUNDS):
        root, steps = _next_steps(roots, examination.context, allows, plan)
        if root is None:
            break
        for step in steps:
            is_first = not any(planned.step for planned in plan)
            is_sampled = is_large and step.before.model.n_rows < n_rows
            text = described(step, root.headline, is_first, is_sampled)
            plan.append(Planned(root.check.key, text, _tags(step.moves), step))
        examination = examination.of(steps[-1].after, alpha)
        roots = examination.roots(alpha)
    return plan + advice_on(roots, plan)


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


def _next_steps(
    roots: list[Judged], context: Context, allows: Allows, plan: list[Planned]
) -> tuple[Judged | None, list[Step]]:
    """Advice for a wrong kind of model, which it meets on the way, is added to `plan`."""
    made = _made(plan)

    def place(root: Judged) -> tuple[bool, float]:
        key = root.check.key
        is_urgent = root.status == Status.FAIL or key == "estimation"
        if root.fault and not root.fault.is_firm:  # judge such rows on the best scale and shape
            return not is_urgent, ORDER.index("mean") + 0.5
        return not is_urgent, ORDER.index(key) if key in ORDER else len(ORDER)

    for root in sorted((root for root in roots if root.fault), key=place):
        key = root.check.key
        steps: list[Step] = []
        for step in remedy(root, context, allows):
            if not _is_new(step, made, sum(s.n_columns > 0 for s in steps) + _n_terms(plan)):
                break
            steps.append(step)
        if steps:
            return root, steps
        if root.status == Status.FAIL and key in ("estimation", "response", "zeros"):
            plan += advice_on([root], plan)
            if key == "estimation":  # nothing else can be judged until the fit works
                break
    return None, []


def _is_new(step: Step, made: list[Move], n_terms: int) -> bool:
    """No cycles, no endless additions, and no trimming of a tail row by row."""
    move = step.moves[0]
    if move in made or (step.n_columns and n_terms >= MAX_NEW_TERMS):
        return False
    if isinstance(move, DropRows) and move.code:
        return True
    if isinstance(move, SetErrors | SetFamily):
        return True
    is_single = isinstance(move, DropRows | SetLink | Rescale)
    return not (is_single and any(type(other) is type(move) for other in made))


def _made(plan: list[Planned]) -> list[Move]:
    return [move for planned in plan for move in planned.moves]


def _n_terms(plan: list[Planned]) -> int:
    return sum(planned.step.n_columns > 0 for planned in plan if planned.step)


def _tags(moves: tuple[Move, ...]) -> tuple[str, ...]:
    return tuple(tag for move in moves for tag in move.tags)
