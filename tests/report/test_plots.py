import re
import warnings
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from gofreport.checks.charts.spec import Chart, layer
from gofreport.report.plots.lettering import shorten, text_width, wrap
from gofreport.report.plots.scales import scale_of
from gofreport.report.plots.svg import render_svgs
from tests.report import records

pytestmark = pytest.mark.filterwarnings("error")
magnitudes = st.floats(-1e300, 1e300)


def chart_of(*layers, **axes):
    return Chart("Title", "Reading", "x", "y", layers, **axes)


def drawing(chart):
    return ElementTree.fromstring(render_svgs([chart])[chart])


def dots(svg):
    found = re.findall(r"M(\S+) (\S+?)h0", ElementTree.tostring(svg, encoding="unicode"))
    return np.array(found, dtype=float)


def test_dots_stand_where_the_tick_labels_say():
    svg = drawing(chart_of(layer("points", "data", x=[0, 20, 100], y=[-3, 1, -1])))
    ticks = {text.text: text for text in svg.iter("text")}
    _, middle, last = dots(svg)
    assert middle[0] == pytest.approx(float(ticks["20"].get("x")), abs=0.2)
    assert last[0] == pytest.approx(float(ticks["100"].get("x")), abs=0.2)
    rise = float(ticks["1"].get("y")) - float(ticks["−1"].get("y"))
    assert middle[1] - last[1] == pytest.approx(rise, abs=0.2) and rise < 0


def test_a_log_axis_spaces_decades_evenly_and_keeps_zero_at_its_edge():
    points = layer("points", "data", x=[0, 1e-6, 1e-3, 1], y=[0, 1, 2, 3])
    svg = drawing(chart_of(points, x_scale="log"))
    zero, small, middle, large = dots(svg)[:, 0]
    assert 0 < zero < small and middle - small == pytest.approx(large - middle, abs=0.3)
    assert "10⁻⁶" in [text.text for text in svg.iter("text")]


def test_the_first_category_is_at_the_top():
    svg = drawing(chart_of(layer("points", "data", x=[1, 2], y=[0, 1]), y_categories=("a", "b")))
    assert dots(svg)[0, 1] < dots(svg)[1, 1]


def test_crowded_labels_do_not_overlap():
    names = [f"row {i}" for i in range(30)]
    crowd = layer("points", "flagged", "", names, x=np.full(30, 5), y=np.full(30, 5))
    svg = drawing(chart_of(crowd, layer("points", "data", x=[0, 10], y=[0, 10])))
    placed = [text for text in svg.iter("text") if text.text in names]
    assert placed[0].text == "row 0" and len(placed) > 2
    boxes = []
    for text in placed:
        width = text_width(text.text)
        left = float(text.get("x")) - (width if text.get("text-anchor") == "end" else 0)
        boxes.append(Bbox.from_bounds(left, float(text.get("y")), width, 11.8))
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("axis", ["x_categories", "y_categories"])
def test_thousands_of_categories_are_thinned(axis):
    names = tuple(f"level {i}" for i in range(2000))
    svg = drawing(chart_of(layer("points", "data", x=range(2000), y=range(2000)), **{axis: names}))
    assert 10 < sum(text.text in names for text in svg.iter("text")) <= 40
    assert float(svg.get("height")) < 800


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.tuples(magnitudes, magnitudes), max_size=5),
    st.sampled_from(["points", "line", "bars"]),
    st.sampled_from(["linear", "log"]),
)
def test_any_finite_data_stays_inside_the_picture(pairs, kind, scale):
    x, y = np.reshape(pairs, (-1, 2)).T
    svg = drawing(chart_of(layer(kind, "data", x=x, y=y), y_scale=scale))
    for path in svg.iter("path"):
        for across, down in re.findall(r"[ML]([^ ]+) ([^A-Zhl]+)", path.get("d")):
            assert 0 <= float(across) <= float(svg.get("width"))
            assert 0 <= float(down) <= float(svg.get("height"))


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e9), st.integers(-12, 12))
def test_tick_labels_are_distinct_and_state_their_place(start, length, power):
    ends = np.array([start, start + length]) * 10.0**power
    scale = scale_of(chart_of(layer("line", "data", x=ends, y=[0, 1])), "x")
    places, labels = scale.ticks(6)
    assert len(set(labels)) == len(labels) >= 2
    read = [float(label.replace("−", "-").replace(",", "")) for label in labels]
    assert read == pytest.approx(places, abs=(scale.high - scale.low) / 100, rel=0)


@settings(derandomize=True, deadline=None)
@given(st.text("abW_ 年", max_size=100), st.floats(40, 300))
def test_fitted_text_fits(text, room):
    assert text_width(shorten(text, room)) <= room + 1e-9
    lines = wrap(text, room, most_lines=200)
    assert all(text_width(line) <= room + 1e-9 for line in lines)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_plot_has_a_panel_for_each_chart_and_displays_without_pyplot():
    figure = records.report().plot("mean")
    assert isinstance(figure, Figure) and figure.canvas.manager is None
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == ["The curve of age", "The levels of age", "The cells of age"]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_plot_draws_the_main_chart_on_the_axes_given():
    figure = Figure()
    left, right = figure.subfigures(1, 2)[0].subplots(1, 2)
    before = matplotlib.rcParams.copy()
    assert records.report().plot("mean", ax=right) is figure
    assert right.get_xlabel() == "age" and right.lines and not left.lines
    assert dict.__eq__(matplotlib.rcParams, before)


@pytest.mark.parametrize("name", ["a$b$c", r"$\frac{$", "_private", "年齢", "n" * 200])
def test_plot_shows_names_as_typed(name):
    figure = records.report(name).plot("predictors")
    with warnings.catch_warnings():
        # Where no font for them is installed, matplotlib rightly warns about Chinese characters.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel().replace("\n", "") == name
    assert not any(t.get_parse_math() for t in figure.findobj(Text) if "$" in t.get_text())


def test_plot_explains_what_it_cannot_draw():
    report = records.report()
    with pytest.raises(ValueError, match=r"no time index.*with a plot: mean, zeros, predictors"):
        report.plot("independence")
    with pytest.raises(TypeError, match="`ax` must be one matplotlib Axes"):
        report.plot("mean", ax=Figure())
