"""Name points and line ends without one name covering another. Lengths are in points."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

from gofreport.checks.charts.spec import Chart
from gofreport.report.palette import GREY
from gofreport.report.plots.lettering import FONT_SIZE, shorten, text_width
from gofreport.report.plots.scales import Scale
from gofreport.report.plots.shapes import Pen, Shape, Stroke, Words

LONGEST = 135.0
GAP = 6.0
MOST_LABELS = 20
# Where a label may stand, best first. One that is not beside its mark is tied to it by a line.
_OFFSETS = [(GAP, 0), (GAP, 4), (GAP, -4)] + [
    (gap, lift) for gap in (16, 36, 64) for lift in (0, 13, -13, 26, -26, 39, -39)
]
Box = tuple[float, float, float]  # left, right, height of the middle; a dot has no width


def with_room_for_labels(chart: Chart, across: Scale, width: float) -> Scale:
    """The x scale, widened so that names at the ends of lines stand clear of the lines."""
    before = after = 0.0
    for layer in chart.layers:
        if layer.kind == "line" and layer.labels and layer.x:
            room = min((text_width(shorten(layer.labels[0], LONGEST)) + 16) / width, 0.5)
            if layer.x[-1] >= layer.x[0]:
                after = max(after, room / (1 - room))
            else:
                before = max(before, room / (1 - room))
    if not before and not after:
        return across
    return replace(across, low=across.at(-before), high=across.at(1 + after))


def label_shapes(
    chart: Chart, across: Scale, up: Scale, size: tuple[float, float]
) -> Iterator[Shape]:
    """Earlier labels choose first; one that finds no free place is left out."""
    width, height = size
    anchors = list(islice(_anchors(chart), MOST_LABELS))
    if not anchors:
        return
    taken: list[Box] = [
        (across.share(x) * width, across.share(x) * width, up.share(y) * height)
        for layer in chart.layers
        if layer.kind == "points" and layer.role != "context"
        for x, y in zip(layer.x, layer.y, strict=True)
    ]
    for text, x, y, sides in anchors:
        text = shorten(text, LONGEST)
        length, here, level = text_width(text), across.share(x) * width, up.share(y) * height
        for (gap, lift), side in product(_OFFSETS, sides):
            start = here + side * gap
            left, right = sorted((start, start + side * length))
            box = (left, right, level + lift)
            if left < 0 or right > width + GAP or not _is_free(box, taken, height):
                continue
            taken.append(box)
            place = across.at(start / width), up.at(box[2] / height)
            yield Words(*place, text, "left" if side > 0 else "right", depth=5.0)
            if gap > GAP:
                ends = across.inside([x, across.at((start - 2 * side) / width)])
                yield Stroke(ends, up.inside([y, place[1]]), Pen(GREY, 0.7), depth=2.0)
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
        left < end + 3
        and start < right + 3
        and abs(middle - level) < (FONT_SIZE if end > start else 8)
        for start, end, level in taken
    )
