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
from gofreport.scripts.statsmodels.second_part import column_design
from gofreport.scripts.statsmodels.source import Source

# By the start of their names: classes outside statsmodels.api, and those outside its formula api.
_HOMES = {
    "OrderedModel": "miscmodels.ordinal_model",
    "BetaModel": "othermod.betareg",
    "Hurdle": "discrete.truncated_model",
    "Truncated": "discrete.truncated_model",
}
_WITHOUT_SHORTCUT = ("NegativeBinomialP", "ZeroInflated", "GeneralizedPoisson")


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

    def second_design(self, moves: Sequence[Move], listing: Listing, key: str) -> str | None:
        """The argument `key`, for a zero part or a precision; None for a constant one."""
        return column_design(self.source, moves, listing, key)


def maker(name: str, has_formula: bool, listing: Listing) -> str:
    """What makes a model of the class `name`."""
    home = next((module for start, module in _HOMES.items() if name.startswith(start)), None)
    if home:
        listing.imports.add(f"from statsmodels.{home} import {name}")
    if has_formula and not home and not name.startswith(_WITHOUT_SHORTCUT):
        return f"smf.{name.lower()}"
    return "sm." * (not home) + name + ".from_formula" * has_formula


def used_rows(data: Any, n_supplied: int) -> Array:
    missing = getattr(data, "missing_row_idx", None)
    return np.delete(np.arange(n_supplied), np.array([] if missing is None else missing, dtype=int))
