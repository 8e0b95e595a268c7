"""Name points and line ends without one name covering another. Lengths are in points."""

from collections.abc import Iterator
from dataclasses import replace

from matplotlib.axes import Axes

from gofreport.checks.charts.spec import Chart
from gofreport.report.plots.lettering import FONT_SIZE, PLAIN, shorten, text_width
from gofreport.report.plots.scales import Scale

LONGEST = 95.0
GAP = 6.0
MOST_LABELS = 20
Box = tuple[float, float, float]  # left, right, height of the middle


def with_room_for_labels(chart: Chart, across: Scale, width: float) -> Scale:
    """The x scale, widened so that names at the ends of lines stand clear of the lines."""
    before = after = 0.0
    for layer in chart.layers:
        if layer.kind == "line" and layer.labels and layer.x:
            room = min((text_width(shorten(layer.labels[0], LONGEST)) + GAP) / width, 0.4)
            if layer.x[-1] >= layer.x[0]:
                after = max(after, room / (1 - room))
            else:
                before = max(before, room / (1 - room))
    if not before and not after:
        return across
    return replace(across, low=across.at(-before), high=across.at(1 + after))


def draw_labels(
    ax: Axes, chart: Chart, across: Scale, up: Scale, size: tuple[float, float]
) -> None:
    """Earlier labels choose first; one that finds no free place is left out."""
    width, height = size
    taken: list[Box] = []
    for text, x, y, sides in _anchors(chart):
        if len(taken) == MOST_LABELS:
            return
        text = shorten(text, LONGEST)
        length = text_width(text)
        here, level = across.share(x) * width, up.share(y) * height
        for lift, side in ((lift, side) for lift in (0, 7, -7, 13, -13) for side in sides):
            start = here + side * GAP
            left, right = sorted((start, start + side * length))
            box = (left, right, level + lift)
            if left >= 0 and right <= width + GAP and _is_free(box, taken, height):
                taken.append(box)
                place = across.at(start / width), up.at(box[2] / height)
                ax.text(
                    *place,
                    text,
                    ha="left" if side > 0 else "right",
                    va="center_baseline",
                    zorder=5,
                    **PLAIN,
                )
                break


def _anchors(chart: Chart) -> Iterator[tuple[str, float, float, tuple[int, ...]]]:
    """Each label, its mark, and the sides of the mark on which it may stand."""
    for layer in chart.layers:
        if layer.kind == "points":
            for text, x, y in zip(layer.labels, layer.x, layer.y, strict=False):
                if text:
                    yield text, x, y, (1, -1)
        elif layer.kind == "line" and layer.labels and layer.x:
            side = 1 if layer.x[-1] >= layer.x[0] else -1
            yield layer.labels[0], layer.x[-1], layer.y[-1], (side,)


def _is_free(box: Box, taken: list[Box], height: float) -> bool:
    left, right, middle = box
    return FONT_SIZE / 2 <= middle <= height and not any(
        left < other[1] + 2 and other[0] < right + 2 and abs(middle - other[2]) < FONT_SIZE
        for other in taken
    )
