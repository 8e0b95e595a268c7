"""What a plot is made of. Places are in the units of its axes, and sizes in points."""

from dataclasses import dataclass
from typing import Literal

from gofreport.runtime.arrays import Array

INK = "currentColor"  # the colour of the surrounding text
Align = Literal["left", "center", "right"]


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float
    opacity: float = 1.0
    dashes: tuple[float, ...] = ()  # in multiples of the width


@dataclass(frozen=True)
class Stroke:
    """A line through points, with a gap at each NaN."""

    x: Array
    y: Array
    pen: Pen
    depth: float


@dataclass(frozen=True)
class Dots:
    x: Array
    y: Array
    colour: str
    size: float
    opacity: float
    diamonds: bool
    depth: float


@dataclass(frozen=True)
class Area:
    polygons: Array  # polygon, corner, x or y
    colour: str
    opacity: float
    depth: float
    outline: Pen | None = None


@dataclass(frozen=True)
class Words:
    x: float
    y: float
    text: str
    align: Align
    depth: float


Shape = Stroke | Dots | Area | Words
