"""Charts as SVG that is fit to sit inside another page.

It is written without matplotlib, whose settings belong to the user and to every thread at once.
There is no style sheet and no id to clash with the page, text stays text, and ink is
`currentColor`, so that a chart follows the page's theme. One point is one unit of the view box.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from operator import attrgetter

import numpy as np

from gofreport.checks.charts.spec import Chart
from gofreport.report.plots.lettering import FONT_SIZE, LINE_HEIGHT
from gofreport.report.plots.panel import SLANT, TICK_ROOM, WIDTH, Panel
from gofreport.report.plots.shapes import INK, Align, Area, Dots, Pen, Shape, Stroke, Words
from gofreport.runtime.arrays import Array

Point = tuple[float, float]

_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_AXIS_PEN = Pen(INK, 0.8, opacity=0.5)
_AXIS_DEPTH = 1.5
_TICK_LENGTH = 3.5
_TICK_OPACITY = 0.8
_ASCENT, _DESCENT = 0.76 * FONT_SIZE, 0.24 * FONT_SIZE
# Dots within one path do not darken where they overlap, so a cloud is dealt into several.
_CLOUD_PATHS = 6


def render_svgs(
    charts: Iterable[Chart], twins: Mapping[Chart, Chart] | None = None
) -> dict[Chart, str]:
    """An `<svg>` element for each chart."""
    return {
        chart: _Drawing(Panel(chart, (twins or {}).get(chart))).svg()
        for chart in dict.fromkeys(charts)
    }


def describe(chart: Chart) -> str:
    """What the plot shows, for a reader who cannot see it."""
    axes = " against ".join(label for label in (chart.y_label, chart.x_label) if label)
    parts = [chart.title, f"Plot of {axes}" if axes else ""]
    if names := chart.y_categories or chart.x_categories:
        parts.append("Shown for " + ", ".join(names[:40]))
    for layer in chart.layers:
        if layer.role == "flagged" and layer.name and layer.kind in ("points", "intervals"):
            parts.append(f"{layer.name}: {len(layer.x)} marked")
        if labels := [label for label in layer.labels if label]:
            parts.append("Labelled: " + ", ".join(labels[:20]))
    return " ".join(f"{part.rstrip('.')}." for part in parts if part)


class _Drawing:
    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._height = round(panel.height)
        self._floor = self._height - panel.bottom

    def svg(self) -> str:
        shapes = sorted(self._panel.shapes(), key=attrgetter("depth"))
        elements = [
            *(self._element(shape) for shape in shapes if shape.depth < _AXIS_DEPTH),
            *self._x_axis(),
            *self._y_axis(),
            *(self._element(shape) for shape in shapes if shape.depth >= _AXIS_DEPTH),
        ]
        return (
            f'<svg viewBox="0 0 {WIDTH:g} {self._height}" width="{WIDTH:g}" '
            f'height="{self._height}" role="img" '
            f'aria-label="{escape(describe(self._panel.chart))}" font-size="{FONT_SIZE:g}" '
            f'fill="none" stroke-linejoin="round">{"".join(elements)}</svg>'
        )

    def _across(self, x: Sequence[float] | Array) -> list[float]:
        panel = self._panel
        return (panel.left + panel.plot_width * panel.x.shares(x)).tolist()

    def _down(self, y: Sequence[float] | Array) -> list[float]:
        panel = self._panel
        rise = 1 - panel.y.shares(y) if panel.chart.y_categories else panel.y.shares(y)
        return (self._floor - panel.plot_height * rise).tolist()

    def _points(self, x: Array, y: Array) -> list[Point]:
        return list(zip(self._across(x), self._down(y), strict=True))

    def _element(self, shape: Shape) -> str:
        match shape:
            case Stroke():
                return _path(_through(self._points(shape.x, shape.y)), _stroke(shape.pen))
            case Dots():
                return _dots(self._points(shape.x, shape.y), shape)
            case Area():
                outlines = (_through(self._points(*np.transpose(p))) + "Z" for p in shape.polygons)
                edge = _stroke(shape.outline) if shape.outline else ""
                return _path("".join(outlines), _paint("fill", shape.colour, shape.opacity) + edge)
            case Words():
                [x], [y] = self._across([shape.x]), self._down([shape.y])
                return _text(shape.text, x, y + _ASCENT / 2, shape.align)

    def _x_axis(self) -> Iterator[str]:
        panel, floor, ticks = self._panel, self._floor, self._panel.x_ticks
        places = self._across(ticks.places)
        marks = "".join(f"M{_pair(x, floor)}l0 {_TICK_LENGTH}" for x in places)
        line = _through([(panel.left, floor), (panel.left + panel.plot_width, floor)])
        yield _path(line + marks, _stroke(_AXIS_PEN))
        turn = SLANT if ticks.slanted else 0
        sideways, drop = (_ASCENT * part(math.radians(turn)) for part in (math.sin, math.cos))
        align: Align = "right" if turn else "center"
        for x, label in zip(places, ticks.labels, strict=True):
            yield _text(label, x + sideways, floor + TICK_ROOM + drop, align, turn, _TICK_OPACITY)
        for number, text in enumerate(panel.x_label):
            y = floor + panel.x_inset + _ASCENT + number * LINE_HEIGHT
            yield _text(text, panel.left + panel.plot_width / 2, y, "center")

    def _y_axis(self) -> Iterator[str]:
        panel, floor, ticks = self._panel, self._floor, self._panel.y_ticks
        places = self._down(ticks.places)
        marks = "".join(f"M{_pair(panel.left, y)}l-{_TICK_LENGTH} 0" for y in places)
        line = _through([(panel.left, floor), (panel.left, floor - panel.plot_height)])
        yield _path(line + marks, _stroke(_AXIS_PEN))
        for y, label in zip(places, ticks.labels, strict=True):
            yield _text(label, panel.left - TICK_ROOM, y + _ASCENT / 2, "right", 0, _TICK_OPACITY)
        for number, text in enumerate(panel.y_label, start=1):
            x = number * LINE_HEIGHT - _DESCENT
            yield _text(text, x, floor - panel.plot_height / 2, "center", turn=90)


def _dots(centres: list[Point], dots: Dots) -> str:
    if dots.diamonds:
        r = dots.size / math.sqrt(2)
        sides = f"l{_pair(r, -r)}l{_pair(-r, -r)}l{_pair(-r, r)}z"
        outlines = "".join(f"M{_pair(x, y + r)}{sides}" for x, y in centres)
        return _path(outlines, _paint("fill", dots.colour, dots.opacity))
    # A round marker is a line of no length with round ends.
    marks = [f"M{_pair(*centre)}h0" for centre in centres]
    count = min(_CLOUD_PATHS if dots.opacity < 1 else 1, len(marks))
    paths = "".join(_path("".join(marks[start::count]), "") for start in range(count))
    pen = Pen(dots.colour, dots.size, dots.opacity)
    return f'<g{_stroke(pen)} stroke-linecap="round">{paths}</g>'


def _text(text: str, x: float, y: float, align: Align, turn: int = 0, opacity: float = 1) -> str:
    # Anchored on the side that it is aligned to, text stays in place in any font.
    rotation = f' transform="rotate({-turn} {_pair(x, y)})"' if turn else ""
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{_ANCHORS[align]}"{rotation}'
        f"{_paint('fill', INK, opacity)}>{escape(text)}</text>"
    )


def _through(points: list[Point]) -> str:
    commands, drawing = [], False
    for x, y in points:
        if not (gap := math.isnan(x + y)):
            commands.append(("L" if drawing else "M") + _pair(x, y))
        drawing = not gap
    return "".join(commands)


def _path(outline: str, paint: str) -> str:
    return f'<path d="{outline}"{paint}/>'


def _pair(x: float, y: float) -> str:
    return f"{round(x, 1):g} {round(y, 1):g}"


def _stroke(pen: Pen) -> str:
    dashes = " ".join(f"{dash * pen.width:.2g}" for dash in pen.dashes)
    pattern = f' stroke-dasharray="{dashes}"' if dashes else ""
    return f'{_paint("stroke", pen.colour, pen.opacity)} stroke-width="{pen.width:.2g}"{pattern}'


def _paint(part: str, colour: str, opacity: float) -> str:
    return f' {part}="{colour}"' + (f' {part}-opacity="{opacity:.2g}"' if opacity < 1 else "")
