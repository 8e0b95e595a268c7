"""What the charts share: the band of a correct model, and thinning."""

import numpy as np
from scipy import special

from gofreport.checks.charts.spec import Layer, layer
from gofreport.runtime.arrays import Array

MAX_POINTS = 500
_EXTREMES = 10


def band_width(count: int) -> float:
    """In standard errors, so that `count` independent marks all stay inside 95 times in 100."""
    return float(special.ndtri((1 + 0.95 ** (1 / max(count, 1))) / 2))


def expected_range(x: Array, low: Array | float, high: Array | float) -> Layer:
    return layer("band", "expected", "Expected range", x=x, low=low, high=high)


def judged_points(x: Array, y: Array, low: Array, high: Array, name: str) -> tuple[Layer, ...]:
    """Points, with those outside their range flagged."""
    outside = (y < low) | (y > high)
    return drawn(
        layer("points", "data", name, x=x[~outside], y=y[~outside]),
        layer("points", "flagged", "Outside", x=x[outside], y=y[outside]),
    )


def drawn(*layers: Layer) -> tuple[Layer, ...]:
    """The layers that have any marks."""
    return tuple(part for part in layers if part.x or part.y)


def thinned(*coordinates: Array, most: int = MAX_POINTS) -> Array:
    """Positions of evenly spread rows, and of the extremes of each coordinate."""
    count = len(coordinates[0])
    if count <= most:
        return np.arange(count)
    ends = [np.argpartition(values, [_EXTREMES, count - _EXTREMES]) for values in coordinates]
    extremes = [np.r_[end[:_EXTREMES], end[-_EXTREMES:]] for end in ends]
    spread = np.linspace(0, count - 1, most - 2 * _EXTREMES * len(ends)).astype(int)
    return np.unique(np.concatenate([spread, *extremes]))


def rows_name(shown: int, total: int) -> str:
    return "Rows" if shown >= total else "Some rows"


def jitter(count: int, step: float = 0.618034) -> Array:
    """Offsets that spread tied points across their category, the same every time."""
    return 0.5 * (np.arange(count) * step % 1 - 0.5)
