"""Add the best change to the mean, then the next, for as long as each pays its price."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy import special

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.dispatch import changed_fit
from gofreport.fits.interface import MEAN, SECOND, Fit
from gofreport.inference.probes import Hit, Search, chunks_of_sets
from gofreport.inference.scores import Scores
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, AddToPart, Move, Reexpress, SetLink, UseAsExposure
from gofreport.model.families import Support
from gofreport.model.features import Feature
from gofreport.model.terms import Role
from gofreport.repair.terms import (
    Option,
    as_b_spline,
    is_plainer,
    options,
    part_options,
    variables_of,
)
from gofreport.repair.yardstick import COLUMN_SHARE, added_columns, misfit, price
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.parallel import jobs_for, thread_map

Look = Callable[[Fit], Search]  # where the residuals of a fit still hold a pattern
Allows = Callable[[Move], bool]

MAX_TERMS = 3
# The search goes on while what is left would fail `mean` at the default level. This must not
# follow the user's level, which the widget changes without refitting.
FURTHER_PVALUE = 0.025
# To choose between changes, each column costs BIC's price at 400 rows, and a log or a link half
# of that. On many rows it costs more: up to this share of the largest gain on offer.
COLUMN_PRICE, COLUMN_SHARE_OF_GAIN = 6.0, 0.05
# A convention: a plainer change to a variable is taken if it has this share of the best's merit.
NEARLY_AS_GOOD = 0.8
# A log becomes an exposure if its coefficient is known to about an eighth, and a likelihood ratio
# test at 5% cannot tell it from 1.
EXPOSURE_Z, EXPOSURE_LOSS = 8.0, 3.84
_SHORTLIST = 3  # of the terms, ranked without a refit; it limits only the time spent
_ROUGH_ERROR = 1.5  # a variable is passed over if even this many times its rough gain would lose

Tried = TypeVar("Tried", bound=Option)


@dataclass(frozen=True, eq=False)
class Step:
    """Moves that are made together."""

    moves: tuple[Move, ...]
    before: Fit
    after: Fit

    @classmethod
    def of(cls, before: Fit, *moves: Move) -> "Step":
        return cls(moves, before, reduce(changed_fit, moves, before))

    @cached_property
    def gain(self) -> float:
        before, after = (
            fit.remember("misfit", partial(misfit, fit)) for fit in (self.before, self.after)
        )
        return before - after

    @cached_property
    def n_columns(self) -> int:
        return max(added_columns(self.before, self.after), 0)

    @property
    def price(self) -> float:
        return price(self.before.model, self.moves, self.n_columns)

    @property
    def merit(self) -> float:
        return self.gain - self.price

    @property
    def is_worth_adding(self) -> bool:
        """Where nothing need be done. A link would change what every coefficient means."""
        return self.merit > 0 and not isinstance(self.moves[0], SetLink)

    @property
    def variables(self) -> tuple[str, ...]:
        exposures = [move.name for move in self.moves if isinstance(move, UseAsExposure)]
        return tuple(dict.fromkeys([*(v for m in self.moves for v in variables_of(m)), *exposures]))

    @cached_property
    def is_usable(self) -> bool:
        """Whether the changed model has a fit that can be judged."""
        try:
            return self.after.estimation().is_exact or bool(self.after.residuals())
        except NotApplicable:
            return False

    @cached_property
    def is_sound(self) -> bool:
        """Usable, and no more singular or separated than the model was."""
        if not self.is_usable:
            return False
        after = self.after.estimation()
        if not after.aliased and after.separation is None and not after.unbounded:
            return True
        before = self.before.estimation()
        is_separated = after.separation is not None and before.separation is None
        is_separated |= isinstance(self.moves[0], AddToPart) and len(after.unbounded) > len(
            before.unbounded
        )
        return len(after.aliased) <= len(before.aliased) and not is_separated

    def is_allowed(self, allows: Allows | None) -> bool:
        return allows is None or (self.is_sound and all(map(allows, self.moves)))


def best_step(fit: Fit, hits: Sequence[Hit], allows: Allows | None = None) -> Step | None:
    """The change that gains most for its size, however little that is.

    Without `allows`, it is the best account of the fault, whether or not the user could fit it.
    """

    def search() -> tuple[tuple[Move, ...], Fit] | None:
        step = _best_step(fit, hits, allows)
        return (step.moves, step.after) if step else None  # a step would hold `fit` in a cycle

    found = fit.remember(("best step", tuple(hits), allows), search)
    return Step(found[0], fit, found[1]) if found else None


def _best_step(fit: Fit, hits: Sequence[Hit], allows: Allows | None) -> Step | None:
    tried = list(dict.fromkeys(options(fit, hits)))
    if allows:
        forms = (option if allows(option) else as_b_spline(option) for option in tried)
        tried = list(filter(allows, forms))
    rough = _promises(fit, [option for option in tried if not isinstance(option, SetLink)])
    largest = max((gain for gain, _ in rough.values()), default=0.0)
    many_rows = min(COLUMN_SHARE * fit.model.n_rows, COLUMN_SHARE_OF_GAIN * largest)

    def worth(gain: float, n_columns: int) -> float:
        return gain - max(COLUMN_PRICE, many_rows) * max(n_columns, 0.5)

    added = sorted(
        (o for o in rough if isinstance(o, AddTerm | AddToPart)), key=lambda o: -worth(*rough[o])
    )
    near = {variables_of(option) for option in added[:_SHORTLIST]}
    shortlist = [
        option
        for option in tried
        if isinstance(option, SetLink)
        or option in added[:_SHORTLIST]
        or (option in rough and variables_of(option) in near and _is_simple(option))
    ]
    steps: dict[Option, Step] = {}
    # Rough gains can misjudge the forms of one variable badly, so they only compare variables.
    hopes: dict[tuple[str, ...], float] = {}
    for option, (gain, n_columns) in rough.items():
        names, hope = variables_of(option), worth(_ROUGH_ERROR * gain, n_columns)
        hopes[names] = max(hope, hopes.get(names, hope))

    def refitted(wanted: Callable[[float], bool]) -> dict[Option, float]:
        """The worths of the steps so far, and for the variables whose best hope is `wanted`."""
        left = (option for option in shortlist if option not in steps)
        new = (o for o in left if o not in rough or wanted(hopes[variables_of(o)]))
        made = {option: Step.of(fit, option) for option in new}
        n_jobs = jobs_for(fit.model.n_rows, fit.n_jobs)
        thread_map(lambda step: step.is_usable and step.gain, made.values(), n_jobs)
        steps.update(made)
        return {
            option: worth(step.gain, step.n_columns)
            for option in shortlist
            if (step := steps.get(option)) and step.is_usable and step.is_allowed(allows)
        }

    promised = max((worth(*rough[o]) for o in shortlist if o in rough), default=0.0)
    found = max(refitted(lambda hope: hope >= promised).values(), default=0.0)
    worths = refitted(lambda hope: found <= 0 or hope >= NEARLY_AS_GOOD * found)
    if not worths:
        return None
    best = max(worths, key=worths.__getitem__)
    if worths[best] < 0 and _is_product(best):  # none pays, so name the one with most evidence
        products = (option for option in rough if _is_product(option))
        step = Step.of(fit, min(products, key=lambda o: special.chdtrc(rough[o][1], rough[o][0])))
        if step.is_usable and step.is_allowed(allows):
            return step
    plainer = (
        option
        for option, value in worths.items()
        if variables_of(option) == variables_of(best)
        and is_plainer(fit.model, option, best)
        and value >= NEARLY_AS_GOOD * worths[best]
    )
    return _as_exposure(steps[next(plainer, best)], allows)


def best_for_second_part(fit: Fit, hits: Sequence[Hit]) -> Step | None:
    """Where the hits are along the fitted value, any strong variable may be the one."""
    strongest = [(name,) for name in list(fit.predictor().strengths)[:_SHORTLIST]]
    named = [hit.probe.names for hit in hits if hit.probe.variables[0].role is Role.DATA]
    steps = second_part_steps(fit, part_options(fit.model, [*named[:_SHORTLIST], *strongest]))
    usable = [step for step in steps if step.gain > step.n_columns]
    return max(usable, key=lambda step: step.gain - COLUMN_PRICE * step.n_columns, default=None)


def second_part_steps(fit: Fit, tried: Iterable[AddToPart]) -> list[Step]:
    """The few whose scores promise most, refitted."""
    rough = _promises(fit, list(dict.fromkeys(tried)))
    ranked = sorted(rough, key=lambda option: COLUMN_PRICE * rough[option][1] - rough[option][0])
    steps = (Step.of(fit, option) for option in ranked[:_SHORTLIST])
    return [step for step in steps if step.is_sound and step.n_columns]


def grown(steps: list[Step], fit: Fit, look: Look, allows: Allows | None = None) -> list[Step]:
    """`steps`, which end in `fit`, and the further ones that pay their price."""
    steps = list(steps)
    while (
        sum(isinstance(step.moves[0], AddTerm | AddToPart | SetLink) for step in steps) < MAX_TERMS
    ):
        try:
            found = look(fit)
        except NotApplicable:
            break
        if found.pvalue > FURTHER_PVALUE:
            break
        if (step := best_step(fit, found.hits, allows)) is None or not step.is_worth_adding:
            break
        steps, fit = [*steps, step], step.after
    return _pruned(steps)


def _pruned(steps: list[Step]) -> list[Step]:
    """A change can stand in for others that are missing, and is idle once they have been made."""
    for k, step in enumerate(steps[:-1]):
        later = steps[k + 1 :]
        is_built_on = any(set(step.variables) & set(other.variables) for other in later)
        is_product = isinstance(step.moves[0], AddTerm) and len(step.variables) > 1
        if not isinstance(step.moves[0], Option) or (is_built_on and not is_product):
            continue
        rest, fit = [], step.before
        for other in later:
            rest.append(Step.of(fit, *other.moves))
            fit = rest[-1].after
        if all(s.is_sound for s in rest) and Step(step.moves, fit, steps[-1].after).merit <= 0:
            return _pruned([*steps[:k], *rest])
    return steps


def _is_product(option: Option) -> bool:
    return isinstance(option, AddTerm) and option.feature.shape == "product"


def _is_simple(option: Option) -> bool:
    """The ranking without a refit favours flexible terms, so these are always refitted too."""
    return not isinstance(option, AddTerm | AddToPart) or option.feature.shape in (
        "linear",
        "square",
    )


def _promises(fit: Fit, tried: Sequence[Tried]) -> dict[Tried, tuple[float, int]]:
    """Each term's rough gain and its columns, for those that add anything."""
    found: dict[Tried, tuple[float, int] | None] = {}
    for part in {_part_of(option) for option in tried}:
        own = [option for option in tried if _part_of(option) == part]
        chunks = [own[chunk] for chunk in chunks_of_sets(len(own), fit.model.n_rows)]
        judge = partial(_rough_gains, fit.model, fit.scores(part))
        gains = thread_map(judge, chunks, jobs_for(fit.model.n_rows, fit.n_jobs))
        found.update(zip(own, chain.from_iterable(gains), strict=True))
    return {option: each for option in tried if (each := found[option])}


