"""Confirm the units claimed for a Pipeline's columns, and say where they are not the user's."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.sklearn.columns import Column
from gofreport.model.design import Design
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, listing

# Of a column's range: room for centring in single precision, yet invisible in a coefficient.
_MISMATCH = 1e-3
_ROUNDING = 1e-12  # of its size: all that there is to the range of a constant column
_MOST_NAMED = 12  # a note should name its columns, but a vectoriser makes thousands


def confirmed_units(design: Design, columns: list[Column]) -> tuple[Array | None, tuple[str, ...]]:
    """`Design.column_units`, and notes on the coefficients that they do not put in user units."""
    units = np.ones(len(columns))
    unconfirmed, by_step = [], defaultdict(list)
    centred: dict[str, None] = {}
    for j, (name, column) in enumerate(zip(design.names, columns, strict=True)):
        if (unit := _unit(design.X[:, j], column)) is None:
            unconfirmed.append(name)
            continue
        units[j] = unit
        centred |= dict.fromkeys(column.centred)
        for step in column.unit_steps:
            by_step[step].append(name)

    notes = [
        f"{_coefficients(names)} in the units that the Pipeline's {step} step returns, not "
        "in those of `X`."
        for step, names in by_step.items()
    ]
    if unconfirmed:
        notes.append(
            f"{_coefficients(unconfirmed)} per unit of the Pipeline's output, which does not "
            "rise in proportion to the values in `X`."
        )
    if centred:
        notes.append(
            f"The Pipeline centres {listing(centred, _MOST_NAMED)} before it forms powers and "
            "products, as their names show. The coefficients of lower-order terms are therefore "
            "slopes at those centres, not at 0."
        )
    return None if (units == 1).all() else units, tuple(notes)


def time_notes(X: Any, design: Design) -> tuple[str, ...]:
    """scikit-learn reads a date or a duration as a count of the ticks in which it is stored."""
    if not isinstance(X, pd.DataFrame):
        return ()
    numeric = {v.name for v in design.variables if v.levels is None} or set(design.names)
    return tuple(
        f"{name} is stored as {dtype}, so its coefficients are per tick of that type."
        for name, dtype in X.dtypes.items()
        if dtype.kind in "mM" and str(name) in numeric
    )


def _unit(held: Array, column: Column) -> float | None:
    """How far the column rises for each unit of what it names, if that is so in every row."""
    try:
        named = column.numbers()
    except (TypeError, ValueError):  # a step that was taken to pass text on has converted it
        return None
    if named.shape != held.shape or not np.isfinite(named).all():
        return None
    # A scaler with copy=False also rescales the other branches of a FeatureUnion.
    measured = float(np.ptp(held) / (np.ptp(named) or np.inf))
    for unit in (column.scale, measured):
        allowed = _MISMATCH * np.ptp(held) + _ROUNDING * unit * np.abs(named).max()
        # A negative unit would turn confidence intervals round.
        if unit > 0 and np.ptp(held - unit * named) <= allowed:
            return unit
    return None


def _coefficients(names: list[str]) -> str:
    noun, verb = agree(len(names), "coefficient", "coefficients"), agree(len(names), "is", "are")
    return f"The {noun} of {listing(names, _MOST_NAMED)} {verb}"
