"""Whole reports on real and awkward fits, and what their charts show."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

from gofreport import Model, Report, diagnose
from tests.report import records

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def quick(model, **options):
    return diagnose(model, n_jobs=1, effort="quick", **options)


def engel():
    return smf.ols("foodexp ~ income", sm.datasets.engel.load_pandas().data).fit()


def star98():
    data = sm.datasets.star98.load_pandas()
    return sm.GLM(data.endog, sm.add_constant(data.exog), family=sm.families.Binomial()).fit()


def simulated(n_rows, n_columns, signal, seed=0, **options):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return Model.from_arrays(X, signal(X) + rng.standard_t(8, n_rows), **options)


def marks(chart, kind, *roles):
    chosen = [layer for layer in chart.layers if layer.kind == kind and layer.role in roles]
    return np.array(sorted(pair for layer in chosen for pair in zip(layer.x, layer.y, strict=True)))


@pytest.mark.parametrize(
    "build",
    [
        engel,
        star98,
        lambda: simulated(30, 2, lambda X: X[:, 0] ** 2),
        lambda: simulated(100_000, 4, lambda X: X[:, 0] * X[:, 1] + X[:, 2] ** 2),
        lambda: simulated(60, 5000, lambda X: 3 * X[:, 0]),
    ],
    ids=["engel", "star98", "30 rows", "100,000 rows", "5,000 columns"],
)
def test_a_page_is_small_and_survives_saving(build):
    report = quick(build())
    page = report.to_html()
    assert page.count("<svg") >= 8 and len(page.encode()) < 500_000
    assert Report.from_json(report.to_json()).to_html() == page


def test_hostile_column_names_and_row_labels_reach_the_page_as_text():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(100, 10)), columns=records.HOSTILE_NAMES)
    X.index = [f"<u>{row}$" for row in range(100)]
    y = X.sum(axis=1) + rng.normal(size=100) + 12 * (np.arange(100) == 7)
    page = quick(sm.OLS(y, sm.add_constant(X)).fit()).to_html()
    assert "&lt;u&gt;7$</text>" in page and "&lt;script&gt;" in page and "年齢</text>" in page
    assert not any(tag in page for tag in ("<u>", "<script", "<img"))


def test_the_averages_and_the_suggested_curve_trace_a_missing_square():
    chart = quick(simulated(5000, 2, lambda X: X[:, 0] ** 2), checks="mean")["mean"].charts[0]
    x, curve = marks(chart, "line", "suggested").T
    assert curve == pytest.approx(x**2 - 1, abs=0.2)
    x, averages = marks(chart, "points", "data", "flagged").T
    assert averages == pytest.approx(x**2 - 1, abs=0.35)
    assert len(marks(chart, "points", "flagged")) > len(x) / 2


def test_the_heat_map_has_the_signs_of_the_interaction():
    report = quick(simulated(1000, 2, lambda X: X[:, 0] * X[:, 1]), checks="mean")
    (cells,) = report["mean"].charts[0].layers
    z = dict(zip(zip(cells.x, cells.y, strict=True), cells.value, strict=True))
    last = max(cells.x)  # row 0 is at the top, and holds the highest values
    assert min(z[last, 0], z[0, last]) > 3 and max(z[0, 0], z[last, last]) < -3


def test_a_correct_logistic_model_stays_in_the_band_and_shows_no_trend():
    escapes, averages = 0, []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1500, 2))
        y = rng.random(1500) < special.expit(X @ [1, 0.5] - 2)
        model = Model.from_arrays(X, y, "binomial", names=["a", "b"])
        chart = quick(model, checks="estimation")._explorer.residual_chart("a")
        escapes += len(marks(chart, "points", "flagged")) > 0
        averages.append(marks(chart, "points", "data", "flagged")[:, 1])
    assert escapes <= 5  # a rate of 5% gives more than this once in 70 times
    errors = np.std(averages, axis=0) / np.sqrt(40)
    assert (np.abs(np.mean(averages, axis=0)) < 4 * errors).all()


def test_a_factor_gets_one_mark_for_each_level():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=900), "site": np.repeat(["a", "b", "c"], 300)})
    data["y"] = data.x + rng.normal(size=900) * np.repeat([1, 3, 1], 300)
    fit = smf.ols("y ~ x + site", data).fit()
    chart = quick(fit, checks="variance")["variance"].charts[0]
    expected = fit.resid.groupby(data.site).std() / fit.resid.std()
    assert chart.x_categories == ("a", "b", "c")
    assert marks(chart, "points", "data", "flagged")[:, 1] == pytest.approx(expected, rel=0.01)
