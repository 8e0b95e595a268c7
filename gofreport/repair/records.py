"""What a report says about its repair. The page draws from these records alone."""

from dataclasses import dataclass
from typing import Literal

# "new meaning": a curve or an interaction was added, so the coefficient cannot be compared.
Shift = Literal["", "appears", "vanishes", "changes sign", "new meaning", "new", "removed"]


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    standard_error: float | None  # None: there is no estimate. 0: there is one, but no error
    pvalue: float | None


@dataclass(frozen=True)
class Effect:
    """One coefficient before and after. Either is None where that model lacks it."""

    before: Estimate | None
    after: Estimate | None
    shift: Shift = ""


@dataclass(frozen=True)
class Accuracy:
    """Errors of leave-one-out predictions, on the original scale of the response."""

    root_mean_square: float
    median_absolute: float


@dataclass(frozen=True)
class Plan:
    """The model that the suggestions lead to, and what it changes."""

    code: str
    formula: str | None = None
    effects: tuple[Effect, ...] = ()  # empty until the code has been run
    n_unlisted: int = 0  # further coefficients, none of which shifts more than those listed
    before: Accuracy | None = None
    after: Accuracy | None = None
    consequences: tuple[str, ...] = ()  # sentences: on conclusions, standard errors, predictions
    reading: str = ""  # how to read the coefficients, where their scale has changed
    caveat: str = ""
