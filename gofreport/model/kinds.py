"""What kind of quantity a response is, judged from its values alone."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gofreport.runtime.arrays import Array, is_whole

# Conventions. A rating has at most the levels of a 0-10 scale. Unlike a count it starts at 1, or
# does not thin out at the top.
MOST_LEVELS, USUAL_TOPS, THIN_TOP = 11, (3, 4, 5, 6, 7, 10), 0.04
# Whole numbers are counts if this share of them is small. Others are rounded amounts.
SMALL_COUNT, SMALL_SHARE = 5, 0.1
# A pile holds this many rows and this share of all, and dwarfs the values beside it.
PILE_ROWS, PILE_SHARE, PILE_RATIO = 5, 0.02, 4.0
_GLANCE = 2000


class Kind(StrEnum):
    BINARY = "binary"
    COUNT = "count"
    ORDINAL = "ordinal"
    PROPORTION = "proportion"
    FLOOR = "floor"
    CEILING = "ceiling"


class Pile(NamedTuple):
    kind: Kind
    value: float
    n_rows: int


def kind_of(y: Array) -> Kind | None:
    low, high = y.min(), y.max()
    if ((y == low) | (y == high)).all():
        return Kind.BINARY
    if is_whole(y[:_GLANCE]) and is_whole(y):
        if high - low < MOST_LEVELS and _is_rating(y, low, high):
            return Kind.ORDINAL
        if low >= 0 and np.mean((y > 0) & (y <= SMALL_COUNT)) >= SMALL_SHARE * np.mean(y > 0):
            return Kind.COUNT
    if low >= 0 and high <= 1:
        return Kind.PROPORTION
    pile = pile_of(y)
    return None if pile is None else pile.kind


def pile_of(y: Array) -> Pile | None:
    """The larger heap of identical values at either end, if there is one."""
    piles = []
    for kind, end in ((Kind.FLOOR, y.min()), (Kind.CEILING, y.max())):
        if (size := int(np.sum(y == end))) >= max(PILE_ROWS, PILE_SHARE * len(y)):
            counts = np.unique(y, return_counts=True)[1]
            beside = (counts if kind is Kind.FLOOR else counts[::-1])[1:6]
            if len(counts) > MOST_LEVELS and size >= PILE_RATIO * beside.mean():
                piles.append(Pile(kind, float(end), size))
    return max(piles, key=lambda pile: pile.n_rows, default=None)


def _is_rating(y: Array, low: float, high: float) -> bool:
    if low < 0:
        return bool(low == -high)
    return bool(low <= 1 and (np.mean(y == high) >= THIN_TOP or (low == 1 and high in USUAL_TOPS)))
