"""Draw a panel on a matplotlib Axes, in the user's own style."""

from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import NullLocator

from gofreport.report.plots.lettering import PLAIN
from gofreport.report.plots.panel import SLANT, Panel
from gofreport.report.plots.shapes import INK, Area, Dots, Stroke, Words
from gofreport.runtime.quiet import filter_lock


def draw_panel(panel: Panel, ax: Axes) -> None:
    for name, scale in (("x", panel.x), ("y", panel.y)):
        if scale.log:
            ax.set(**{f"{name}scale": "log"})
            getattr(ax, f"{name}axis").set_minor_locator(NullLocator())
    downwards = -1 if panel.chart.y_categories else 1
    ax.set_xlim(panel.x.low, panel.x.high)
    ax.set_ylim(*(panel.y.low, panel.y.high)[::downwards])
    for shape in panel.shapes():
        if isinstance(shape, Words):
            place: dict[str, Any] = {"ha": shape.align, "va": "center_baseline"}
            ax.text(shape.x, shape.y, shape.text, zorder=shape.depth, **place, **PLAIN)
        elif isinstance(artist := artist_of(shape), Line2D):
            ax.add_line(artist)
        else:
            ax.add_artist(artist)

    ax.spines[["top", "right"]].set_visible(False)
    slant: dict[str, Any] = {"rotation": SLANT, "ha": "right", "rotation_mode": "anchor"}
    across, down = panel.x_ticks, panel.y_ticks
    with filter_lock:  # matplotlib changes the warning filters while it sets labels
        ax.set_xticks(across.places, across.labels, **PLAIN, **(slant if across.slanted else {}))
        ax.set_yticks(down.places, down.labels, **PLAIN)
    ax.set_xlabel("\n".join(panel.x_label), color=_colour(INK), **PLAIN)
    ax.set_ylabel("\n".join(panel.y_label), color=_colour(INK), **PLAIN)


def artist_of(shape: Stroke | Dots | Area) -> Line2D | PathPatch:
    match shape:
        case Stroke(pen=pen):
            return Line2D(
                shape.x,
                shape.y,
                color=_colour(pen.colour),
                linewidth=pen.width,
                linestyle=(0, pen.dashes) if pen.dashes else "-",
                alpha=pen.opacity,
                zorder=shape.depth,
            )
        case Dots():
            return Line2D(
                shape.x,
                shape.y,
                color=shape.colour,
                linestyle="none",
                marker="D" if shape.diamonds else "o",
                markersize=shape.size,
                markeredgewidth=0,
                alpha=shape.opacity,
                zorder=shape.depth,
            )
        case Area(outline=outline):
            return PathPatch(
                Path.make_compound_path_from_polys(shape.polygons),
                facecolor=to_rgba(shape.colour, shape.opacity),
                edgecolor=outline.colour if outline else "none",
                linewidth=outline.width if outline else 0,
                zorder=shape.depth,
            )


def _colour(colour: str) -> Any:
    return rcParams["text.color"] if colour == INK else colour
