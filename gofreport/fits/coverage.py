"""What a fit of a quantile hands to the `calibration` check."""

from typing import NamedTuple

from gofreport.runtime.arrays import Array


class Coverage(NamedTuple):
    """Which rows lie below a fit: 1 or 0, and a fraction for a row on it."""

    level: float  # the share that should
    below: Array
    own_below: Array | None  # for the user's own coefficients, where a penalty has moved them
    density: float  # of a standard normal error at that quantile: it turns shifts into shares
