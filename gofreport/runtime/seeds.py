"""Named random streams, so that no result depends on what else ran, or where."""

import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any
from zlib import crc32

import numpy as np


@dataclass(frozen=True)
class Seeds:
    """A node in a tree of independent random streams."""

    root: int
    path: tuple[int, ...] = ()

    @classmethod
    def from_state(cls, random_state: Any) -> "Seeds":
        """Read a user's `random_state`. A generator is copied, never advanced."""
        if random_state is None:
            return cls(int(np.random.default_rng().integers(2**32)))
        if isinstance(random_state, np.random.Generator | np.random.RandomState):
            return cls(int.from_bytes(copy.deepcopy(random_state).bytes(4), "little"))
        is_whole = isinstance(random_state, Integral) and not isinstance(random_state, bool)
        if is_whole and int(random_state) >= 0:
            return cls(int(random_state))
        raise ValueError(
            "`random_state` must be a whole number of at least 0, a numpy Generator or "
            f"RandomState, or None; got {random_state!r}."
        )

    def child(self, *labels: str | int) -> "Seeds":
        steps = (crc32(label.encode()) if isinstance(label, str) else label for label in labels)
        return Seeds(self.root, (*self.path, *steps))

    def generator(self, *labels: str | int) -> np.random.Generator:
        path = self.child(*labels).path
        return np.random.default_rng(np.random.SeedSequence(self.root, spawn_key=path))
