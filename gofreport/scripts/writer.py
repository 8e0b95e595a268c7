"""What every library's writer offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddRandomIntercept,
    AddTerm,
    AddToPart,
    Move,
    Reexpress,
    SetFamily,
)
from gofreport.runtime.arrays import Array
from gofreport.runtime.quiet import ignoring_warnings

# Rows times columns. A larger refit would take longer than the checks, so it waits for `repair`.
QUICK_CELLS = 5e6


class Unwritable(Exception):
    """The code cannot express this."""


class Refit(NamedTuple):
    """The arguments with which `diagnose` would check the new fit."""

    fit: Any
    X: Any = None
    y: Any = None
    sample_weight: Any = None
    offset: Any = None
    cluster: Any = None


@dataclass(frozen=True, eq=False)
class Script:
    code: str  # complete Python, which leaves the refit in `fit`
    inputs: Mapping[str, Any] = field(repr=False)  # the names that it reads
    rows: Array  # for each row that it gives to the library, the position in the user's data
    formula: str | None = None
    # Expressions for the other fields of a `Refit` that keeps no data, once the code has run.
    data: tuple[str, ...] = ()

    def run(self) -> Refit:
        """Raises whatever the library raises."""
        names = dict(self.inputs)
        with ignoring_warnings():  # whether the refit worked is judged from its result
            exec(compile(self.code, "<repair>", "exec"), names)
            return Refit(names["fit"], *(eval(expression, names) for expression in self.data))


class Writer(ABC):
    """Knows how the user's fit was made. `model` is that fit, before any change."""

    def __init__(self, model: CanonicalModel) -> None:
        self.model = model

    @abstractmethod
    def allows(self, move: Move) -> bool:
        """Whether the library can fit this, and the code can reach all the data that it needs."""

    def can_make(self, move: Move) -> bool:
        """A move out of the GLMs needs a library, and a fit, that has somewhere to go."""
        is_other = isinstance(move, SetFamily) and not move.family.is_glm
        leaves = is_other or isinstance(move, AddRandomIntercept | AddToPart)
        return (self.has_other_classes or not leaves) and self.allows(move)

    @property
    def has_other_classes(self) -> bool:
        return False

    @abstractmethod
    def write(self, moves: Sequence[Move]) -> Script:
        """The user's fit with these allowed moves, made in this order. There may be none."""

    def is_quick(self, moves: Sequence[Move]) -> bool:
        """Whether `diagnose` can afford to run a script with these moves."""
        return self.model.X.size <= QUICK_CELLS

    def term(self, move: Move) -> str | None:
        """The move as text to append to the user's formula after a `+`, if it can be."""
        return formula_term(self.model, move)


def formula_term(model: CanonicalModel, move: Move) -> str | None:
    if isinstance(move, Reexpress):
        own = model.own_terms(move.operand.name)
        if sum(len(term.columns) for term in own) < len(model.columns_of[move.operand.name]):
            return None  # its interactions change too
        text = move.operand.variable(model).code
    elif isinstance(move, AddTerm) and move.feature.shape != "offset":
        own, text = move.replaced(model), move.feature.text(model)
    else:
        return None
    has_texts = model.origin.formula is not None
    old = [term.name if has_texts else model.variables[term.variables[0]].code for term in own]
    return " - ".join([text, *dict.fromkeys(old)])
