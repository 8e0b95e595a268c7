"""Draw one layer. Roles differ in shape as well as in colour."""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from gofreport.checks.charts.spec import Chart, Layer
from gofreport.report.palette import BLUE, ROLE_COLOURS, VERMILION
from gofreport.report.plots.lettering import PLAIN
from gofreport.report.plots.scales import Scale, bar_width
from gofreport.runtime.arrays import Array

_LINES: dict[str, dict[str, Any]] = {
    "data": {"linewidth": 1.8, "linestyle": "-"},
    "context": {"linewidth": 0.8, "linestyle": "-", "alpha": 0.55},
    "expected": {"linewidth": 1.1, "linestyle": (0, (4, 2.5)), "alpha": 0.65},
    "flagged": {"linewidth": 2.0, "linestyle": "-"},
    "suggested": {"linewidth": 2.2, "linestyle": (0, (4, 1.2))},
}
_DEPTHS = {"context": 1.0, "expected": 2.0, "data": 3.0, "suggested": 2.8, "flagged": 4.0}
BAND_OPACITY = 0.2
# A cell of a heat map has its full colour at this z-score, or at the largest if that is larger.
STRONG_Z = 4.0
MOST_NUMBERED_COLUMNS = 9


def draw_layer(ax: Axes, chart: Chart, layer: Layer, across: Scale, up: Scale) -> None:
    if not (layer.x or layer.y):
        return
    x, y = across.inside(layer.x), up.inside(layer.y)
    match layer.kind:
        case "points":
            ax.add_line(Line2D(x, y, **_dots(chart, layer)))
        case "line":
            ax.add_line(Line2D(x, y, **_stroke(layer)))
        case "hline":
            ax.add_line(Line2D([across.low, across.high], [y[0], y[0]], **_stroke(layer)))
        case "vline":
            ax.add_line(Line2D([x[0], x[0]], [up.low, up.high], **_stroke(layer)))
        case "intervals":
            gaps = np.full(len(y), np.nan)
            ends = np.column_stack([across.inside(layer.low), across.inside(layer.high), gaps])
            ax.add_line(Line2D(ends.ravel(), np.repeat(y, 3), **_stroke(layer)))
            ax.add_line(Line2D(x, y, **_dots(chart, layer)))
        case "band" if chart.x_categories or len(x) == 1:
            half = 0.32 if chart.x_categories else (across.at(0.53) - across.at(0.5))
            _fill(ax, layer, _boxes(x, half, up.inside(layer.low), up.inside(layer.high)))
        case "band":
            heights = up.inside(layer.low + layer.high[::-1])
            _fill(ax, layer, np.column_stack([np.r_[x, x[::-1]], heights])[None])
        case "bars":
            base = up.inside(layer.low or np.zeros(len(x)))
            _fill(ax, layer, _boxes(x, 0.44 * bar_width(layer), base, y))
        case "cells":
            _cells(ax, x, y, np.asarray(layer.value))


def legend_handle(chart: Chart, layer: Layer) -> Line2D | Patch:
    if layer.kind in ("band", "bars", "cells"):
        return Patch(**_area(layer))
    dotted = layer.kind in ("points", "intervals")
    return Line2D([], [], **(_dots(chart, layer) if dotted else _stroke(layer)))


def _common(layer: Layer) -> dict[str, Any]:
    return {"color": ROLE_COLOURS[layer.role], "zorder": _DEPTHS[layer.role]}


def _stroke(layer: Layer) -> dict[str, Any]:
    style = _common(layer) | _LINES[layer.role]
    if layer.kind == "intervals":
        return style | {"linestyle": "-", "linewidth": 1.6, "alpha": 1.0}
    return style | {"color": rcParams["text.color"]} if layer.role == "expected" else style


def _dots(chart: Chart, layer: Layer) -> dict[str, Any]:
    """The more dots, the smaller. Those in the foreground are all of one size."""
    backdrop = layer.role == "context"
    peers = (a for a in chart.layers if a.kind == layer.kind and (a.role == "context") == backdrop)
    count = sum(len(peer.x) for peer in peers)
    size, opacity = (6.0, 1.0) if count <= 60 else (4.5, 0.7) if count <= 250 else (3.5, 0.55)
    if backdrop and layer.kind == "points":
        size, opacity = min(size, 4.5), 0.75 * opacity
    flagged = layer.role == "flagged"
    return _common(layer) | {
        "linestyle": "none",
        "marker": "D" if flagged else "o",
        "markersize": size,
        "markeredgewidth": 0,
        "alpha": 1.0 if flagged else opacity,
    }


def _area(layer: Layer) -> dict[str, Any]:
    colour = ROLE_COLOURS[layer.role]
    if layer.kind == "band":
        return {"facecolor": to_rgba(colour, BAND_OPACITY), "linewidth": 0, "zorder": 0.5}
    # The outline keeps a bar visible when a far-off value has squeezed it to a sliver.
    return {
        "facecolor": to_rgba(colour, 0.45),
        "edgecolor": colour,
        "linewidth": 0.6,
        "zorder": 0.7,
    }


def _boxes(centres: Array, half_width: float, low: Array, high: Array) -> Array:
    left, right = centres - half_width, centres + half_width
    return np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)


def _fill(ax: Axes, layer: Layer, polygons: Array) -> None:
    ax.add_artist(PathPatch(Path.make_compound_path_from_polys(polygons), **_area(layer)))


def _cells(ax: Axes, x: Array, y: Array, z: Array) -> None:
    strength = np.abs(z) / max(np.abs(z).max(), STRONG_Z)
    colours = [
        to_rgba(VERMILION if value > 0 else BLUE, 0.06 + 0.54 * share)
        for value, share in zip(z, strength, strict=True)
    ]
    boxes = list(_boxes(x, 0.485, y - 0.48, y + 0.48))
    ax.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0), autolim=False)
    roomy = len(set(x)) <= MOST_NUMBERED_COLUMNS
    for across, down, value in zip(x, y, z, strict=True):
        if roomy or abs(value) >= 2:
            number = f"{value:+.{0 if abs(value) >= 10 else 1}f}".replace("-", "−")
            text = "0.0" if abs(value) < 0.05 else number if roomy else number[0]
            ink = rcParams["text.color"]
            ax.text(across, down, text, ha="center", va="center_baseline", color=ink, **PLAIN)
