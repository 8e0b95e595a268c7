import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import linear_model
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.outliers_influence import variance_inflation_factor

from gofreport.fits.glm.refit import refit_glm
from gofreport.fits.glm.spread import glm_spread
from gofreport.model.response import Response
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


def small_group(seed, deviation):
    data = pd.DataFrame({"g": np.repeat(list("abc"), [12, 60, 60])})
    data["y"] = np.random.default_rng(seed).normal(size=132) * np.where(data.g == "a", deviation, 1)
    return diagnose(ols("y ~ g", data), checks="variance")["variance"]


@pytest.mark.parametrize("deviation", [3, 1 / 3])
def test_a_small_group_counts_whether_noisy_or_quiet(deviation):
    findings = [small_group(seed, deviation) for seed in range(20)]
    assert sum(finding.pvalue <= 0.05 for finding in findings) >= 17
    assert np.median([finding.effect for finding in findings]) == pytest.approx(3, rel=0.25)


def test_the_ratio_is_the_one_in_the_plot():
    data, eta, rng = normal_frame(20_000)
    data["y"] = eta + np.exp(0.5 * data.x) * rng.normal(size=len(data))
    finding = diagnose(ols(FORMULA, data), checks="variance")["variance"]
    dots = [y for layer in finding.charts[0].layers if layer.kind == "points" for y in layer.y]
    assert finding.effect == pytest.approx(max(dots) / min(dots), rel=0.05)


def test_shuffling_holds_the_level_under_heavy_tails():
    def report(seed):
        data, eta, rng = normal_frame(40, seed)
        return diagnose(ols(FORMULA, data.assign(y=eta + rng.standard_t(3, 40))), checks="variance")

    assert_holds_level(report)


def test_sizes_are_tested_by_cluster():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        clusters = np.repeat(np.arange(20), rng.integers(2, 25, 20))
        X = rng.normal(size=(20, 3))[clusters]
        y = 1.5 * rng.normal(size=20)[clusters] + rng.normal(size=len(X))
        spread = glm_spread(refit_glm(X, Response.checked(y, len(X))), clusters)
        sizes = spread.scores
        directions = sizes.directions(X.T.copy())
        pvalues.append([sizes.test(directions[0])[1], sizes.test_block(directions)[1]])
    assert spread.exchangeable is None
    assert np.sum(np.array(pvalues) <= 0.05, axis=0).max() <= stats.binom.ppf(0.999, 300, 0.05)


def test_a_small_noisy_group_is_uneven_spread_and_not_rows_to_check():
    right = 0
    for seed in range(10):
        data = pd.DataFrame({"g": np.repeat(list("abc"), [12, 60, 60])})
        data["y"] = np.random.default_rng(seed).normal(size=132) * np.where(data.g == "a", 3, 1)
        first = next(iter(diagnose(ols("y ~ g", data))))
        right += (first.key, first.status) == ("variance", "fail")
    assert right >= 9
