"""Legitimate but unusual models, where a plausible report would be a wrong one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import linear_model

from tests.checks.fits import (
    MOST_ALARMS,
    F,
    assert_same_numbers,
    coin,
    diagnose,
    false_alarms,
    glm,
    normal_frame,
    ols,
)

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("effect", [0, 1])
def test_tied_fitted_values_do_not_look_like_uneven_spread(effect):
    def report(seed):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"g": rng.integers(0, 3, 1000)})
        data["y"] = effect * data.g + rng.exponential(size=1000)
        return diagnose(ols("y ~ C(g)", data), checks="variance")

    assert false_alarms(report) <= MOST_ALARMS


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


def test_the_scale_of_sampling_weights_is_immaterial():
    X, eta, rng = normal_frame()
    y, weights = coin(2 * eta + X.x**2, rng), rng.uniform(0.5, 1.5, len(X))
    estimator = linear_model.LogisticRegression(C=np.inf, tol=1e-8)
    reports = [
        diagnose(estimator.fit(X, y, sample_weight=w), X, y, sample_weight=w)
        for w in (weights, weights / weights.sum())
    ]
    assert_same_numbers(*reports, rel=1e-3)


@pytest.mark.parametrize("unit", [0.001, 0.37, 1000.5])
def test_a_quasi_poisson_rate_gets_its_fix_in_any_unit(unit):
    data, eta, rng = normal_frame()
    data["y"] = unit * rng.poisson(np.exp(1 + eta / 2 + 0.3 * data.x**2))
    report = diagnose(glm("y ~ x + z", data, F.Poisson(), fit={"scale": "X2"}))
    assert report.suggestions[0].term == "I(x**2)"
    assert report["estimation"].status == "pass"


def test_cluster_dummies_are_not_tested_with_cluster_errors():
    data, eta, rng = normal_frame()
    data = data.assign(m=np.arange(len(data)) // 10, y=eta + rng.normal(size=len(data)))
    fit = ols("y ~ x + z + C(m)", data, cov_type="cluster", cov_kwds={"groups": data.m})
    report = diagnose(fit, checks=["predictors", "groups"])
    assert set(report["predictors"].details["pvalues"]) == {"x", "z"}
    assert report["groups"].details["not_testable"] == ["C(m)"]


@pytest.mark.parametrize("typo", [30, 999])
def test_a_mistyped_predictor_is_an_outlier_and_not_a_curve(typo):
    data, _, rng = normal_frame()
    data["y"] = data.x + rng.normal(size=len(data))
    data.loc[3, "x"] = typo
    fit = ols("y ~ x + z", data)
    first = next(iter(diagnose(fit)))
    assert (first.key, first.details["rows"]) == ("outliers", [3])
    assert first.effect == pytest.approx(1 - ols("y ~ x + z", data.drop(3)).ssr / fit.ssr, abs=0.01)


def test_one_gross_count_does_not_drag_innocent_rows_in():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(1 + eta / 2))
    data.loc[3, "y"] = 5000
    report = diagnose(glm("y ~ x + z", data, F.Poisson()))
    assert report["outliers"].details["rows"][0] == 3
    assert report["outliers"].details["n_outliers"] <= 2
    assert next(iter(report)).key == report["dispersion"].cause == "outliers"


def test_small_tables_are_tested_unless_saturated():
    table = pd.DataFrame({"a": list("xxxyyyzzz"), "b": list("pqr") * 3})
    table["y"] = [200, 10, 10, 10, 200, 10, 10, 10, 200]
    assert diagnose(glm("y ~ a + b", table, F.Poisson()))["dispersion"].status == "fail"
    assert diagnose(glm("y ~ a * b", table, F.Poisson())).status == "skipped"


def test_a_repair_that_fits_exactly_explains_everything_else():
    data, _, _ = normal_frame()
    report = diagnose(ols("y ~ x", data.assign(y=data.x**2 + 1)))
    assert [suggestion.term for suggestion in report.suggestions] == ["I(x**2)"]


def test_a_dichotomised_variable_is_offered_back():
    data, _, rng = normal_frame()
    report = diagnose(ols("y ~ I(x > 0)", data.assign(y=2 * data.x + rng.normal(size=len(data)))))
    assert report.suggestions[0].term == "x"


def test_every_fault_and_caution_comes_with_advice():
    data, eta, rng = normal_frame()
    data = data.assign(w=data.x + 0.1 * data.w, y=eta + np.exp(data.z) * rng.normal(size=len(data)))
    problems = [f for f in diagnose(ols("y ~ x + z + w", data)) if f.status in ("minor", "fail")]
    assert {"variance", "collinearity"} <= {finding.key for finding in problems}
    assert all(finding.advice and finding.charts for finding in problems)


def test_a_few_impossible_zeros_are_zero_inflation_and_not_outliers():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(3 + eta / 3)) * (rng.random(len(data)) > 0.05)
    report = diagnose(glm("y ~ x + z", data, F.Poisson()))
    assert next(iter(report)).key == report["outliers"].cause == "zeros"


def test_a_skewed_positive_response_is_offered_its_family():
    data, _, rng = normal_frame(1000)
    report = diagnose(
        ols("y ~ x", data.assign(y=rng.gamma(1.5, size=len(data)))), checks="distribution"
    )
    assert "Gamma family" in report.suggestions[0].text
