"""Charts as SVG that is fit to sit inside another page.

matplotlib's own SVG brings a global style sheet and ids that clash when a chart appears twice, and
spends about a hundred bytes on a point. This renderer writes no style sheet and no id, keeps text
as text, and draws black as `currentColor`, so that a chart follows the page's theme.
"""

import threading
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from gofreport.checks.charts.spec import Chart
from gofreport.report.plots.lettering import FONT_SIZE, text_width
from gofreport.report.plots.panel import WIDTH, Panel

_STYLE = {
    "axes.edgecolor": (0, 0, 0, 0.5),
    "axes.titley": 1.0,  # or matplotlib measures every tick to place a title that is not there
    "xtick.color": (0, 0, 0, 0.5),
    "ytick.color": (0, 0, 0, 0.5),
    "xtick.labelcolor": (0, 0, 0, 0.8),
    "ytick.labelcolor": (0, 0, 0, 0.8),
}
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
# Dots within one path do not darken where they overlap, so a cloud is dealt into several.
_CLOUD_PATHS = 6
_settings_lock = threading.Lock()


def render_svgs(
    charts: Iterable[Chart], twins: Mapping[Chart, Chart] | None = None
) -> dict[Chart, str]:
    """An `<svg>` element for each chart, the same whatever the user's matplotlib settings."""
    with _settings_lock, matplotlib.style.context(["default", _STYLE]):
        return {
            chart: _render(Panel(chart, (twins or {}).get(chart)))
            for chart in dict.fromkeys(charts)
        }


def _render(panel: Panel) -> str:
    height = round(panel.height)
    figure = Figure(figsize=(WIDTH / 72, height / 72), dpi=72, frameon=False)
    box = np.array([panel.left, panel.bottom, panel.plot_width, panel.plot_height])
    ax = figure.add_axes(tuple(box / [WIDTH, height, WIDTH, height]))
    ax.patch.set_visible(False)
    panel.draw(ax)
    panel.pin_axis_labels(ax)
    renderer = _Renderer(height)
    figure.draw(renderer)
    return (
        f'<svg viewBox="0 0 {WIDTH:g} {height}" width="{WIDTH:g}" height="{height}" role="img" '
        f'aria-label="{escape(describe(panel.chart))}" font-size="{FONT_SIZE:g}" fill="none" '
        f'stroke-linejoin="round">{"".join(renderer.elements)}</svg>'
    )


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


class _Renderer(RendererBase):
    """Collects SVG elements. One point is one unit of the view box."""

    def __init__(self, height: float) -> None:
        super().__init__()
        self._height = height
        self._downwards = Affine2D().scale(1, -1).translate(0, height)
        self.elements: list[str] = []

    def get_canvas_width_height(self) -> tuple[float, float]:
        return WIDTH, self._height

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        size = prop.get_size_in_points()
        return text_width(s, size), 0.95 * size, 0.2 * size

    def draw_path(self, gc: Any, path: Path, transform: Any, rgbFace: Any = None) -> None:
        self._add(gc, _outline(path, transform + self._downwards), rgbFace)

    def draw_markers(
        self,
        gc: Any,
        marker_path: Path,
        marker_trans: Any,
        path: Path,
        trans: Any,
        rgbFace: Any = None,
    ) -> None:
        centres = self._downwards.transform(trans.transform(path.vertices))
        corners = marker_trans.transform(marker_path.vertices) * [1, -1]
        if marker_path.codes is None or Path.CURVE4 not in np.asarray(marker_path.codes):
            sides = "".join(f"l{_pair(*side)}" for side in np.diff(corners, axis=0).tolist())
            starts = (centres + corners[0]).tolist()
            self._add(gc, "".join(f"M{_pair(*start)}{sides}" for start in starts), rgbFace)
            return
        # A round marker is a line of no length with round ends.
        dots = [f"M{_pair(*centre)}h0" for centre in centres.tolist()]
        count = min(_CLOUD_PATHS if rgbFace[3] < 1 else 1, len(dots))
        paths = "".join(f'<path d="{"".join(dots[start::count])}"/>' for start in range(count))
        self.elements.append(
            f'<g{_paint("stroke", rgbFace)} stroke-width="{np.ptp(corners[:, 0]):.2g}" '
            f'stroke-linecap="round">{paths}</g>'
        )

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        # Anchored on the side that it is aligned to, text stays in place in any font.
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "center"]
        shift = share * text_width(s, prop.get_size_in_points())
        x, y = x + shift * np.cos(np.radians(angle)), y - shift * np.sin(np.radians(angle))
        turn = f' transform="rotate({-angle:g} {_pair(x, y)})"' if angle else ""
        self.elements.append(
            f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{turn}'
            f"{_paint('fill', gc.get_rgb())}>{escape(s)}</text>"
        )

    def _add(self, gc: GraphicsContextBase, outline: str, face: Any) -> None:
        paint = _paint("fill", face) if face is not None else ""
        if gc.get_linewidth() > 0:
            paint += f'{_paint("stroke", gc.get_rgb())} stroke-width="{gc.get_linewidth():.2g}"'
            if (dashes := gc.get_dashes()[1]) is not None:
                paint += f' stroke-dasharray="{" ".join(f"{d:.2g}" for d in np.ravel(dashes))}"'
        if outline:
            self.elements.append(f'<path d="{outline}"{paint}/>')


def _outline(path: Path, transform: Any) -> str:
    commands = {Path.MOVETO: "M", Path.LINETO: "L"}
    return "".join(
        commands[code] + _pair(*point) if code in commands else "Z"
        for point, code in path.iter_segments(transform, curves=False)
    )


def _pair(x: float, y: float) -> str:
    return f"{round(x, 1):g} {round(y, 1):g}"


def _paint(part: str, rgba: Any) -> str:
    colour = to_hex(rgba[:3]) if any(rgba[:3]) else "currentColor"
    opacity = f' {part}-opacity="{rgba[3]:.2g}"' if rgba[3] < 1 else ""
    return f' {part}="{colour}"{opacity}'
