import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.stattools import durbin_watson

from tests.checks.fits import (
    diagnose,
    normal_frame,
    ols,
)


def test_durbin_watson_follows_the_time_index_and_not_the_row_order():
    data = sm.datasets.macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
    shuffled = ols("infl ~ unemp", data.sample(frac=1, random_state=0))
    finding = diagnose(shuffled, checks="independence")["independence"]
    expected = durbin_watson(ols("infl ~ unemp", data).resid)
    assert finding.details["durbin_watson"] == pytest.approx(expected)
    assert finding.status == "fail"


def test_hac_errors_skip_the_checks_that_need_independent_rows():
    data, eta, rng = normal_frame()
    data["y"] = eta + rng.normal(size=len(data))
    report = diagnose(ols("y ~ x + z", data, cov_type="HAC", cov_kwds={"maxlags": 3}))
    assert report["mean"].status == "skipped"
    assert "HAC" in report["mean"].summary
    assert report["predictors"].status == report["threshold"].status == "info"
