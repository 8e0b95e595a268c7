"""The steps that make `X_new` from `X`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gofreport.model.changes import AddTerm, DropTerms, Move, Reexpress, UseAsExposure
from gofreport.model.features import Feature, Operand
from gofreport.scripts.listing import call, quoted
from gofreport.scripts.statsmodels.source import TABLE, Source, cast, literal


@dataclass(frozen=True)
class Column:
    """One to append, or several if it is a spline."""

    term: str  # as `DropTerms` has it
    feature: Feature
    power: int = 1


class Columns:
    def __init__(self, source: Source, X: Any) -> None:
        self.source, self.model = source, source.model
        self.X = X  # without the rows that the library dropped

    def steps(self, moves: Sequence[Move], arguments: dict[str, str]) -> list[str]:
        own, added = self._columns(moves)
        labels, offset = self.source.labels, [arguments.get("offset")]
        offset += [f"np.log({arguments['exposure']})"] if "exposure" in arguments else []
        new = [self._written(column, " + ".join(filter(None, offset))) for column in added]
        changed = {name: self._operand(o) for name, o in own.items() if o.function}
        gone = [name for name in labels if name not in own]
        if not (new or changed or gone):
            return []
        write = self._array_steps if self.source.index is None else self._frame_steps
        return write(gone, changed, new)

    def _frame_steps(
        self, gone: list[str], changed: dict[str, tuple[str, str]], new: list[tuple[str, str, int]]
    ) -> list[str]:
        labels = self.source.labels
        table = f"{TABLE}.to_frame()" if self.X.ndim == 1 else TABLE
        listed = ", ".join(literal(labels[name]) for name in (*gone, *changed))
        steps = [
            f"X_new = {table}.drop(columns=[{listed}])" if listed else f"X_new = {table}.copy()"
        ]
        taken = set(self.source.frame)
        for label, code, width in [*((*pair, 0) for pair in changed.values()), *new]:
            while label in taken or f"{label}[0]" in taken:
                label += "_"
            taken.add(label)
            if width:
                names = (quoted(f"{label}[{k}]") for k in range(width))
                steps += [call("spline = [", names, "]"), f"X_new[spline] = {code}"]
            else:
                steps.append(f"X_new[{quoted(label)}] = {code}")
        return steps

    def _array_steps(
        self, gone: list[str], changed: dict[str, tuple[str, str]], new: list[tuple[str, str, int]]
    ) -> list[str]:
        labels = self.source.labels
        steps, table = [], TABLE if self.X.ndim == 2 else f"{TABLE}[:, None]"
        if changed:
            steps.append(
                f"X_new = {table}.{'copy()' if self.X.dtype == float else 'astype(float)'}"
            )
            steps += [f"X_new[:, {labels[name]}] = {code}" for name, (_, code) in changed.items()]
        if gone:
            start = "X_new" if steps else table
            steps.append(f"X_new = np.delete({start}, {[labels[name] for name in gone]}, axis=1)")
        if new:
            codes = ["X_new" if steps else table, *(code for _, code, _ in new)]
            steps.append(call("X_new = np.column_stack([", codes, "])"))
        return steps

    def _columns(self, moves: Sequence[Move]) -> tuple[dict[str, Operand], list[Column]]:
        """What is left of the user's columns, and the new ones."""
        own, added = {name: Operand(name) for name in self.source.labels}, list[Column]()
        is_named = any(isinstance(move, DropTerms) for move in moves)  # names take time

        def remove(name: str) -> None:
            own.pop(name, None)
            added[:] = [column for column in added if column.feature.names != (name,)]

        for move in moves:
            match move:
                case AddTerm(feature=feature):
                    if feature.shape == "spline":
                        remove(feature.names[0])
                    term = feature.text(self.model) if is_named else ""
                    powers = {"square": [2], "cubic": [2, 3]}.get(feature.shape, [1])
                    added += [Column(term, feature, power) for power in powers]
                case Reexpress(operand=new):
                    remove(new.name)
                    own[new.name] = new
                    for k, column in enumerate(added):
                        if new.name in column.feature.names:
                            pair = (
                                new if o.name == new.name else o for o in column.feature.operands
                            )
                            term = f"{column.term}, {new.name} logged"
                            added[k] = Column(term, Feature("product", tuple(pair)))
                case UseAsExposure():
                    remove(move.name)
                case DropTerms():
                    added[:] = [column for column in added if column.term not in move.names]
                    for name, o in list(own.items()):
                        if (o.variable(self.model).code if o.function else name) in move.names:
                            del own[name]
        return own, added

    def _written(self, column: Column, offset: str) -> tuple[str, str, int]:
        """Its label, its code, and for a spline its number of columns."""
        feature, power = column.feature, column.power
        if feature.shape == "offset":
            return "offset", offset, 0
        if feature.shape == "intercept":
            return "const", f"np.ones(len({TABLE}))", 0
        size = max(power, len(feature.operands))
        labels, codes = zip(*(self._operand(o, size) for o in feature.operands), strict=True)
        if feature.shape == "spline":
            code = f'patsy.cr({codes[0]}, df={feature.df}, constraints="center")'
            return f"cr({labels[0]})", code, feature.df
        if power > 1:
            return f"{labels[0]}^{power}", f"{codes[0]} ** {power}", 0
        return ":".join(labels), " * ".join(codes), 0

    def _operand(self, operand: Operand, power: int = 1) -> tuple[str, str]:
        name, function = operand
        is_log = function in ("log", "log1p")
        # By the user's own types: the rows that we put back have turned whole numbers to floats.
        values = pd.DataFrame(self.X, copy=False)[self.source.labels[name]]
        code = self.source.code(name) + cast(values, 1 if is_log else power)
        return (f"{function}({name})", f"np.{function}({code})") if is_log else (name, code)
