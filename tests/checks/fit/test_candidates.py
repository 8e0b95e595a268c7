import numpy as np
import pandas as pd
import statsmodels.api as sm

from tests.checks.fits import (
    diagnose,
    normal_frame,
    ols,
)


def test_candidates_follow_positions_when_the_fit_has_no_index():
    data, eta, rng = normal_frame()
    data = data.assign(y=eta + data.w + rng.normal(size=len(data))).sort_values("x")
    fit = sm.OLS(data.y.to_numpy(), sm.add_constant(data[["x", "z"]].to_numpy())).fit()
    assert diagnose(fit, candidates=data[["w"]], checks="candidates").status == "fail"


def test_a_date_candidate_pastes_as_one_column_and_a_present_variable_is_ignored():
    data, eta, rng = normal_frame()
    data["day"] = pd.date_range("2020", periods=len(data))
    data["y"] = eta + data.x**2 + np.arange(len(data)) / 100 + rng.normal(size=len(data))
    fit = ols("y ~ x + z", data)
    (suggestion,) = diagnose(fit, candidates=data[["x", "day"]], checks="candidates").suggestions
    assert ols(f"y ~ x + z + {suggestion.term}", data).df_resid == fit.df_resid - 1


def test_candidates_are_aligned_by_label_and_the_right_one_is_named():
    data, eta, rng = normal_frame()
    data["site"] = rng.choice(["a", "b", "c"], len(data))
    data["y"] = eta + (data.site == "b") + rng.normal(size=len(data))
    data.loc[5:14, "y"] = np.nan
    result, left_out = ols("y ~ x + z", data), data[["w", "site"]]
    report = diagnose(result, candidates=left_out.sample(frac=1, random_state=0))
    assert report["candidates"].status == "fail"
    assert report.suggestions[0].term == "C(site)"
    assert report["candidates"].pvalue == diagnose(result, candidates=left_out)["candidates"].pvalue
    assert diagnose(result, candidates=data[["w"]].to_numpy())["candidates"].effect < 0.03
