import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import linear_model
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.outliers_influence import variance_inflation_factor

from tests.checks.fits import (
    FORMULA,
    F,
    assert_holds_level,
    assert_same_numbers,
    diagnose,
    glm,
    normal_frame,
    ols,
)


def test_variance_weights_are_respected_and_named():
    data, eta, rng = normal_frame()
    weights = np.exp(1.5 * data.w.to_numpy())
    y, X = eta + rng.normal(size=len(data)) / np.sqrt(weights), data.copy()
    data["y"] = y
    weighted = diagnose(glm(FORMULA, data, F.Gaussian(), var_weights=weights))
    estimator = linear_model.LinearRegression().fit(X, y, sample_weight=weights)
    scikit = diagnose(estimator, X, y, sample_weight=weights)
    assert_same_numbers(weighted, scikit)
    assert weighted["variance"].effect < 1.5 < diagnose(ols(FORMULA, data))["variance"].effect
    assert "precision" in str(scikit) or "variance weights" in str(scikit)


def test_vif_and_breusch_pagan_agree_with_statsmodels(anes):
    result = ols("selfLR ~ age + educ + PID + income", anes)
    report, design = diagnose(result, checks=["collinearity", "variance"]), result.model.exog
    expected = {
        n: variance_inflation_factor(design, j) for j, n in enumerate(result.params.index) if j
    }
    assert dict(report["collinearity"].details["vif"]) == pytest.approx(expected)
    details = report["variance"].details
    ours = details["breusch_pagan"], details["breusch_pagan_pvalue"]
    assert ours == pytest.approx(het_breuschpagan(result.resid, design)[:2])


@pytest.mark.parametrize("effect", [0, 1])
def test_tied_fitted_values_do_not_look_like_uneven_spread(effect):
    def report(seed):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"g": rng.integers(0, 3, 1000)})
        data["y"] = effect * data.g + rng.exponential(size=1000)
        return diagnose(ols("y ~ C(g)", data), checks="variance")

    assert_holds_level(report)


def test_robust_errors_turn_a_variance_fault_into_information():
    data, eta, rng = normal_frame()
    data["y"] = eta + np.exp(0.6 * data.x) * rng.normal(size=len(data))
    assert diagnose(ols("y ~ x + z", data))["variance"].status == "fail"
    robust = diagnose(ols("y ~ x + z", data, cov_type="HC3"))
    assert robust["variance"].status == "info"
    assert robust["variance"].adjusted_pvalue is None
    data["y"] = rng.poisson(np.exp(1 + eta) * rng.gamma(1, size=len(data)))
    quasi = diagnose(glm("y ~ x + z", data, F.Poisson(), fit={"scale": "X2"}))
    assert quasi["dispersion"].status == "info"
    assert quasi["distribution"].status == "skipped"


def test_engel_has_changing_variance():
    report = diagnose(ols("foodexp ~ income", sm.datasets.engel.load_pandas().data))
    assert next(iter(report)).key == report["variance"].cause == "transformation"
    assert report["variance"].status == "fail"


def test_a_fault_stands_when_the_trial_refit_behind_a_suggestion_cannot_be_tested():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 40))
    y, weights = rng.gamma(1, np.exp(0.6 * X[:, 0])), rng.uniform(0.5, 2, 400)
    report = diagnose(sm.WLS(y, sm.add_constant(X), weights=weights).fit(), checks="variance")
    assert report.status == "fail"
