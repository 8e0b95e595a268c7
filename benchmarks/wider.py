"""The classes of model beyond the GLM. Each has a module of scenarios.

A module has a `TITLE`; `CORRECT` scenarios; `FAULTS`, each with the check that must lead and the
first suggestion's tag; the `NULL_COLUMNS` that have no effect; `timed(n_rows)`, scenarios by name;
and `fit(scenario, rng)`, which gives a fitted model or a tuple of the arguments of `diagnose`.
"""

from importlib import import_module
from typing import Any

import numpy as np

_NAMES = ("grouped", "classes", "two_part", "additive", "serial")
KINDS = {name: import_module(f"benchmarks.{name}") for name in _NAMES}


def kind_of(scenario: Any) -> Any:
    """Its module, or None for a scenario of a GLM."""
    return KINDS.get(type(scenario).__module__.rpartition(".")[2])


def arguments(scenario: Any, rng: np.random.Generator) -> tuple[Any, ...]:
    fitted = kind_of(scenario).fit(scenario, rng)
    return fitted if isinstance(fitted, tuple) else (fitted,)
