"""What a report skips to save time must not change it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from gofreport import diagnose
from gofreport.checks.fit import mean_search
from gofreport.diagnosis import examination
from gofreport.scripts.statsmodels import text_factors
from gofreport.scripts.writer import Script


def frame(n=1200, levels=("west", "East", "10", "9")):
    rng = np.random.default_rng(0)
    x, z, codes = *rng.normal(size=(2, n)), rng.integers(len(levels), size=n)
    region = np.array(levels, dtype=object)[codes]
    y = x + x**2 + z + codes + rng.normal(size=n)
    return pd.DataFrame({"y": y, "x": x, "z": z, "region": region})


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize(
    ("term", "levels", "is_quick"),
    [
        ("region", ("west", "East", "10", "9"), True),
        ("C(region):z", ("west", "East", "10", "9"), True),
        ("region", ("west", "East", "NaN"), False),
        ("region + I(region.map(len).astype(float)):z", ("west", "East", "north"), False),
    ],
)
def test_text_factors_give_the_fit_that_the_code_gives(monkeypatch, dtype, term, levels, is_quick):
    pytest.importorskip("patsy")
    data, seen, run = frame(levels=levels).astype({"region": dtype}), [], Script.run
    before = data.copy()
    monkeypatch.setattr(Script, "run", lambda self: seen.append(self.inputs["data"]) or run(self))
    better = diagnose(smf.ols(f"y ~ x + z + {term}", data).fit()).repair()
    exec(better.code, names := {"data": data})
    pd.testing.assert_series_equal(better.fit.params, names["fit"].params)
    pd.testing.assert_series_equal(better.fit.predict(data[:9]), names["fit"].predict(data[:9]))
    assert better.steps and (seen[0].region.dtype == "category") == is_quick
    assert better.fit.model.data.frame is data
    pd.testing.assert_frame_equal(data, before)


def test_a_column_that_other_code_reads_stays_text():
    data = frame()
    assert text_factors.text_factors(data, ["x", "C(region)"], "") == ("region",)
    assert text_factors.text_factors(data, ["x", "region"], 'groups=data["region"]') == ()


def test_the_search_of_the_mean_is_kept_across_robust_errors(monkeypatch):
    """The square is a small flaw, so it waits until the spread has been dealt with."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 4000))
    y = x + 0.13 * x**2 + np.exp(0.3 * z) * rng.normal(size=4000)
    fit = smf.ols("y ~ x + z", pd.DataFrame({"y": y, "x": x, "z": z})).fit()
    searches, search = [], mean_search._search
    monkeypatch.setattr(mean_search, "_search", lambda c: searches.append(1) or search(c))
    quick, n_quick = diagnose(fit), len(searches)
    monkeypatch.setattr(examination, "keep_search_of_mean", lambda *_: None)
    plain = diagnose(fit)
    assert [s.moves for s in quick.suggestions] == [("errors:robust",), ("curve:x",)]
    assert quick.to_json() == plain.to_json()
    assert n_quick < len(searches) - n_quick


def test_a_slow_refit_waits_for_repair_even_where_the_users_own_fit_was_quick(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = rng.poisson(np.exp(1.5 + 0.4 * x)) * (rng.random(500) < 0.6)
    fit = smf.glm("y ~ x", pd.DataFrame({"y": y, "x": x}), family=sm.families.Poisson()).fit()
    assert "has not been run" not in diagnose(fit).to_html()
    monkeypatch.setattr("gofreport.scripts.statsmodels.two_part._QUICK_CELLS", 100)
    report = diagnose(fit)
    assert "has not been run" in report.to_html()
    assert type(report.repair().fit.model).__name__ == "ZeroInflatedPoisson"
