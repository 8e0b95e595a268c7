"""Whether a fit leaves only rounding error, whose patterns a test would otherwise find."""

import numpy as np

from gofreport.runtime.arrays import Array

# Derived: least squares on columns with a condition number of up to a million is this precise.
DIRECT_PRECISION = 1e-10
# Storing y and the fitted values loses a few units in their last place.
_STORAGE_ERROR = 8 * np.finfo(float).eps


def fits_exactly(y: Array, errors: Array, precision: float = DIRECT_PRECISION) -> bool:
    """`precision` is the solver's, relative to the range of `y`."""
    return bool(np.abs(errors).max() <= precision * np.ptp(y) + _STORAGE_ERROR * np.abs(y).max())
