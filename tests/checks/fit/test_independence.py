import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal
from statsmodels.stats.stattools import durbin_watson

from tests.checks.fits import (
    assert_holds_level,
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


def autoregressive(rng, n, correlation=0.8):
    return signal.lfilter([1], [1, -correlation], rng.normal(size=n))


def repeated_measures(seed, groups=30, size=8, shared=1.0):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(groups), size)
    data = pd.DataFrame({"x": rng.normal(size=len(unit)), "dose": rng.normal(size=groups)[unit]})
    data["subject"] = [f"s{k}" for k in unit]
    noise = shared * rng.normal(size=groups)[unit] + rng.normal(size=len(unit))
    return data.assign(y=data.x + data.dose + noise)


def panel(seed):
    rng = np.random.default_rng(seed)
    x, noise = (np.concatenate([autoregressive(rng, 40) for _ in range(20)]) for _ in range(2))
    data = pd.DataFrame({"x": x, "y": x + noise, "firm": np.repeat(np.arange(20), 40)})
    data.index = np.tile(pd.date_range("2020-01-01", periods=40, freq="MS"), 20)
    return data.sort_index(kind="stable")


def clustered(data, column):
    return {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(data[column])[0]}}


def test_the_effect_is_what_clustering_does_to_the_standard_errors_and_the_advice_works():
    data = repeated_measures(0)
    plain, cured = (
        ols("y ~ x + dose", data),
        ols("y ~ x + dose", data, **clustered(data, "subject")),
    )
    first = next(iter(diagnose(plain)))
    assert (first.key, first.status, first.details["cluster"]) == (
        "independence",
        "fail",
        "subject",
    )
    assert first.effect == pytest.approx(cured.bse["dose"] / plain.bse["dose"])
    assert "guess" in first.summary
    after = diagnose(cured)
    assert after["independence"].status == "info"
    assert {after[key].status for key in ("mean", "influence", "outliers")} == {"pass"}
    assert after["variance"].status != "skipped"


def test_a_cluster_may_be_a_column_an_index_level_or_an_array_and_false_turns_the_guess_off():
    data = repeated_measures(1)
    fit, bare = ols("y ~ x + dose", data), data.drop(columns="subject")
    indexed = bare.set_index([data.subject, np.arange(len(data))])
    findings = [
        diagnose(model, checks="independence", cluster=cluster)["independence"]
        for model, cluster in (
            (fit, "subject"),
            (ols("y ~ x + dose", indexed), "subject"),
            (ols("y ~ x + dose", bare), data.subject.to_numpy()),
            (ols("y ~ x + dose", bare), data.subject.sample(frac=1, random_state=0)),
        )
    ]
    assert [f.statistic for f in findings] == pytest.approx([findings[0].statistic] * 4)
    assert not any("guess" in finding.summary for finding in findings)
    assert diagnose(fit, cluster=False)["independence"].status == "skipped"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "subjet"}, "Did you mean 'subject'"),
        ({"cluster": np.arange(5)}, "has 5 rows"),
        ({"cluster": np.arange(240)}, "nothing to compare"),
        ({"cluster": [None, *"a" * 239]}, "missing values"),
        ({"cluster": True}, "must be a column name"),
        ({"time": "subject"}, "no order in time"),
    ],
)
def test_an_unusable_cluster_or_time_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        diagnose(ols("y ~ x", repeated_measures(0)), **options)


def test_measurements_and_slices_of_the_response_are_not_taken_for_units():
    data, eta, rng = normal_frame()
    data["age"] = rng.binomial(30, 0.5, len(data))
    data["y"] = eta + 0.3 * data.age + rng.normal(size=len(data))
    data["decile"] = pd.qcut(data.y, 10).astype(str)
    assert diagnose(ols("y ~ x + z", data))["independence"].status == "skipped"


def test_a_chance_curve_in_a_group_level_variable_is_not_blamed():
    reports = [diagnose(ols("y ~ x + dose", repeated_measures(seed, 15, 30))) for seed in range(10)]
    assert sum(report["mean"].status == "pass" for report in reports) >= 9


def test_a_missing_curve_in_time_is_not_called_autocorrelation():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"year": 1900 + np.arange(80)})
    data["y"] = ((data.year - 1940) / 20) ** 2 + rng.normal(size=80)
    report = diagnose(ols("y ~ year", data))
    assert next(iter(report)).key == report["independence"].cause == "mean"


def test_autocorrelation_leads_when_the_year_is_a_column():
    def lead(seed):
        data = pd.DataFrame({"year": 1900 + np.arange(120)})
        data["y"] = 0.05 * np.arange(120) + autoregressive(np.random.default_rng(seed), 120)
        return next(iter(diagnose(ols("y ~ year", data)))).key

    assert sum(lead(seed) == "independence" for seed in range(10)) >= 9


