"""How rows may be related: the groups that they belong to, and their place in time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gofreport.runtime.arrays import Array

# Blocks of time are this many times as long as the dependence reaches, so that neighbours are all
# but independent. Tests need a few of them, however long that makes the reach.
BLOCK_REACHES, FEWEST_BLOCKS = 4, 8


@dataclass(frozen=True, eq=False)
class Grouping:
    """A number from 0 for each row: its group, or the rank of its time."""

    name: str
    codes: Array
    is_guess: bool = False
    outer: str = ""  # the groups inside which `name` starts its labels afresh

    @property
    def label(self) -> str:
        return f"{self.name} within a {self.outer}" if self.outer else self.name

    def nested_in(self, groups: "Grouping") -> "Grouping":
        cells = pd.factorize(groups.codes.astype(np.int64) * self.count + self.codes)[0]
        return replace(self, codes=cells, outer=groups.name)

    def is_inside(self, other: Array) -> bool:
        """Whether it splits the groups of `other` further."""
        return self.count > other.max() + 1 and self.is_within(other)

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def is_within(self, other: Array) -> bool:
        """Whether each group lies inside one group of `other`."""
        outer = np.zeros(self.count, dtype=other.dtype)
        outer[self.codes] = other
        return bool((outer[self.codes] == other).all())

    def is_panel_over(self, time: "Grouping") -> bool:
        """Whether no group has the same time twice."""
        cells = np.sort(self.codes.astype(np.int64) * time.count + time.codes)
        return bool(np.diff(cells).all())


@dataclass(frozen=True, eq=False)
class Structure:
    clusters: tuple[Grouping, ...] = ()
    time: Grouping | None = None
    unused: tuple[str, ...] = ()  # columns of the user's frame that the model leaves out

    def take(self, rows: Array) -> "Structure":
        # Groups are numbered as they appear, so that their labels cannot matter.
        clusters = tuple(replace(g, codes=pd.factorize(g.codes[rows])[0]) for g in self.clusters)
        time = self.time and replace(self.time, codes=ranks_of(self.time.codes[rows]))
        return replace(self, clusters=clusters, time=time)


@dataclass(frozen=True, eq=False)
class Units:
    """Sets of rows that are independent of each other, where single rows are not."""

    codes: Array
    reason: str  # a clause: "rows with the same subject are related"
    are_blocks: bool = False  # stretches of time, whose neighbours are only nearly independent
    are_modelled: bool = False  # by random effects, which leave the whitened residuals independent

    def take(self, rows: Array) -> "Units":
        return replace(self, codes=pd.factorize(self.codes[rows])[0])


def time_blocks(times: Array, reach: int, reason: str) -> Units:
    """Consecutive stretches of `times`, for rows that are related up to `reach` steps apart."""
    span = int(times.max()) + 1
    count = max(span // max(BLOCK_REACHES * reach, 1), FEWEST_BLOCKS)
    return Units(ranks_of(times * count // span), reason, are_blocks=True)


def ranks_of(codes: Array) -> Array:
    """Whole numbers from 0, renumbered in order without gaps."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
