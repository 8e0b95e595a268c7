"""Lay out one chart. Lengths are in points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from gofreport.checks.charts.spec import Chart
from gofreport.report.plots.labels import label_shapes, with_room_for_labels
from gofreport.report.plots.lettering import FONT_SIZE, LINE_HEIGHT, shorten, text_width, wrap
from gofreport.report.plots.marks import layer_shapes
from gofreport.report.plots.scales import Scale, scale_of
from gofreport.report.plots.shapes import Shape

WIDTH = 410.0  # shrunk to a phone's width, the lettering stays above 10 pixels
PLOT_HEIGHT = 205.0
ROW_HEIGHT = 18.0
MOST_ROWS = 40
TOP, RIGHT = 8.0, 14.0
TICK_ROOM = 7.0
SLANT = 50  # degrees, for level names that do not fit side by side


@dataclass(frozen=True)
class Ticks:
    places: list[float]
    labels: list[str]
    slanted: bool = False

    @property
    def widest(self) -> float:
        return max(map(text_width, self.labels), default=0.0)


class Panel:
    """A chart with its scales, ticks and margins worked out, so no layout pass is needed.

    A chart and its `twin` get the same y axis, so that they can be compared by eye.
    """

    def __init__(self, chart: Chart, twin: Chart | None = None) -> None:
        self.chart = chart
        self.y = scale_of(replace(chart, layers=chart.layers + twin.layers) if twin else chart, "y")
        rows = min(len(chart.y_categories), MOST_ROWS)
        is_list = rows and not any(layer.kind == "cells" for layer in chart.layers)
        usual = min(34.0 * rows + 16, PLOT_HEIGHT) if is_list else PLOT_HEIGHT
        self.plot_height = max(usual, ROW_HEIGHT * rows)
        if rows:
            self.y_ticks = _category_ticks(chart.y_categories, MOST_ROWS, room=0.36 * WIDTH)
        else:
            self.y_ticks = Ticks(*self.y.ticks(6))
        self.y_label = wrap(chart.y_label, self.plot_height + 2 * TOP)
        self.y_inset = self.y_ticks.widest + TICK_ROOM + 6
        self.left = self.y_inset + LINE_HEIGHT * len(self.y_label)
        self.plot_width = WIDTH - self.left - RIGHT

        occupied = scale_of(chart, "x")
        self.x = with_room_for_labels(chart, occupied, self.plot_width)
        self.x_ticks = self._fitting_x_ticks(occupied)
        self.x_label = wrap(chart.x_label, self.plot_width + 2 * RIGHT)
        drop = self.x_ticks.widest * math.sin(math.radians(SLANT)) * self.x_ticks.slanted
        self.x_inset = drop + FONT_SIZE + TICK_ROOM + 6
        self.bottom = self.x_inset + LINE_HEIGHT * len(self.x_label) + 3
        self.height = TOP + self.plot_height + self.bottom

    def shapes(self) -> Iterator[Shape]:
        for layer in self.chart.layers:
            yield from layer_shapes(self.chart, layer, self.x, self.y)
        yield from label_shapes(self.chart, self.x, self.y, (self.plot_width, self.plot_height))

    def _fitting_x_ticks(self, occupied: Scale) -> Ticks:
        names = self.chart.x_categories
        if not names:
            ticks = Ticks(*occupied.ticks(7))
            share = self.x.share(occupied.high) - self.x.share(occupied.low)
            fitting = int(share * self.plot_width / (ticks.widest + 14))
            if len(ticks.places) > fitting:
                ticks = Ticks(*occupied.ticks(max(fitting - 1, 2)))
            return self._without_overhang(ticks)
        upright = _category_ticks(names, len(names), room=self.plot_width)
        slot = self.plot_width * (self.x.share(1) - self.x.share(0))
        widths = [slot - 2 * RIGHT, *map(text_width, upright.labels), slot - 2 * RIGHT]
        if all((one + other) / 2 + 3 <= slot for one, other in pairwise(widths)):
            return upright
        # The first name slants into the left margin, and must stay on the page.
        room = (self.left + self.plot_width / len(names) / 2 - 4) / math.cos(math.radians(SLANT))
        slanted = _category_ticks(names, int(self.plot_width / ROW_HEIGHT), min(room, 110))
        return Ticks(slanted.places, slanted.labels, slanted=True)

    def _without_overhang(self, ticks: Ticks) -> Ticks:
        if ticks.places:
            room = RIGHT + (1 - self.x.share(ticks.places[-1])) * self.plot_width
            if text_width(ticks.labels[-1]) / 2 > room:
                return Ticks(ticks.places[:-1], ticks.labels[:-1])
        return ticks


def _category_ticks(names: tuple[str, ...], most: int, room: float) -> Ticks:
    shown = range(0, len(names), math.ceil(len(names) / max(most, 1)))
    return Ticks([float(i) for i in shown], [shorten(names[i], room) for i in shown])
