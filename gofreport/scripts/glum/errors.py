"""The code that stores a glum fit's standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Move, SetErrors
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import Listing, call, quoted
from gofreport.scripts.writer import Refit

_STORE = "store_covariance_matrix=True"


@dataclass(frozen=True, eq=False)
class Errors:
    is_robust: bool
    clusters: tuple[str, Any] | None = None  # the code for them, and their values
    evens_weights: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return {"robust": self.is_robust}

    def lines(self, arguments: list[str]) -> list[str]:
        """The call of `fit` with these arguments, and whatever must follow it."""
        if not self.evens_weights:
            return [call("fit.fit(", [*arguments, _STORE])]
        evened = [
            f"{each} / np.mean({each.partition('=')[2]})"
            if each.startswith("sample_weight=")
            else each
            for each in arguments
        ]
        return [
            call("fit.fit(", arguments),
            "# glum counts each weight as that many rows, so the scale needs them to average 1.",
            call("fit.covariance_matrix(", [*evened, _STORE]),
        ]


def stored_errors(
    model: CanonicalModel, given: Refit, moves: Sequence[Move], listing: Listing
) -> Errors | None:
    """None if the user's fit stored none, and no move asks for any."""
    move = next((move for move in reversed(moves) if isinstance(move, SetErrors)), None)
    if move is None and getattr(given.fit, "covariance_matrix_", None) is None:
        return None
    kind = move.kind if move else model.covariance.kind
    if kind == "cluster":
        codes = model.grouping(move.grouping).codes if move else model.covariance.clusters
        assert codes is not None
        name = move.grouping if move else given.cluster
        return Errors(True, _clusters(model, given.X, codes, name, listing))
    if kind == "robust":
        return Errors(True)
    is_mended = move is not None or model.covariance.scale is None
    is_weighted = np.ndim(given.sample_weight) > 0 and model.origin.weight_kind != "frequency"
    return Errors(False, evens_weights=is_mended and is_weighted)


def _clusters(
    model: CanonicalModel, X: Any, codes: Array, name: Any, listing: Listing
) -> tuple[str, Any]:
    if isinstance(X, pd.DataFrame) and isinstance(name, str) and name in X.columns:
        theirs = pd.factorize(X[name].iloc[model.positions])[0]
        if np.array_equal(theirs, pd.factorize(codes)[0]) and not X[name].hasnans:
            return f"X[{quoted(name)}]", X[name]
    values = np.zeros(model.rows.n_supplied, dtype=np.intp)
    values[model.positions] = codes
    return listing.borrow("clusters", values, "the cluster of each row"), values
