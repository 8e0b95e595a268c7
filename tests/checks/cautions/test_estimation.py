import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import datasets, linear_model

from tests.adapters.data import quietly
from tests.checks.fits import (
    FORMULA,
    F,
    coin,
    diagnose,
    glm,
    normal_frame,
    ols,
)


def test_quasi_separation_names_the_column_and_withholds_its_wald_test():
    data, eta, rng = normal_frame()
    data["y"], data["rare"] = coin(eta, rng), (np.arange(len(data)) < 6).astype(int)
    data.loc[data.rare == 1, "y"] = 1
    result = glm(FORMULA + " + rare", data, F.Binomial())
    report = diagnose(result)
    assert result.converged
    assert report.status == report["estimation"].status == "fail"
    assert report["estimation"].details["separation"] == ["rare"]
    assert set(report["predictors"].details["pvalues"]) == {"x", "z", "w"}
    assert "rare" not in report["groups"].details["pvalues"]


def test_complete_separation_names_the_column():
    data, _, _ = normal_frame()
    report = diagnose(glm(FORMULA, data.assign(y=(data.x > 0).astype(int)), F.Binomial()))
    assert report["estimation"].details["separation"] == ["x"]
    assert report["predictors"].status == report["mean"].status == "skipped"


def test_a_level_with_only_zero_counts_is_separation():
    data, eta, rng = normal_frame()
    data["site"] = rng.choice(["a", "b", "c"], len(data))
    data["y"] = rng.poisson(np.exp(eta)) * (data.site != "c")
    report = diagnose(glm("y ~ x + z + site", data, F.Poisson()))
    assert report["estimation"].details["separation"] == ["site[T.c]"]


def test_dependent_columns_are_named_and_the_rank_is_used():
    data, eta, rng = normal_frame()
    data["y"], data["total"] = eta + rng.normal(size=len(data)), data.x + data.z
    data["g"] = pd.Categorical(rng.choice(["a", "b"], len(data)), categories=["a", "b", "unused"])
    report = diagnose(ols("y ~ x + z + total + w + g", data))
    assert set(report["estimation"].details["aliased"]) == {"x", "z", "total", "g[T.unused]"}
    full_rank = ols("y ~ x + z + w + g", data.assign(g=data.g.astype(str)))
    assert report["predictors"].details["pvalues"]["w"] == pytest.approx(full_rank.pvalues["w"])
    assert report["groups"].details["pvalues"]["g"] == pytest.approx(full_rank.pvalues["g[T.b]"])


def test_a_fit_that_stopped_early_fails():
    data, eta, rng = normal_frame()
    result = sm.Logit(coin(4 * eta, rng), sm.add_constant(data)).fit(maxiter=1, disp=0)
    assert diagnose(result, checks="estimation")["estimation"].details["not_converged"]
    assert diagnose(result, checks="estimation").status == "fail"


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


@pytest.mark.parametrize("count", [2, 3, 6, 10, 14, 20])
@pytest.mark.parametrize("seed", range(5))
def test_few_clusters_earn_a_caution_and_no_claim_that_an_effect_is_absent(count, seed):
    data, _, rng = normal_frame(seed=seed)
    data = data.assign(t=rng.integers(0, count, len(data)), y=data.x + rng.normal(size=len(data)))
    report = diagnose(ols("y ~ x + z + t", data, cov_type="cluster", cov_kwds={"groups": data.t}))
    assert report["estimation"].details["few_clusters"]
    assert report.status == "fail" or f"only {count} clusters" in str(report).split("OLS")[
        0
    ].replace("\n", " ")
    if count >= 6:
        assert report["threshold"].pvalue < 0.05 and "x" in report["threshold"].details["detected"]
    for key in ("predictors", "threshold"):
        if report[key].status == "skipped" or report["predictors"].details["not_estimable"]:
            assert (
                "says nothing about whether there is an effect" in report[key].summary
                or count >= 15
            )


