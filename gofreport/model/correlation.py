"""How a generalised least-squares fit says that its rows' errors are correlated."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from gofreport.model.structure import ranks_of
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Correlation:
    places: Array  # each row's position among those that the library was given

    @property
    def times(self) -> Array:
        """As in the library, the rows on either side of a dropped one become neighbours."""
        return ranks_of(self.places)

    @property
    def label(self) -> str:
        raise NotImplementedError

    def take(self, rows: Array) -> Self:
        return replace(self, places=self.places[rows])


@dataclass(frozen=True, eq=False)
class Autoregression(Correlation):
    """Each error is `rho` times those of the rows before it, plus an independent innovation."""

    rho: Array
    # "unset": the order was given, and rho was left at zero.
    source: Literal["estimated", "fixed", "unset"]
    # Set by a refit that replaced the user's rho: theirs, and its gap in squared standard errors.
    given: Array | None = None
    shortfall: float = 0.0

    @property
    def order(self) -> int:
        return len(self.rho)

    @property
    def label(self) -> str:
        return f"AR({self.order})"


@dataclass(frozen=True, eq=False)
class GivenCovariance(Correlation):
    """The user's own matrix, which is shared and never written to."""

    matrix: Array
    inverse_root: Array | None  # of its Cholesky factor, where the library's is right
    is_stationary: bool  # it depends only on how many rows apart two rows are

    @property
    def label(self) -> str:
        return "given sigma"

    @property
    def variances(self) -> Array:
        return np.diag(self.matrix)[self.places]
