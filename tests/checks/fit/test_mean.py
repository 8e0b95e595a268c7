import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
from sklearn import neighbors

from tests.checks.fits import (
    FORMULA,
    F,
    assert_holds_level,
    coin,
    diagnose,
    glm,
    normal_frame,
    ols,
)


def test_binned_residuals_of_a_correct_logistic_model_have_no_trend():
    data, eta, rng = normal_frame(5000)
    report = diagnose(glm(FORMULA, data.assign(y=coin(2 * eta, rng)), F.Binomial()), checks="mean")
    dots = [layer for layer in report["mean"].charts[0].layers if layer.kind == "points"]
    x, y = (np.concatenate([getattr(layer, axis) for layer in dots]) for axis in "xy")
    # Deviance residuals would rise by about 0.4 from one end to the other.
    assert abs(np.polyfit(x, y, 1)[0]) < 0.05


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


@pytest.mark.parametrize("unit", [0.001, 0.37, 1000.5])
def test_a_quasi_poisson_rate_gets_its_fix_in_any_unit(unit):
    data, eta, rng = normal_frame()
    data["y"] = unit * rng.poisson(np.exp(1 + eta / 2 + 0.3 * data.x**2))
    report = diagnose(glm("y ~ x + z", data, F.Poisson(), fit={"scale": "X2"}))
    assert report.suggestions[0].term == "I(x**2)"
    assert report["estimation"].status == "pass"


def test_a_dichotomised_variable_is_offered_back():
    data, _, rng = normal_frame()
    report = diagnose(ols("y ~ I(x > 0)", data.assign(y=2 * data.x + rng.normal(size=len(data)))))
    assert report.suggestions[0].term == "x"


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
    assert term.startswith("cr(x")
    assert after["estimation"].status == "pass"
    assert after["mean"].effect < before["mean"].effect / 10


def test_two_faults_get_two_ranked_suggestions():
    data, eta, rng = normal_frame(600)
    data["y"] = eta + data.x**2 + 0.6 * data.z * data.w + rng.normal(size=len(data))
    report = diagnose(ols("y ~ x + z + w", data))
    assert [suggestion.term for suggestion in report.suggestions[:2]] == ["I(x**2)", "z:w"]
    assert all("exploratory" in suggestion.text for suggestion in report.suggestions)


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


def clustered(seed, curve=0.0):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(40), 15)
    data = pd.DataFrame(rng.normal(size=(40, 2))[cluster], columns=["x", "z"])
    data["w"] = rng.normal(size=600)
    data["y"] = data.x + curve * data.w**2 + rng.normal(size=40)[cluster] + rng.normal(size=600)
    return ols("y ~ x + z + w", data, cov_type="cluster", cov_kwds={"groups": cluster})


def test_clusters_are_honoured_or_the_check_is_skipped():
    assert_holds_level(lambda seed: diagnose(clustered(seed), checks="mean"))
    report = diagnose(clustered(0, curve=0.7))
    assert report.suggestions[0].term == "I(w**2)"
    assert report["distribution"].status == "skipped"
    assert "dependence" in report["distribution"].summary


def test_the_effect_of_mean_counts_only_the_fixes_that_are_shown():
    data, eta, rng = normal_frame(20_000)
    data["y"] = eta + 0.3 * data.x**2 + 0.07 * data.z * data.w + rng.normal(size=len(data))
    before = ols("y ~ x + z + w", data)
    report = diagnose(before, checks="mean")
    assert [suggestion.term for suggestion in report.suggestions] == ["I(x**2)"]
    removed = 1 - ols("y ~ x + z + w + I(x**2)", data).ssr / before.ssr
    assert report["mean"].effect == pytest.approx(removed, abs=2e-4)


def test_missing_main_effects_are_offered_before_curves():
    data, _, rng = normal_frame(400)
    data["y"] = data.x + data.z + 0.5 * data.x * data.z + rng.normal(size=400)
    report = diagnose(ols("y ~ x:z", data), checks="mean")
    assert {suggestion.term for suggestion in report.suggestions} == {"x", "z"}
    assert "main effect" in report["mean"].summary


def test_the_log_of_a_skewed_variable_is_found_and_named_in_a_small_sample():
    def first_term(seed):
        data, _, rng = normal_frame(100, seed)
        data = data.assign(y=2 * data.x + rng.normal(size=100), x=np.exp(0.7 * data.x))
        return [s.term for s in diagnose(ols(FORMULA, data), checks="mean").suggestions[:1]]

    assert sum(first_term(seed) == ["np.log(x) - x"] for seed in range(10)) >= 9


def test_a_negative_binomial_fit_is_offered_no_link_that_its_class_lacks():
    data, _, rng = normal_frame(3000)
    mean = np.maximum(8 + 2.5 * data.x + 2.5 * data.z, 0.3)
    data["y"] = rng.poisson(mean * rng.gamma(20, 1 / 20, len(data)))

    def links(fit):
        return [m for s in diagnose(fit, checks="mean").suggestions for m in s.moves if "link" in m]

    assert links(glm("y ~ x + z", data, F.NegativeBinomial(alpha=0.05)))
    assert not links(sm.NegativeBinomial.from_formula("y ~ x + z", data).fit(disp=0))


def test_no_forest_is_trained_once_the_dictionary_leaves_no_doubt():
    data, eta, rng = normal_frame(400)
    right, wrong = (
        diagnose(ols(FORMULA, data.assign(y=rng.normal(eta + size * data.x**2))), checks="mean")
        for size in (0, 1)
    )
    assert right["mean"].details["learned_pvalue"] is not None
    assert wrong["mean"].details["learned_pvalue"] is None
    assert wrong["mean"].status == "fail" and "no learner was trained" in wrong["mean"].method


@pytest.mark.parametrize("seed", range(9))
def test_a_pattern_that_only_the_learner_finds_is_put_down_to_its_own_variables(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (1500, 5)), columns=list("abcde"))
    data["y"] = 2 * data.d + data.e + np.sign(data.a * data.b * data.c) + rng.normal(size=1500) / 2
    finding = diagnose(ols("y ~ a + b + c + d + e", data), checks="mean")["mean"]
    # In some of these a small term stands out by chance, and must not pass for the whole fault.
    assert finding.status == "fail"
    assert sorted(finding.details["variables"]) == ["a", "b", "c"]


def test_a_minor_term_that_is_beyond_doubt_does_not_hide_a_large_pattern():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (4000, 4)), columns=list("abcd"))
    data["y"] = 4 * data.d + 0.5 * data.d**2 + np.sign(data.a * data.b * data.c)
    data["y"] += rng.normal(size=4000) / 2
    report = diagnose(ols("y ~ a + b + c + d", data), checks="mean")
    assert report["mean"].details["directed_pvalue"] < 1e-6
    assert report["mean"].status == "fail"
    assert sorted(report["mean"].details["variables"]) == ["a", "b", "c"]
    assert not any(suggestion.moves for suggestion in report.suggestions)