@pytest.mark.parametrize("seed", range(10))
def test_a_shrunken_intercept_is_named_and_the_advice_works(seed):
    data, _, rng = normal_frame(seed=seed)
    model = ols("y ~ x + z", data.assign(y=50 + 2 * data.x + rng.normal(size=len(data)))).model
    report = diagnose(model.fit_regularized(alpha=0.2, L1_wt=0))
    gap = (model.endog - model.fit_regularized(alpha=0.2, L1_wt=0).predict()).mean()
    assert report.status == "fail" and f"{gap:.3g} too low" in report["estimation"].summary
    assert "0 for the constant" in report.suggestions[0].text
    mended = diagnose(model.fit_regularized(alpha=np.array([0, 0.2, 0.2]), L1_wt=0))
    assert mended["estimation"].status == "pass"


@pytest.mark.parametrize("shape", [(300, 3), (60, 25), (80, 300)])
def test_only_a_harmful_penalty_is_mentioned(shape):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=shape)
        y = X[:, :3] @ [2, 1, 1] + rng.normal(size=len(X))
        tuned, heavy = (
            diagnose(each.fit(X, y), X, y, checks="estimation")["estimation"]
            for each in (linear_model.LassoCV(cv=3, tol=1e-3), linear_model.Lasso(1.3))
        )
        assert "over_shrunk" not in tuned.details
        assert heavy.details["over_shrunk"] and heavy.status == "minor"


@pytest.mark.parametrize("seed", range(10))
def test_a_date_in_a_formula_is_blamed_and_elapsed_time_is_offered(seed):
    data, _, rng = normal_frame(60, seed)
    data["date"] = pd.date_range("2022-01-01", periods=60, freq="W")
    data["y"] = 0.05 * np.arange(60) + data.x + rng.normal(size=60)
    report = diagnose(quietly(ols, "y ~ x + date", data))
    assert report["estimation"].details == {"identifier_factor": ["date"]}
    mended = ols(f"y ~ x + date + {report.suggestions[0].term}", data)
    assert len(mended.params) == 3 and mended.pvalues.iloc[1:].max() < 0.01


@pytest.mark.parametrize("seed", range(10))
def test_a_timestamp_that_wrecks_least_squares_is_named(seed):
    data, _, rng = normal_frame(seed=seed)
    data["stamp"] = pd.date_range("2022-01-01", periods=300).as_unit("us").astype("int64")
    data["y"] = 0.02 * np.arange(300) + 2 * data.x + rng.normal(size=300)
    finding = diagnose(quietly(ols, "y ~ stamp + x", data))["estimation"]
    assert finding.status == "fail" and finding.details["not_converged"] == ["stamp"]
    assert finding.advice.startswith("Rescale stamp")
    data["stamp"] = (data.stamp - data.stamp.mean()) / data.stamp.std()
    assert diagnose(ols("y ~ stamp + x", data))["estimation"].status == "pass"


@pytest.mark.parametrize(
    ("terms", "advised", "mended"),
    [
        (
            "cr(x, df=4) + z",
            'Write cr(x, df=4, constraints="center")',
            'cr(x, df=4, constraints="center") + z',
        ),
        ("x + bs(x, df=5)", "Drop x.", "bs(x, df=5)"),
        ("bs(x, df=5) + x + I(x**2)", "Drop I(x ** 2) and x.", "bs(x, df=5)"),
        ("C(g // 2) + C(g) + z", "Drop C(g // 2).", "C(g) + z"),
        ("g + C(g)", "Drop g.", "C(g)"),
    ],
)
def test_advice_on_redundant_columns_can_be_followed_in_a_formula(terms, advised, mended):
    data, eta, rng = normal_frame()
    data = data.assign(g=np.arange(len(data)) % 6, y=eta + rng.normal(size=len(data)))
    before, after = (quietly(ols, f"y ~ {each}", data) for each in (terms, mended))
    assert diagnose(before, checks="estimation")["estimation"].advice.startswith(advised)
    assert diagnose(after, checks="estimation")["estimation"].status == "pass"
    assert after.ssr == pytest.approx(before.ssr, rel=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_three_events_leave_nothing_to_test_with(seed):
    X, y = np.random.default_rng(seed).normal(size=(100, 20)), np.arange(100) < 3
    result = sm.Logit(1 * y, sm.add_constant(X))
    report = diagnose(quietly(result.fit_regularized, alpha=1.5, disp=0))
    assert report["mean"].status == "skipped" and "3 events" in report["mean"].summary
    assert report.status != "pass"
