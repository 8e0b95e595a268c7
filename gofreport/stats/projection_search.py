"""The narrowest band that reaches a set known only through its projection."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from gofreport.runtime.arrays import Array
from gofreport.stats.null_sets import NullSet, nearest_point

_RESOLUTION = 2e-3
_ALTERNATIONS = 30
_DESCENT_STEPS = 60
# A coefficient that cannot be estimated is this many times less certain than any other.
_UNKNOWN = 1e6

Project = Callable[[Array], Array]


def distance_in_errors(estimates: Array, standard_errors: Array, null: NullSet) -> float:
    """The least `max |b - estimates| / standard_errors` that a search finds for b in the set.

    The search is local. It reaches the minimum for convex sets and for sets that restrict each
    entry or the number of non-zero entries; for others it can overstate the distance.
    """
    known = np.isfinite(standard_errors)
    if not known.any():
        return 0.0
    errors = np.where(known, standard_errors, _UNKNOWN * standard_errors[known].max())

    def project(shift: Array) -> Array:
        return (nearest_point(null, estimates + errors * shift) - estimates) / errors

    zero = -estimates / errors
    distance = _size(project(np.zeros(len(errors))))
    # The descent costs a projection for every coefficient, so it only polishes.
    distance = _bisect(partial(_alternate, project, zero), distance)
    return _bisect(partial(_descend, project, zero, errors), distance)


def _bisect(search: Callable[[float], float], reached: float) -> float:
    """`search(width)` gives the size of a point of the set, at most `width` if it can."""
    missed, width = 0.0, reached * (1 - 2 * _RESOLUTION)
    while reached - missed > 3 * _RESOLUTION * max(reached, 1):
        # Aiming just inside lets a search that only converges in the limit succeed.
        found = search(width * (1 - _RESOLUTION))
        missed, reached = width if found > width else missed, min(found, reached)
        width = (missed + reached) / 2
    return reached


def _starts(zero: Array, width: float) -> list[Array]:
    """The band's point nearest to zero, its centre, and its far ends wherever it excludes zero."""
    inner = np.clip(zero, -width, width)
    return [inner, np.zeros(len(zero)), np.where(np.abs(zero) > width, -inner, inner)]


def _alternate(project: Project, zero: Array, width: float) -> float:
    best = np.inf
    for shift in _starts(zero, width):
        for _ in range(_ALTERNATIONS):
            point = project(shift)
            best = min(best, _size(point))
            if best <= width * (1 + _RESOLUTION):
                return best
            shift, previous = np.clip(point, -width, width), shift
            if _size(shift - previous) < 1e-9:
                break
    return best


def _descend(project: Project, zero: Array, errors: Array, width: float) -> float:
    """Minimise the gap to the set over the band, in each norm that the projection may be using."""
    best = np.inf
    weights = errors / np.median(errors)

    def gap(shift: Array, order: int) -> float:
        nonlocal best
        point = project(shift)
        best = min(best, _size(point))
        if best <= width * (1 + _RESOLUTION):
            raise _Reached
        return float(np.linalg.norm((point - shift) * weights, order))

    options = {"maxiter": _DESCENT_STEPS, "maxfun": np.iinfo(np.int32).max, "eps": 1e-6}
    for order in (1, 2):
        try:
            optimize.minimize(
                gap,
                _starts(zero, width)[0],
                args=(order,),
                method="L-BFGS-B",
                bounds=optimize.Bounds(-width, width),
                options=options,
            )
        except _Reached:
            break
    return best


class _Reached(Exception):
    """Ends a descent as soon as it meets the set."""


def _size(shift: Array) -> float:
    return float(np.abs(shift).max())