def _part_of(option: Option) -> str:
    return SECOND if isinstance(option, AddToPart) else MEAN


def _rough_gains(
    model: CanonicalModel, scores: Scores, tried: Sequence[Option]
) -> list[tuple[float, int] | None]:
    sets = scores.directions_of_each([_features(model, option) for option in tried])
    return [_rough_gain(model, scores, directions) for directions in sets]


def _features(model: CanonicalModel, option: Option) -> Array:
    """A log is taken as a further term."""
    assert not isinstance(option, SetLink)
    if isinstance(option, AddToPart):
        return np.vstack([feature.columns(model).T for feature in option.features(model)])
    if isinstance(option, Reexpress):
        return Feature("linear", (option.operand,)).columns(model).T
    return option.feature.columns(model).T


def _rough_gain(
    model: CanonicalModel, scores: Scores, directions: Array
) -> tuple[float, int] | None:
    """A term's gain and its columns, from the scores."""
    spread, axes = np.linalg.eigh(directions @ directions.T)
    if not (kept := spread > 1e-8).any():
        return None
    explained = float(np.sum((directions @ scores.values @ axes[:, kept]) ** 2 / spread[kept]))
    share = min(explained / float(scores.values @ scores.values), 1 - 1e-12)
    gain = explained if model.response.is_categorical else -len(scores.values) * np.log1p(-share)
    return float(gain), int(kept.sum())


def _as_exposure(step: Step, allows: Allows | None) -> Step:
    move, model = step.moves[0], step.before.model
    response = model.response
    is_rate = response.family.support is Support.COUNT and response.link.name == "log"
    if not (isinstance(move, Reexpress) and move.operand.function == "log" and is_rate):
        return step
    name = move.operand.name
    if response.offset.any() or len(model.columns_of[name]) > 1 or step.after.estimation().is_exact:
        return step
    if step.after.predictor().strengths.get(name, 0.0) < EXPOSURE_Z:
        return step
    other = Step.of(step.before, UseAsExposure(name))
    is_as_good = other.is_usable and other.gain > step.gain - EXPOSURE_LOSS
    return other if is_as_good and other.is_allowed(allows) else step
