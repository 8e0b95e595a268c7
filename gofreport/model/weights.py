"""What a fit's weights mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gofreport.model.families import Family
from gofreport.model.record import WeightKind
from gofreport.runtime.arrays import Array, as_vector, is_whole

_MEANINGS = {
    "precision": "precision weights: a row's variance is inversely proportional to its weight",
    "trials": "the number of trials behind each proportion",
    "exposure": "exposure: the response is a count divided by its weight",
    "frequency": "frequency weights: each row counts as that many identical rows",
    "sampling": "sampling weights, so robust standard errors are used",
}


@dataclass(frozen=True, eq=False)
class Weights:
    """`prior` divides the variance and `repeats` counts identical rows; None stands for ones."""

    prior: Array | None = None
    kind: WeightKind = "none"  # of `prior`
    repeats: Array | None = None

    def product(self, n_rows: int) -> Array:
        """The weight of each row in the likelihood."""
        prior = np.ones(n_rows) if self.prior is None else self.prior
        return prior if self.repeats is None else prior * self.repeats


def as_weights(values: Any, argument: str, n_rows: int) -> Array | None:
    """Checked weights; None when they are absent or all 1."""
    if values is None:
        return None
    weights = as_vector(values, argument, n_rows)
    if (weights < 0).any() or not weights.any():
        raise ValueError(
            f"`{argument}` must be at least 0, and above 0 in some rows; they run from "
            f"{weights.min(initial=0):g} to {weights.max(initial=0):g}. Correct the weights."
        )
    return None if (weights == 1).all() else weights


def interpret_weights(weights: Array | None, y: Array, family: Family) -> Weights:
    """The usual meaning, in this family, of weights whose kind nobody stated."""
    if weights is None:
        return Weights()
    if family.name == "binomial":
        if is_whole(y[weights > 0]):
            return Weights(repeats=weights)
        if is_whole(weights) and is_whole(weights * y):
            return Weights(weights, "trials")
    return Weights(weights, "exposure" if family.name == "poisson" else "precision")


def weight_note(kind: WeightKind) -> str:
    return f"The weights were taken as {_MEANINGS[kind]}."
