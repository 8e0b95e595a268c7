"""The shapes of one layer. Roles differ in shape as well as in colour."""

from collections.abc import Iterator

import numpy as np

from gofreport.checks.charts.spec import Chart, Layer
from gofreport.report.palette import BLUE, ROLE_COLOURS, VERMILION
from gofreport.report.plots.scales import Scale, bar_width
from gofreport.report.plots.shapes import INK, Area, Dots, Pen, Shape, Stroke, Words
from gofreport.runtime.arrays import Array

_PENS = {
    "data": Pen(ROLE_COLOURS["data"], 1.8),
    "context": Pen(ROLE_COLOURS["context"], 0.8, opacity=0.55),
    "expected": Pen(INK, 1.1, opacity=0.65, dashes=(4, 2.5)),
    "flagged": Pen(ROLE_COLOURS["flagged"], 2.0),
    "suggested": Pen(ROLE_COLOURS["suggested"], 2.2, dashes=(4, 1.2)),
}
_DEPTHS = {"context": 1.0, "expected": 2.0, "data": 3.0, "suggested": 2.8, "flagged": 4.0}
BAND_OPACITY = 0.2
# A cell of a heat map has its full colour at this z-score, or at the largest if that is larger.
STRONG_Z = 4.0
MOST_NUMBERED_COLUMNS = 9


def layer_shapes(chart: Chart, layer: Layer, across: Scale, up: Scale) -> Iterator[Shape]:
    if not (layer.x or layer.y):
        return
    x, y = across.inside(layer.x), up.inside(layer.y)
    match layer.kind:
        case "points":
            yield _dots(chart, layer, x, y)
        case "line":
            yield _stroke(layer, x, y)
        case "hline":
            yield _stroke(layer, np.array([across.low, across.high]), y[[0, 0]])
        case "vline":
            yield _stroke(layer, x[[0, 0]], np.array([up.low, up.high]))
        case "intervals":
            gaps = np.full(len(y), np.nan)
            ends = np.column_stack([across.inside(layer.low), across.inside(layer.high), gaps])
            yield _stroke(layer, ends.ravel(), np.repeat(y, 3))
            yield _dots(chart, layer, x, y)
        case "band" if chart.x_categories or len(x) == 1:
            half = 0.32 if chart.x_categories else (across.at(0.53) - across.at(0.5))
            yield _area(layer, _boxes(x, half, up.inside(layer.low), up.inside(layer.high)))
        case "band":
            heights = up.inside(layer.low + layer.high[::-1])
            yield _area(layer, np.column_stack([np.r_[x, x[::-1]], heights])[None])
        case "bars":
            base = up.inside(layer.low or np.zeros(len(x)))
            yield _area(layer, _boxes(x, 0.44 * bar_width(layer), base, y))
        case "cells":
            yield from _cells(x, y, np.asarray(layer.value))


def legend_shape(chart: Chart, layer: Layer) -> Stroke | Dots | Area:
    """The layer's look, at no place."""
    nowhere = np.zeros(0)
    if layer.kind in ("band", "bars", "cells"):
        return _area(layer, np.zeros((0, 4, 2)))
    if layer.kind in ("points", "intervals"):
        return _dots(chart, layer, nowhere, nowhere)
    return _stroke(layer, nowhere, nowhere)


def _stroke(layer: Layer, x: Array, y: Array) -> Stroke:
    pen = Pen(ROLE_COLOURS[layer.role], 1.6) if layer.kind == "intervals" else _PENS[layer.role]
    return Stroke(x, y, pen, _DEPTHS[layer.role])


def _dots(chart: Chart, layer: Layer, x: Array, y: Array) -> Dots:
    """The more dots, the smaller. Those in the foreground are all of one size."""
    backdrop = layer.role == "context"
    peers = (a for a in chart.layers if a.kind == layer.kind and (a.role == "context") == backdrop)
    count = sum(len(peer.x) for peer in peers)
    size, opacity = (6.0, 1.0) if count <= 60 else (4.5, 0.7) if count <= 250 else (3.5, 0.55)
    if backdrop and layer.kind == "points":
        size, opacity = min(size, 4.5), 0.75 * opacity
    flagged = layer.role == "flagged"
    colour, depth = ROLE_COLOURS[layer.role], _DEPTHS[layer.role]
    return Dots(x, y, colour, size, 1.0 if flagged else opacity, diamonds=flagged, depth=depth)


def _area(layer: Layer, polygons: Array) -> Area:
    colour = ROLE_COLOURS[layer.role]
    if layer.kind == "band":
        return Area(polygons, colour, BAND_OPACITY, depth=0.5)
    # The outline keeps a bar visible when a far-off value has squeezed it to a sliver.
    return Area(polygons, colour, 0.45, depth=0.7, outline=Pen(colour, 0.6))


def _boxes(centres: Array, half_width: float, low: Array, high: Array) -> Array:
    left, right = centres - half_width, centres + half_width
    return np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)


def _cells(x: Array, y: Array, z: Array) -> Iterator[Shape]:
    opacities = 0.06 + 0.54 * np.abs(z) / max(np.abs(z).max(), STRONG_Z)
    boxes = _boxes(x, 0.485, y - 0.48, y + 0.48)
    roomy = len(set(x)) <= MOST_NUMBERED_COLUMNS
    for across, down, value, box, opacity in zip(x, y, z, boxes, opacities, strict=True):
        yield Area(box[None], VERMILION if value > 0 else BLUE, opacity, depth=1.0)
        if roomy or abs(value) >= 2:
            number = f"{value:+.{0 if abs(value) >= 10 else 1}f}".replace("-", "−")
            text = "0.0" if abs(value) < 0.05 else number if roomy else number[0]
            yield Words(across, down, text, "center", depth=3.0)
