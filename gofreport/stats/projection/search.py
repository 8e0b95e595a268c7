"""The narrowest band that reaches a set known only through its projection."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, optimize

from gofreport.runtime.arrays import Array
from gofreport.stats.projection.null_sets import NullSet, nearest_point

_RESOLUTION = 2e-3
_ALTERNATIONS = 300
_MAX_FLAT_COLUMNS = 1000
_DESCENT_STEPS = 60
# A coefficient that cannot be estimated is this many times less certain than any other.
_UNKNOWN = 1e6

Project = Callable[[Array], Array]


def distance_in_errors(estimates: Array, standard_errors: Array, null: NullSet) -> float:
    """The least `max |b - estimates| / standard_errors` that a search finds for b in the set.

    A projection cannot certify that minimum, so the result may overstate it. The search suits
    flat and convex sets, and those that restrict each entry or the number of non-zero entries.
    """
    known = np.isfinite(standard_errors)
    if not known.any():
        return 0.0
    errors = np.where(known, standard_errors, _UNKNOWN * standard_errors[known].max())

    def project(shift: Array) -> Array:
        return (nearest_point(null, estimates + errors * shift) - estimates) / errors

    zero = -estimates / errors
    nearest = project(np.zeros(len(errors)))
    distance = _size(nearest)
    if distance > _RESOLUTION and len(errors) <= _MAX_FLAT_COLUMNS:
        distance = min(distance, _size(project(_nearest_on_flat(project, nearest))))
    # The descent costs a projection for every coefficient, so it only polishes.
    distance = _bisect(partial(_alternate, project, zero), distance)
    return _bisect(partial(_descend, project, zero, errors), distance)


def _nearest_on_flat(project: Project, member: Array) -> Array:
    """The best point of the smallest flat through many members of the set.

    A projection that moves few entries cannot be coaxed along a flat, so local steps stall there.
    """
    size = len(member)
    probes = _size(member) * np.random.default_rng(0).standard_normal((2 * size + 10, size))
    chords = np.array([project(member + probe) - member for probe in probes])
    normals = linalg.null_space(chords, rcond=1e-9).T
    if not len(normals):
        return member
    # The largest s for which a point of the unit cube, divided by s, lies on the flat.
    found = optimize.linprog(
        np.append(np.zeros(size), -1),
        A_eq=np.c_[normals, -normals @ member],
        b_eq=np.zeros(len(normals)),
        bounds=[(-1, 1)] * size + [(0, 1 / _RESOLUTION)],
    )
    return found.x[:-1] / found.x[-1] if found.success and found.x[-1] > 0 else member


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
            if _size(shift - previous) < 1e-5:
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

    options = {"maxiter": _DESCENT_STEPS, "maxfun": 2**31 - 1, "eps": 1e-6, "ftol": 1e-5}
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
