"""What a formula fit and an array fit each supply to a script."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from gofreport.model.changes import Move
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import Listing
from gofreport.scripts.statsmodels.estimator import Estimator
from gofreport.scripts.statsmodels.rows import Selection
from gofreport.scripts.statsmodels.source import Source


class Design(ABC):
    """Making one raises Unwritable if the data no longer gives the fit."""

    source: Source
    estimator: Estimator
    can_select = True  # whether rows can be dropped or sorted
    trusts_library = True  # whether a changed model can leave it to drop the missing rows

    @abstractmethod
    def listing(self) -> Listing:
        """A new one, with the inputs."""

    @abstractmethod
    def check(self, move: Move) -> None:
        """Raises Unwritable if the move cannot be written."""

    @abstractmethod
    def drop_missing(self, selection: Selection, arguments: dict[str, str]) -> None:
        """Writes out the library's own dropping of rows, as far as conditions can."""

    @abstractmethod
    def write(
        self, moves: Sequence[Move], name: str, selection: Selection, arguments: dict[str, str]
    ) -> tuple[str, list[str], str | None]:
        """Prepares the data. Returns what makes a `name`, its first arguments, and the formula."""


def used_rows(data: Any, n_supplied: int) -> Array:
    missing = getattr(data, "missing_row_idx", None)
    return np.delete(np.arange(n_supplied), np.array([] if missing is None else missing, dtype=int))
