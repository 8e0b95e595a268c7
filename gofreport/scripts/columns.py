"""Code that edits a copy of a design whose columns are the model's variables.

    layout = Layout.of(X, names)      # every column, a constant one too
    layout.allows(model, move)        # for AddTerm, Reexpress, UseAsExposure and DropTerms
    edits = Edits.of(model, moves)      # other moves are ignored
    edited = edit_columns(listing, layout, edits, "X[keep]", offset="offset[keep]")

That appends lines which build `X_new`, and returns the expressions to give to the library. The
intercept (`edits.intercept`) is left to the caller, and so are the rows: drop them first, because
they may hold values that have no log.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, DropTerms, Move, Reexpress, UseAsExposure
from gofreport.model.design import default_names, unique_names
from gofreport.model.features import Feature, Operand
from gofreport.model.terms import Function
from gofreport.scripts.listing import Listing, call, quoted

FUNCTIONS = ("", "log", "log1p")
_MOST_LISTED = 30  # names
_Made = tuple[list[str], str]  # the names of some columns, and the expression that gives them


@dataclass
class Edits:
    """What the moves come to, once the later ones have overridden the earlier."""

    logs: dict[str, Function] = field(default_factory=dict)  # in place of the variable's column
    removed: list[str] = field(default_factory=list)
    added: list[Feature] = field(default_factory=list)
    exposure: str | None = None
    intercept: bool = False

    @classmethod
    def of(cls, model: CanonicalModel, moves: Sequence[Move]) -> "Edits":
        edits = cls()
        for move in moves:
            match move:
                case AddTerm(Feature(shape="intercept")):
                    edits.intercept = True
                case AddTerm(feature):
                    if feature.shape == "spline":
                        edits._remove(feature.names[0])
                    edits.added.append(feature)
                case Reexpress(operand):
                    edits._reexpress(operand, operand.name in model.variables)
                case UseAsExposure(name):
                    edits._remove(name)
                    edits.exposure = name
                case DropTerms(names):
                    edits.removed += names
        edits.removed = [name for name in dict.fromkeys(edits.removed) if name in model.variables]
        edits.logs = {name: f for name, f in edits.logs.items() if name not in edits.removed}
        return edits

    @property
    def changes_columns(self) -> bool:
        return bool(self.logs or self.removed or self.added)

    def _remove(self, name: str) -> None:
        self.removed.append(name)
        self.added = [feature for feature in self.added if feature.names != (name,)]

    def _reexpress(self, new: Operand, has_column: bool) -> None:
        self.added = [
            replace(f, operands=tuple(new if o.name == new.name else o for o in f.operands))
            for f in self.added
            if f.names != (new.name,)
        ]
        if has_column and new.name not in self.removed:
            self.logs[new.name] = new.function
        else:
            self.added.append(Feature("linear", (new,)))


@dataclass(frozen=True, eq=False)
class Layout:
    """How code reaches the columns of the user's design. It holds no data."""

    names: tuple[str, ...]  # as the model has them
    labels: tuple[int | str, ...] | None  # of the copy, if it is a pandas frame
    copying: tuple[str, str]  # the text before and after the design that copies it, as floats

    @classmethod
    def of(cls, X: Any, names: Sequence[str], keeps_labels: bool = False) -> "Layout":
        """Unless it `keeps_labels`, a frame's copy is relabelled to give the model's names."""
        names, labels = tuple(names), None
        if isinstance(X, pd.DataFrame):
            labels = tuple(X.columns.tolist())
            after = ".copy()" if set(X.dtypes) <= {np.dtype(float)} else ".astype(float)"
            is_renamed = not keeps_labels and tuple(map(str, labels)) != names
            if is_renamed or not set(map(type, labels)) <= {int, str}:
                labels = names
                after += call(".set_axis([", map(quoted, names), "], axis=1)")
            return cls(names, labels, ("", after))
        if type(X) is np.ndarray:
            return cls(names, None, ("", ".copy()" if X.dtype == float else ".astype(float)"))
        if sparse.issparse(X):
            return cls(names, None, ("", ".toarray()" + ".astype(float)" * (X.dtype != float)))
        return cls(names, None, ("np.array(", ", dtype=float)"))

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def allows(self, model: CanonicalModel, move: Move) -> bool:
        match move:
            case AddTerm(Feature(shape="spline")) if not find_spec("patsy"):
                return False
            case AddTerm(feature):
                operands = feature.operands
            case Reexpress(operand):
                operands = (operand,)
            case UseAsExposure(name):
                operands = (Operand(name),)
            case DropTerms(names):
                operands = tuple(map(Operand, names))
            case _:
                return False
        return all(
            name in self.places and name in model.variables and function in FUNCTIONS
            for name, function in operands
        )


class Edited(NamedTuple):
    """Expressions, for use after the lines that were written."""

    X: str
    names: str | None = None  # a list of the columns' names, if an array's have changed
    exposure: str | None = None  # not yet logged


