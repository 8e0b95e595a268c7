import numpy as np
import pytest
import statsmodels.api as sm

from tests.checks.fits import (
    FORMULA,
    F,
    diagnose,
    glm,
    normal_frame,
    ols,
)


@pytest.mark.parametrize("period", [300, 150])
def test_rows_keep_their_labels_when_some_are_dropped(period):
    data, eta, rng = normal_frame()
    data["y"] = eta + rng.normal(size=len(data))
    data.loc[200, "y"] += 12
    data.loc[20:29, "y"] = np.nan
    data.index = [f"id{k % period}" for k in range(len(data))]
    report = diagnose(ols(FORMULA, data))
    assert report["outliers"].details["rows"][0] == f"id{200 % period}"
    assert "10 rows" in str(report) and "290 rows" in str(report)


def test_a_large_probit_raises_no_outlier_alarm():
    data, eta, rng = normal_frame(70_000)
    y = 2 * eta + rng.normal(size=len(data)) > 0
    report = diagnose(
        sm.Probit(y.astype(int), sm.add_constant(data)).fit(disp=0), checks="outliers"
    )
    assert report["outliers"].statistic > 10
    assert report["outliers"].status == "pass"


# Reference values: R 4.2.2 with car 3.1-1, on the same data and formula.
def test_a_single_outlier_agrees_with_cars_outlier_test():
    data = sm.datasets.stackloss.load_pandas().data
    report = diagnose(ols("STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC", data), checks="outliers")
    assert report["outliers"].pvalue == pytest.approx(0.08899884129)


@pytest.mark.parametrize("family", [F.Gaussian(), F.Poisson(), F.Gamma(F.links.Log())])
def test_leverage_and_cooks_distance_agree_with_statsmodels(anes, family):
    result = glm("selfLR ~ age + educ + income", anes, family, fit={"tol": 1e-12})
    details = diagnose(result, checks="outliers")["outliers"].details
    influence, rows = result.get_influence(observed=False), list(details["influential_rows"])
    cooks = np.asarray(influence.cooks_distance[0])
    assert details["cooks_distance"] == pytest.approx(np.sort(cooks)[::-1][:10], rel=1e-4)
    assert details["leverage"] == pytest.approx(influence.hat_matrix_diag[rows], rel=1e-4)


@pytest.mark.parametrize("typo", [30, 999])
def test_a_mistyped_predictor_is_an_outlier_and_not_a_curve(typo):
    data, _, rng = normal_frame()
    data["y"] = data.x + rng.normal(size=len(data))
    data.loc[3, "x"] = typo
    fit = ols("y ~ x + z", data)
    report = diagnose(fit)
    first = next(iter(report))
    assert (first.key, first.details["rows"]) == ("influence", [3])
    assert report["outliers"].effect == pytest.approx(
        1 - ols("y ~ x + z", data.drop(3)).ssr / fit.ssr, abs=0.01
    )


def test_one_gross_count_does_not_drag_innocent_rows_in():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(1 + eta / 2))
    data.loc[3, "y"] = 5000
    report = diagnose(glm("y ~ x + z", data, F.Poisson()))
    assert report["outliers"].details["rows"][0] == 3
    assert report["outliers"].details["n_outliers"] <= 2
    assert next(iter(report)).key == report["dispersion"].cause == "outliers"
