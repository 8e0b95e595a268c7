"""Values such as 999 or -1 that stand for a missing measurement."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array

# Conventions. A code lies apart from the real values: by this many of their standard deviations,
# and by this many of the steps between them. It takes several values to show either.
GAP_SDS, GAP_STEPS, MIN_DISTINCT = 1.0, 2.0, 4
# Shares of the rows. A common zero is far more often real, as "none", than a code.
MOST_CODED, MOST_ZEROS = 0.5, 0.1
_NINES = re.compile(r"-?9+(\.9+)?|9+[78]|-[1-8]")
_MOST_VARIABLES, _SAMPLE = 50, 20_000  # these limit the time spent


class Code(NamedTuple):
    variable: str
    value: float
    # Nothing else plausibly gives this value: it is a run of nines, far from the rest.
    is_plain: bool


def missing_value_codes(variables: Iterable[Variable]) -> Iterator[Code]:
    for variable in islice(variables, _MOST_VARIABLES):
        if variable.levels is None:
            values = variable.stored[:: len(variable.stored) // _SAMPLE + 1]
            ends = (float(values.min()), float(values.max()))
            yield from filter(None, (_code(variable.name, values, end) for end in ends))


def _code(name: str, values: Array, end: float) -> Code | None:
    if end != 0 and not _NINES.fullmatch(f"{end:.10g}"):
        return None
    rest = values[values != end]
    distinct = np.unique(rest)
    if len(distinct) < MIN_DISTINCT or 1 - len(rest) / len(values) > (
        MOST_CODED if end else MOST_ZEROS
    ):
        return None
    if (end == 0 or -9 < end < 0) and (distinct[0] < 0 or len(distinct) < 2 * MIN_DISTINCT):
        return None  # a dose of zero, or an ordinary negative number
    gap = float(np.abs(distinct[[0, -1]] - end).min())
    if gap < max(GAP_SDS * rest.std(), GAP_STEPS * np.median(np.diff(distinct))):
        return None
    return Code(name, end, bool(abs(end) >= 9 and gap > np.ptp(distinct) / 2))
