"""Models that have tripped up other diagnostic tools."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import sparse, special
from sklearn import ensemble, linear_model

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
    verdicts,
)

FORMULA = "y ~ x + z + w"
pytestmark = pytest.mark.filterwarnings("ignore")


def test_exposure_and_offset_give_one_report_that_keeps_the_offset():
    data, eta, rng = normal_frame()
    time = rng.uniform(1, 50, len(data))
    data["y"] = rng.poisson(time * np.exp(eta - 1))
    report = diagnose(glm(FORMULA, data, F.Poisson(), exposure=time))
    assert_same_numbers(report, diagnose(glm(FORMULA, data, F.Poisson(), offset=np.log(time))))
    assert report["dispersion"].effect < 1.3
    assert diagnose(glm(FORMULA, data, F.Poisson()))["dispersion"].effect > 3


def test_frequency_weights_are_repeated_rows():
    data, eta, rng = normal_frame()
    data["y"], counts = rng.poisson(np.exp(eta)), rng.integers(1, 6, len(data))
    repeated = data.loc[data.index.repeat(counts)].reset_index(drop=True)
    assert_same_numbers(
        diagnose(glm(FORMULA, data, F.Poisson(), freq_weights=counts)),
        diagnose(glm(FORMULA, repeated, F.Poisson())),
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


def test_trials_as_two_columns_and_as_weights_give_one_report():
    data, eta, rng = normal_frame()
    hits, X = rng.binomial(10, special.expit(eta)), sm.add_constant(data)
    columns = sm.GLM(np.c_[hits, 10 - hits], X, family=F.Binomial()).fit()
    shares = sm.GLM(hits / 10, X, family=F.Binomial(), var_weights=np.full(len(X), 10)).fit()
    assert_same_numbers(diagnose(columns), diagnose(shares))
    assert diagnose(columns)["dispersion"].pvalue is not None


def test_a_proportion_without_trials_skips_what_needs_a_distribution():
    data, eta, rng = normal_frame()
    data["y"] = rng.beta(8 * special.expit(eta), 8 * special.expit(-eta))
    report = diagnose(glm(FORMULA, data, F.Binomial()))
    assert report["mean"].pvalue is not None
    for key in ("dispersion", "zeros", "distribution", "outliers"):
        assert report[key].status == "skipped"
        assert "trial" in report[key].summary


def test_grouped_binomial_overdispersion_fails_and_binary_data_skips():
    data, eta, rng = normal_frame(20)
    hits, X = rng.binomial(30, rng.beta(1, 1, 20)), sm.add_constant(data[["x"]])
    report = diagnose(sm.GLM(np.c_[hits, 30 - hits], X, family=F.Binomial()).fit())
    assert report["dispersion"].status == "fail"
    assert diagnose(sm.Logit(coin(eta, rng), X).fit(disp=0))["dispersion"].status == "skipped"


def test_class_weighting_is_blamed_and_not_the_link():
    X, eta, rng = normal_frame(3000)
    y = coin(eta - 4.1, rng)
    report = diagnose(linear_model.LogisticRegression(class_weight="balanced").fit(X, y), X, y)
    assert next(iter(report)).key == "calibration"
    assert "Class weighting" in report["calibration"].summary
    assert "class_weight" in report.suggestions[0].text
    assert not any("link" in suggestion.text for suggestion in report.suggestions)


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


def test_a_transformed_response_stays_on_its_fitted_scale():
    data, eta, rng = normal_frame()
    data["y"] = np.exp(eta + rng.normal(size=len(data)))
    report = diagnose(ols("np.log(y) ~ x + z", data))
    assert_same_numbers(report, diagnose(ols("v ~ x + z", data.assign(v=np.log(data.y)))))
    assert "np.log(y)" in str(report)
    assert "np.log(y)" in report["mean"].charts[0].y_label


@pytest.mark.parametrize("terms", ["x + I(x**2)", "bs(x, df=5)", "x + I(x**2) + z"])
def test_terms_of_one_variable_count_together(terms):
    data, _, rng = normal_frame()
    data["x"] = rng.uniform(100, 110, len(data))
    data["y"] = 0.2 * (data.x - 105) ** 2 + rng.normal(size=len(data))
    report = diagnose(ols(f"y ~ {terms}", data))
    assert report["collinearity"].status in ("pass", "skipped")
    assert not any("x**2" in (suggestion.term or "") for suggestion in report.suggestions)


def test_slight_overdispersion_on_many_rows_is_minor():
    data, eta, rng = normal_frame(100_000)
    mean = np.exp(eta + 1)
    data["y"] = rng.poisson(rng.gamma(mean / 0.03, 0.03))
    report = diagnose(glm(FORMULA, data, F.Poisson()))
    assert report.status == report["dispersion"].status == "minor"
    assert report["dispersion"].effect == pytest.approx(1.03, abs=0.015)


def test_a_large_probit_raises_no_outlier_alarm():
    data, eta, rng = normal_frame(70_000)
    y = 2 * eta + rng.normal(size=len(data)) > 0
    report = diagnose(
        sm.Probit(y.astype(int), sm.add_constant(data)).fit(disp=0), checks="outliers"
    )
    assert report["outliers"].statistic > 10
    assert report["outliers"].status == "pass"


def test_a_tall_ols_stays_lean():
    data, eta, rng = normal_frame(200_000)
    result = sm.OLS(eta + rng.normal(size=len(data)), sm.add_constant(data)).fit()
    tracemalloc.start()
    report = diagnose(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    assert len(report.to_html().encode()) < 500_000


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        (F.Gaussian(), lambda rng: rng.normal(size=300)),
        (F.Poisson(), lambda rng: rng.poisson(2, 300)),
        (F.NegativeBinomial(alpha=0.5), lambda rng: rng.negative_binomial(2, 0.4, 300)),
        (F.Gamma(), lambda rng: rng.gamma(3, size=300)),
        (F.InverseGaussian(), lambda rng: rng.wald(1, 3, 300)),
        (F.Tweedie(var_power=1.5), lambda rng: rng.gamma(rng.poisson(2, 300))),
        (F.Binomial(), lambda rng: rng.binomial(8, 0.3, 300) / 8),
    ],
)
def test_an_intercept_alone_runs_the_distribution_checks(family, draw):
    data = pd.DataFrame({"y": draw(np.random.default_rng(0))})
    trials = {"var_weights": np.full(300, 8)} if isinstance(family, F.Binomial) else {}
    report = diagnose(glm("y ~ 1", data, family, **trials))
    assert report["distribution"].pvalue is not None
    for key in ("mean", "variance", "groups", "predictors", "sparsity", "threshold"):
        assert report[key].status == "skipped"
        assert "no predictors" in report[key].summary
    assert report.to_html()


def test_binned_residuals_of_a_correct_logistic_model_have_no_trend():
    data, eta, rng = normal_frame(5000)
    report = diagnose(glm(FORMULA, data.assign(y=coin(2 * eta, rng)), F.Binomial()), checks="mean")
    dots = [layer for layer in report["mean"].charts[0].layers if layer.kind == "points"]
    x, y = (np.concatenate([getattr(layer, axis) for layer in dots]) for axis in "xy")
    # Deviance residuals would rise by about 0.4 from one end to the other.
    assert abs(np.polyfit(x, y, 1)[0]) < 0.05


def test_negative_binomial_in_both_forms_and_left_at_its_default():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(eta + 1.5) * rng.gamma(1 / 0.3, 0.3, len(data)))
    estimated = sm.NegativeBinomial.from_formula(FORMULA, data).fit(disp=0)
    given = glm(FORMULA, data, F.NegativeBinomial(alpha=estimated.params["alpha"]))
    assert verdicts(diagnose(estimated)) == verdicts(diagnose(given))
    default = diagnose(glm(FORMULA, data, F.NegativeBinomial()))
    assert default["dispersion"].status == "fail"
    assert "fixed at 1, the default" in default["dispersion"].summary
    assert "Estimate alpha" in default.suggestions[0].text


def test_gamma_is_clean_in_both_libraries():
    def reports(seed):
        X, eta, rng = normal_frame(seed=seed)
        y = rng.gamma(5, np.exp(eta) / 5)
        first = diagnose(glm(FORMULA, X.assign(y=y), F.Gamma(F.links.Log())))
        second = diagnose(linear_model.GammaRegressor(alpha=0).fit(X, y), X, y)
        assert verdicts(first) == verdicts(second)
        return first

    assert false_alarms(reports) <= MOST_ALARMS


def test_tweedie_zeros_are_handled_and_every_panel_has_marks():
    data, eta, rng = normal_frame()
    rate = 1.3 * np.exp(eta / 2)
    data["y"] = rng.gamma(rng.poisson(rate)) * np.exp(eta) / rate
    report = diagnose(glm(FORMULA, data, F.Tweedie(var_power=1.5)))
    zeros = report["zeros"].details
    assert zeros["observed"] == (data.y == 0).sum()
    assert zeros["expected"] == pytest.approx(np.exp(-rate).sum(), rel=0.25)
    assert report["distribution"].effect < 0.05
    assert all(any(layer.x for layer in c.layers) for finding in report for c in finding.charts)


def test_a_regularised_fit_gets_the_unpenalised_p_values():
    data, eta, rng = normal_frame()
    model = sm.GLM(coin(eta, rng), sm.add_constant(data), family=F.Binomial())
    report = diagnose(model.fit_regularized(alpha=0.01))
    expected = model.fit().pvalues.drop("const").to_dict()
    assert dict(report["predictors"].details["pvalues"]) == pytest.approx(expected, rel=1e-4)
    assert "without a penalty" in report["predictors"].method


def test_row_order_changes_nothing():
    data, eta, rng = normal_frame(50)
    data = data.round(0).assign(y=rng.poisson(np.exp(eta)))
    first = diagnose(glm(FORMULA, data, F.Poisson()))
    for seed in range(10):
        shuffled = diagnose(glm(FORMULA, data.sample(frac=1, random_state=seed), F.Poisson()))
        assert_same_numbers(first, shuffled, rel=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X, y: (X, 1000 * y),
        lambda X, y: (X.assign(z=1000 * X.z), y),
        lambda X, y: (X.astype("float32"), y.astype("float32")),
        lambda X, y: (X.astype({"x": "int64", "z": "int32", "w": "bool"}), y),
        lambda X, y: (X.convert_dtypes(), y.convert_dtypes()),
        lambda X, y: (sparse.csr_matrix(X.to_numpy()), y),
        lambda X, y: (pl.DataFrame(X.to_dict("list")), pl.Series(y.to_list())),
    ],
)
def test_units_and_containers_change_nothing(convert):
    X, _, rng = normal_frame()
    X = (10 * X).round().assign(w=(X.w > 0).astype(float))
    y = 0.1 * X.x + 0.004 * X.z**2 + rng.normal(size=len(X))
    reports = [
        diagnose(linear_model.LinearRegression().fit(*data), *data)
        for data in ((X, y), convert(X, y))
    ]
    assert reports[0]["mean"].status == "fail"
    assert_same_numbers(*reports, rel=0.02)


def test_other_data_is_refused_and_reordered_columns_are_aligned():
    X, eta, rng = normal_frame()
    y = np.where(coin(2 * eta, rng), "yes", "no")
    estimator = linear_model.LogisticRegression().fit(X, y)
    assert_same_numbers(diagnose(estimator, X, y), diagnose(estimator, X[["w", "x", "z"]], y))
    with pytest.raises(ValueError, match="fitted on"):
        diagnose(estimator, X, rng.permutation(y))


@pytest.mark.parametrize(
    "name", ["<script>", "a$b$c", "{{x}}", "größe", "年齢", "n" * 200, 'a "b"']
)
def test_odd_names_are_shown_as_typed_and_their_terms_paste(name):
    data, eta, rng = normal_frame()
    data = data.assign(y=eta + data.x**2 + rng.normal(size=len(data))).rename(columns={"x": name})
    formula = f"y ~ Q({name!r}) + z"
    report = diagnose(ols(formula, data), checks="mean")
    assert report.suggestions[0].variables == (name,)
    assert name in report["mean"].summary
    refit = ols(f"{formula} + {report.suggestions[0].term}", data)
    assert refit.scale < 1.3


def test_unsupported_models_are_refused_by_name():
    X, eta, rng = normal_frame()
    data = X.assign(y=eta + rng.normal(size=len(X)), g=np.arange(len(X)) % 3)
    emptied = ols(FORMULA, data)
    emptied.remove_data()
    refused = {
        "not fitted|not been fitted": (linear_model.Ridge(), X, data.y),
        "remove_data": (emptied,),
        "MNLogit": (sm.MNLogit(data.g, X).fit(disp=0),),
        "MixedLM": (sm.MixedLM(data.y, X, data.g).fit(),),
        "GEE": (sm.GEE(data.y, X, data.g).fit(),),
        "QuantReg": (sm.QuantReg(data.y, X).fit(),),
        "RLM": (sm.RLM(data.y, X).fit(),),
        "RandomForest": (ensemble.RandomForestRegressor(2).fit(X, data.y), X, data.y),
    }
    for name, arguments in refused.items():
        with pytest.raises((TypeError, ValueError), match=name):
            diagnose(*arguments)


def test_a_sparse_design_too_large_to_densify_is_refused():
    X = sparse.eye(1_000_000, 100_000, format="csr")
    y = np.arange(X.shape[0]) % 7.0
    estimator = linear_model.Ridge().fit(X[:100], y[:100])
    with pytest.raises(ValueError, match=r"800\.00 GB.*GOFREPORT_MAX_DESIGN_GB"):
        diagnose(estimator, X, y)