def edit_columns(
    listing: Listing,
    layout: Layout,
    edits: Edits,
    source: str = "X",
    offset: str = "offset",
    lists_names: bool = True,
) -> Edited:
    """`source` and `offset` are expressions. With nothing to edit, `source` comes back."""
    if not edits.changes_columns:
        return Edited(source)
    lines, labels, places = listing.lines, layout.labels, layout.places

    def read(operand: Operand) -> str:
        j = places[operand.name]
        column = f"X_new[:, {j}]" if labels is None else f"X_new[{literal(labels[j])}]"
        return f"np.{operand.function}({column})" if operand.function else column

    start = len(lines)
    lines.append(f"X_new = {source.join(layout.copying)}")
    if edits.exposure is not None:
        lines.append(f"exposure_new = {read(Operand(edits.exposure))}")
    # Each new column is made from the raw ones, so these are overwritten or dropped last.
    logs = [Feature("linear", (Operand(*item),)) for item in edits.logs.items()]
    made = [
        (titles, code)
        for feature in (*logs, *edits.added)
        for titles, code in _columns(feature, [*map(read, feature.operands)], offset)
    ]
    wanted = [title for titles, _ in made for title in titles]
    free = iter(unique_names([*layout.names, *wanted])[len(layout.names) :])
    made = [([next(free) for _ in titles], code) for titles, code in made]
    names = None
    if labels is None:
        _edit_array(listing, layout, edits, made)
        names = _list_names(listing, layout, edits, made) if lists_names else None
    else:
        for titles, code in made:
            if len(titles) > 1:
                lines.append(call("basis = [", map(quoted, titles), "]"))
            lines.append(f"X_new[{quoted(titles[0]) if len(titles) == 1 else 'basis'}] = {code}")
        if gone := [literal(labels[places[name]]) for name in (*edits.logs, *edits.removed)]:
            lines.append(call("X_new = X_new.drop(columns=[", gone, "])"))
    if any("np." in line for line in lines[start:]):
        listing.imports.add("import numpy as np")
    if any(feature.shape == "spline" for feature in edits.added):
        listing.imports.add("import patsy")
    return Edited("X_new", names, None if edits.exposure is None else "exposure_new")


def literal(label: int | str) -> str:
    return quoted(label) if isinstance(label, str) else str(label)


def names_code(listing: Listing, names: Sequence[str]) -> str:
    """An expression for a new list of these names."""
    if len(names) <= _MOST_LISTED:
        return call("[", map(quoted, names), "]")
    if tuple(names) == default_names(len(names)):
        return f'[f"x{{j}}" for j in range({len(names)})]'
    return f"list({listing.borrow('column_names', names, 'the names of the columns')})"


def _columns(feature: Feature, codes: list[str], offset: str) -> list[_Made]:
    names = [f"{function}({name})" if function else name for name, function in feature.operands]
    match feature.shape:
        case "offset":
            return [(["offset"], f"np.ravel({offset})")]
        case "intercept":
            return [(["const"], "np.ones(len(X_new))")]
        case "square" | "cubic":
            powers = (2,) if feature.shape == "square" else (2, 3)
            return [([f"{names[0]}^{k}"], f"{codes[0]} ** {k}") for k in powers]
        case "spline":
            titles = [f"cr({names[0]})[{k}]" for k in range(feature.df)]
            return [(titles, f'patsy.cr({codes[0]}, df={feature.df}, constraints="center")')]
    return [([":".join(names)], " * ".join(codes))]


def _edit_array(listing: Listing, layout: Layout, edits: Edits, made: list[_Made]) -> None:
    """`made` holds the logs, then the columns to append."""
    lines = listing.lines
    if appended := made[len(edits.logs) :]:
        codes = ["X_new", *(code for _, code in appended)]
        lines.append(call("X_new = np.column_stack([", codes, "])"))
    for name, (_, code) in zip(edits.logs, made, strict=False):
        lines.append(f"X_new[:, {layout.places[name]}] = {code}")
    if gone := sorted(layout.places[name] for name in edits.removed):
        lines.append(f"X_new = np.delete(X_new, {gone}, axis=1)")


def _list_names(listing: Listing, layout: Layout, edits: Edits, made: list[_Made]) -> str:
    """Writes `names`, for the array that `_edit_array` leaves."""
    lines, places = listing.lines, layout.places
    logs = {places[name]: titles[0] for name, (titles, _) in zip(edits.logs, made, strict=False)}
    gone = sorted(places[name] for name in edits.removed)
    new = [title for titles, _ in made[len(logs) :] for title in titles]
    if len(layout.names) <= _MOST_LISTED:
        kept = [logs.get(j, name) for j, name in enumerate(layout.names) if j not in gone]
        lines.append(call("names = [", map(quoted, [*kept, *new]), "]"))
        return "names"
    lines.append(f"names = {names_code(listing, layout.names)}")
    lines += [f"names[{j}] = {quoted(title)}" for j, title in logs.items()]
    if gone:
        lines.append(f"del {', '.join(f'names[{j}]' for j in reversed(gone))}")
    if new:
        lines.append(call("names += [", map(quoted, new), "]"))
    return "names"