def test_a_panel_gets_panel_advice_and_plain_newey_west_does_not_excuse_it():
    right = 0
    for seed in range(10):
        data = panel(seed)
        known, unknown = (diagnose(ols("y ~ x", d)) for d in (data, data.drop(columns="firm")))
        hac = diagnose(ols("y ~ x", data, cov_type="HAC", cov_kwds={"maxlags": 3}))
        right += (
            known.suggestions[0].moves == ("errors:cluster:firm",)
            and "hac-groupsum" in unknown.suggestions[0].code
            and hac["independence"].status == "fail"
        )
    assert right >= 9


def test_correlation_within_units_is_found_beside_their_fixed_effects():
    finding = diagnose(ols("y ~ x + C(firm)", panel(0)), checks="independence")["independence"]
    assert (finding.status, finding.details["cluster"]) == ("fail", "firm")


def test_newey_west_errors_of_the_advised_length_give_the_promised_figure_and_keep_the_mean():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": autoregressive(rng, 200)}, pd.date_range("2020", periods=200))
    data["y"] = data.x + autoregressive(rng, 200)
    plain = ols("y ~ x", data)
    report = diagnose(plain)
    lags = int(re.search(r"maxlags\W+(\d+)", report.suggestions[0].code)[1])
    cured = ols("y ~ x", data, cov_type="HAC", cov_kwds={"maxlags": lags})
    assert report["independence"].effect == pytest.approx(cured.bse.x / plain.bse.x)
    after = diagnose(cured)
    assert (after["independence"].status, after["mean"].status) == ("info", "pass")


def test_clustering_on_too_small_a_unit_does_not_cover_the_larger_one():
    data = repeated_measures(0, 25, 40)
    data["visit"] = np.arange(len(data)) // 4
    finding = diagnose(ols("y ~ x + dose", data, **clustered(data, "visit")))["independence"]
    assert (finding.status, finding.details["cluster"]) == ("fail", "subject")


def test_numbered_groups_of_uneven_size_are_found_in_any_row_order():
    rng = np.random.default_rng(0)
    unit = rng.permutation(np.repeat(np.arange(1, 61), rng.integers(1, 12, 60)))
    data = pd.DataFrame({"teacher": unit, "x": rng.normal(size=61)[unit]})
    data["y"] = data.x + rng.normal(size=61)[unit] + rng.normal(size=len(unit))
    report = diagnose(ols("y ~ x", data))
    assert report["independence"].details["cluster"] == "teacher"
    assert "add teacher" not in report.suggestions[0].text  # it would absorb x


def test_a_pass_says_how_far_the_standard_errors_would_move():
    data = repeated_measures(0, groups=60, size=5, shared=0.0)
    data["y"] = data.x + data.x**3 * np.random.default_rng(1).normal(size=len(data))
    result = ols("y ~ x", data)
    finding = diagnose(result, cluster="subject", checks="independence")["independence"]
    clustered = result.get_robustcov_results("cluster", groups=pd.factorize(data.subject)[0])
    stated = float(re.search(r"up to ([\d.]+) times as large", finding.summary)[1])
    assert finding.status == "pass"
    assert stated == pytest.approx(clustered.bse[1] / result.bse["x"], rel=0.2)


def few_units(seed, correlation, n_units=5, n_years=20):
    rng = np.random.default_rng(seed)
    x, errors = (
        np.concatenate([autoregressive(rng, n_years, r) for _ in range(n_units)])
        for r in (0.8, correlation)
    )
    carrier, year = np.divmod(np.arange(n_units * n_years), n_years)
    return pd.DataFrame({"carrier": carrier, "year": 1990 + year, "x": x, "y": x + errors})


def test_a_panel_of_few_units_is_found():
    finding = diagnose(ols("y ~ x", few_units(0, 0.8)))["independence"]
    assert (finding.status, finding.details["cluster"]) == ("fail", "carrier")


def test_few_labels_that_repeat_a_time_are_no_panel():
    data = few_units(0, 0.8)
    data["carrier"] = np.random.default_rng(0).permutation(data.carrier)
    assert diagnose(ols("y ~ x", data))["independence"].details["cluster"] is None


def test_a_panel_of_few_independent_units_holds_the_level():
    assert_holds_level(
        lambda seed: diagnose(ols("y ~ x", few_units(seed, 0.0)), checks="independence")
    )


def test_few_groups_are_guessed_if_their_name_says_that_they_are_units():
    data = few_units(0, 0.95).drop(columns="year")
    named = diagnose(ols("y ~ x", data.rename(columns={"carrier": "subject"})))["independence"]
    assert (named.status, named.details["cluster"]) == ("fail", "subject")
    assert diagnose(ols("y ~ x", data))["independence"].status == "skipped"


def test_units_with_effects_of_their_own_get_no_random_intercept_and_no_void_errors():
    report = diagnose(ols("y ~ x + C(carrier)", few_units(0, 0.8)))
    assert report.suggestions[0].moves == ("errors:cluster:carrier",)
    steps, changes = " ".join(str(report).split()).split("Does the model fit?")[0].split("What it")
    assert "do not hold for the coefficients of carrier" in steps
    assert "Before After x " in changes and "carrier" not in changes
