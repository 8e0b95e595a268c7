"""How the user's standard errors were computed, and so what they already allow for."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance type of a fit's coefficients."""

    # "model": allows for nothing. "quasi": a free scale in a family that fixes it.
    # "robust": any variance (HC). "cluster": any dependence within `clusters`.
    # "dependent": dependence that cannot be resampled (HAC, two-way clusters).
    kind: Literal["model", "quasi", "robust", "cluster", "dependent"] = "model"
    label: str = ""  # as the user would name it: "HC3", "HAC, 4 lags"
    clusters: Array | None = None  # integer codes, one for each row
    # The user's own, of the slopes, for a sandwich. None where the library gave none.
    matrix: Array | None = None

    @property
    def is_sandwich(self) -> bool:
        return self.kind not in ("model", "quasi")

    @property
    def allows_dependence(self) -> bool:
        return self.kind in ("cluster", "dependent")

    @property
    def allowance(self) -> str:
        """Why a fault in the spread of independent rows does no harm, as a sentence; or nothing."""
        if self.kind == "quasi":
            return "Your fit estimates a scale, which widens its standard errors to match."
        if self.kind == "robust":
            return "Your robust standard errors already allow for this."
        return ""

    @property
    def dependence_reason(self) -> str:
        """Why a test that needs independent rows is skipped."""
        label = f" ({self.label})" if self.label else ""
        return (
            f"Your standard errors{label} allow for dependence between rows, "
            "and this test would raise false alarms under it."
        )

    def take(self, rows: Array) -> "Covariance":
        """For these rows. Clusters are numbered as they appear, so their labels cannot matter."""
        if self.clusters is None:
            return self
        _, first, codes = np.unique(self.clusters[rows], return_index=True, return_inverse=True)
        return replace(self, clusters=np.argsort(np.argsort(first))[codes])
