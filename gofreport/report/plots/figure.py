"""Charts as matplotlib figures, for users to restyle and save."""

import math
from io import BytesIO

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

from gofreport.checks.charts.spec import Chart
from gofreport.report.layout import legend_layers
from gofreport.report.plots.axes import artist_of, draw_panel
from gofreport.report.plots.lettering import LINE_HEIGHT, PLAIN, text_width, wrap
from gofreport.report.plots.marks import legend_shape
from gofreport.report.plots.panel import WIDTH, Panel

# matplotlib's own font has no Chinese, Japanese or Korean. Those installed fill the gaps.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Hiragino Sans",
    "PingFang SC",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "WenQuanYi Zen Hei",
)


class DisplayableFigure(Figure):
    """A figure that a notebook shows even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def figure_of(charts: tuple[Chart, ...]) -> Figure:
    panels = [Panel(chart) for chart in charts]
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    height = max(panel.height for panel in panels) + 5 * LINE_HEIGHT
    size = (columns * 1.1 * WIDTH / 72, rows * height / 72)
    figure = DisplayableFigure(figsize=size, layout="constrained")
    for place, panel in enumerate(panels, start=1):
        _draw(panel, figure.add_subplot(rows, columns, place))
    return figure


def draw_on(chart: Chart, ax: Axes) -> Figure:
    if not isinstance(ax, Axes):
        raise TypeError(f"`ax` must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    _draw(Panel(chart), ax)
    return ax.figure.figure


def _draw(panel: Panel, ax: Axes) -> None:
    """The panel, with the title and legend that the page sets as HTML."""
    draw_panel(panel, ax)
    legend_room = 0.0
    if layers := legend_layers(panel.chart):
        names = ["\n".join(wrap(layer.name, panel.plot_width - 40)) for layer in layers]
        columns = max(int(panel.plot_width / (max(map(text_width, names)) + 40)), 1)
        legend = ax.legend(
            [artist_of(legend_shape(panel.chart, layer)) for layer in layers],
            [""] * len(names),  # matplotlib drops a name that starts with an underscore
            ncols=columns,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
            fontsize=PLAIN["fontsize"],
            borderpad=0,
            borderaxespad=0.3,
            labelspacing=0.3,
            handlelength=1.5,
            columnspacing=1.2,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **PLAIN)
        extra_lines = sum(name.count("\n") for name in names)
        legend_room = (math.ceil(len(names) / columns) + extra_lines) * (LINE_HEIGHT + 1.5)
    title = "\n".join(wrap(panel.chart.title, 0.9 * panel.plot_width))
    ax.set_title(title, loc="left", y=1, pad=legend_room + 8, fontweight="bold", **PLAIN)
    installed = {font.name for font in fontManager.ttflist}
    fonts = [*rcParams["font.family"], *(name for name in _FALLBACK_FONTS if name in installed)]
    for text in ax.findobj(Text):
        if max(text.get_text(), default="") >= "\u2e80":
            text.set(fontfamily=fonts, fontweight="normal")
