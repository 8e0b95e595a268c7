"""Planted and real faults: the right cause leads, and the suggested fix works."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
from sklearn import datasets, linear_model, neighbors

from benchmarks import planted
from benchmarks.common import toeplitz_design
from gofreport import Model
from tests.checks.fits import (
    MOST_ALARMS,
    F,
    coin,
    diagnose,
    false_alarms,
    glm,
    normal_frame,
    ols,
)

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("name", planted.FAULTS)
def test_a_planted_fault_leads_and_its_term_pastes(name):
    fault, right = planted.FAULTS[name], 0
    for seed in range(4):
        data = planted.planted(name, np.random.default_rng(seed))
        before = planted.fit(fault.family, planted.FORMULA, data)
        report = diagnose(before)
        right += planted.names_the_cause(fault, report)
        if report.suggestions and (term := report.suggestions[0].term):
            after = planted.fit(fault.family, f"{planted.FORMULA} + {term}", data)
            assert after.llf > before.llf + 5
    assert right >= 3


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_a_spline_pastes_without_aliasing_and_cures_the_fault(engine, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    elif engine == "formulaic":
        pytest.skip("this statsmodels has only patsy")
    data, eta, rng = normal_frame(600)
    data["y"] = eta + 1.5 * np.sin(2.5 * data.x) + rng.normal(size=len(data))
    before = diagnose(ols("y ~ x + z", data), checks="mean")
    term = before.suggestions[0].term
    after = diagnose(ols(f"y ~ x + z + {term}", data), checks=["estimation", "mean"])
    assert term.startswith("bs(x")
    assert after["estimation"].status == "pass"
    assert after["mean"].effect < before["mean"].effect / 10


def test_two_faults_get_two_ranked_suggestions():
    data, eta, rng = normal_frame(600)
    data["y"] = eta + data.x**2 + 0.6 * data.z * data.w + rng.normal(size=len(data))
    report = diagnose(ols("y ~ x + z + w", data))
    assert [suggestion.term for suggestion in report.suggestions[:2]] == ["I(x**2)", "z:w"]
    assert all("exploratory" in suggestion.text for suggestion in report.suggestions)


def test_a_wrong_mean_is_named_as_the_cause_of_overdispersion():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(1 + eta + 0.5 * data.x * data.w))
    report = diagnose(glm("y ~ x + z + w", data, F.Poisson()))
    assert next(iter(report)).key == report["dispersion"].cause == "mean"
    assert not any("negative binomial" in suggestion.text for suggestion in report.suggestions)


def test_a_missing_intercept_and_a_wrong_offset_are_named():
    data, eta, rng = normal_frame()
    data["y"] = 2 + eta + rng.normal(size=len(data))
    assert diagnose(ols("y ~ 0 + x + z", data), checks="mean").suggestions[0].term == "1"
    time = rng.uniform(1, 50, len(data))
    data["y"] = rng.poisson(np.sqrt(time) * np.exp(eta))
    report = diagnose(glm("y ~ x + z", data, F.Poisson(), exposure=time), checks="mean")
    assert "offset" in report.suggestions[0].text


def test_a_users_learner_finds_what_the_dictionary_cannot():
    data, eta, rng = normal_frame(1500)
    data["y"] = eta + np.sign(data.x * data.z * data.w) + rng.normal(size=len(data))
    learner = neighbors.KNeighborsRegressor(20)
    finding = diagnose(ols("y ~ x + z + w", data), checks="mean", learner=learner)["mean"]
    assert finding.details["learned_pvalue"] < 1e-6
    assert finding.status == "fail"
    assert not hasattr(learner, "n_samples_fit_")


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


def test_a_wide_lasso_gets_its_predictors_bounds_and_missing_square():
    rng = np.random.default_rng(0)
    X = toeplitz_design(rng, 200, 500, 0.5)
    y = X[:, :4].sum(axis=1) + rng.normal(size=200)
    options = {"sparsity": 2, "beta_min": 1.6, "threshold": 0.3}
    groups = {"real": range(3, 100), "noise": range(100, 500)}
    report = diagnose(linear_model.Lasso(0.15).fit(X, y), X, y, groups=groups, **options)
    assert set(report["predictors"].details["detected"]) >= {"x0", "x1", "x2", "x3"}
    assert len(report["predictors"].details["pvalues"]) == 500
    assert all(report[key].pvalue < 0.01 for key in options)
    assert report["beta_min"].details["upper_bound"] == pytest.approx(1.15, abs=0.2)
    assert report["groups"].details["pvalues"]["real"] < 1e-6
    assert report["groups"].details["pvalues"]["noise"] > 1e-3
    curved = diagnose(Model.from_arrays(X, y + X[:, 99] ** 2), checks="mean")
    assert curved.suggestions[0].variables == ("x99",)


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


def clustered(seed, curve=0.0):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(40), 15)
    data = pd.DataFrame(rng.normal(size=(40, 2))[cluster], columns=["x", "z"])
    data["w"] = rng.normal(size=600)
    data["y"] = data.x + curve * data.w**2 + rng.normal(size=40)[cluster] + rng.normal(size=600)
    return ols("y ~ x + z + w", data, cov_type="cluster", cov_kwds={"groups": cluster})


def test_clusters_are_honoured_or_the_check_is_skipped():
    assert false_alarms(lambda seed: diagnose(clustered(seed), checks="mean")) <= MOST_ALARMS
    report = diagnose(clustered(0, curve=0.7))
    assert report.suggestions[0].term == "I(w**2)"
    assert report["distribution"].status == "skipped"
    assert "dependence" in report["distribution"].summary


def test_hac_errors_skip_the_checks_that_need_independent_rows():
    data, eta, rng = normal_frame()
    data["y"] = eta + rng.normal(size=len(data))
    report = diagnose(ols("y ~ x + z", data, cov_type="HAC", cov_kwds={"maxlags": 3}))
    assert report["mean"].status == "skipped"
    assert "HAC" in report["mean"].summary
    assert report["predictors"].status == report["threshold"].status == "info"


def test_a_fit_that_stopped_early_fails():
    data, eta, rng = normal_frame()
    result = sm.Logit(coin(4 * eta, rng), sm.add_constant(data)).fit(maxiter=1, disp=0)
    assert diagnose(result, checks="estimation")["estimation"].details["not_converged"]
    assert diagnose(result, checks="estimation").status == "fail"


def test_randhie_is_overdispersed_and_wants_a_negative_binomial():
    data = sm.datasets.randhie.load_pandas()
    report = diagnose(sm.Poisson(data.endog, sm.add_constant(data.exog)).fit(disp=0))
    assert next(iter(report)).key == report["zeros"].cause == "dispersion"
    assert "negative binomial" in report.suggestions[0].text


def test_engel_has_changing_variance():
    report = diagnose(ols("foodexp ~ income", sm.datasets.engel.load_pandas().data))
    assert next(iter(report)).key == "variance"
    assert report["variance"].status == "fail"


def test_star98_is_overdispersed():
    data = sm.datasets.star98.load_pandas()
    report = diagnose(sm.GLM(data.endog, sm.add_constant(data.exog), family=F.Binomial()).fit())
    assert next(iter(report)).key == "dispersion"
    assert report["dispersion"].effect == pytest.approx(14.4, abs=0.1)


def test_breast_cancer_is_separated_without_a_penalty():
    X, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    estimator = linear_model.LogisticRegression(C=np.inf, max_iter=2000).fit(X, y)
    for arguments in (
        (sm.GLM(y, sm.add_constant(X), family=F.Binomial()).fit(),),
        (estimator, X, y),
    ):
        report = diagnose(*arguments)
        assert report["estimation"].status == "fail"
        assert "separation" in report["estimation"].details


def test_the_report_names_the_negative_binomial_that_it_tested():
    X, eta, rng = normal_frame(2000)
    y = rng.poisson(np.exp(eta + 1.5) * rng.gamma(4, 0.25, len(X)))
    alpha = sm.NegativeBinomial(y, sm.add_constant(X)).fit(disp=0).params["alpha"]
    report = diagnose(Model.from_arrays(X, y, "negative_binomial"))
    named = [float(text) for text in re.findall(r"\(alpha ([\d.]+)\)", report.to_json())]
    assert len(named) >= 2
    assert named == pytest.approx([alpha] * len(named), rel=0.02)


def test_the_effect_of_mean_counts_only_the_fixes_that_are_shown():
    data, eta, rng = normal_frame(20_000)
    data["y"] = eta + 0.3 * data.x**2 + 0.07 * data.z * data.w + rng.normal(size=len(data))
    before = ols("y ~ x + z + w", data)
    report = diagnose(before, checks="mean")
    assert [suggestion.term for suggestion in report.suggestions] == ["I(x**2)"]
    removed = 1 - ols("y ~ x + z + w + I(x**2)", data).ssr / before.ssr
    assert report["mean"].effect == pytest.approx(removed, abs=2e-4)
