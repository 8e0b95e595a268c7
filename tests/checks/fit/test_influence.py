import numpy as np
import pandas as pd
import pytest

from tests.checks.fits import F, coin, diagnose, glm, normal_frame, ols


def masked(seed):
    """A tight group far out, which leave-one-out measures miss."""
    data, _, rng = normal_frame(50, seed)
    data["y"] = data.x + 0.5 * rng.normal(size=50)
    data.loc[:3, ["x", "y"]] = [-7, 2] + 0.2 * rng.normal(size=(4, 2))
    return data


def test_a_masked_group_leads_and_buys_no_curve():
    right = 0
    for seed in range(10):
        report = diagnose(ols("y ~ x", masked(seed)))
        first = next(iter(report))
        right += (
            first.key == "influence"
            and set(first.details["rows"]) >= {0, 1, 2, 3}
            and not any(suggestion.term for suggestion in report.suggestions)
        )
    assert right >= 9


def test_the_stated_coefficient_is_that_of_the_fit_without_the_rows():
    data = masked(0)
    details = diagnose(ols("y ~ x + z", data))["influence"].details
    without = ols("y ~ x + z", data.drop(list(details["rows"])))
    assert details["coefficient_without"] == pytest.approx(without.params[details["column"]])


@pytest.mark.parametrize("family", [F.Poisson(), F.Binomial()], ids=["Poisson", "logit"])
def test_a_masked_group_is_found_in_a_glm(family):
    right = 0
    for seed in range(10):
        data, _, rng = normal_frame(seed=seed)
        is_count = isinstance(family, F.Poisson)
        data["y"] = rng.poisson(np.exp(1 + 0.5 * data.x)) if is_count else coin(2 * data.x, rng)
        data.loc[:3, ["x", "y"]] = [[12 + 0.1 * k, 0] for k in range(4)]
        first = next(iter(diagnose(glm("y ~ x + z", data, family))))
        right += first.key in ("influence", "outliers") and {0, 1, 2, 3} <= set(
            first.details["rows"]
        )
    assert right >= 9


def test_one_row_that_makes_the_slope_is_named_in_the_verdict_and_every_rendering():
    right = 0
    for seed in range(10):
        data = pd.DataFrame(np.random.default_rng(seed).normal(size=(40, 2)), columns=["x", "y"])
        data.loc[5] = [30, 20]
        report = diagnose(ols("y ~ x", data))
        verdict = " ".join(str(report).split("OLS model")[0].split())
        right += 5 in report["influence"].details["rows"] and " 5 " in verdict
    assert right >= 9
    assert "ow 5" in report.to_html()


def test_a_row_of_leverage_one_is_named_but_a_factor_level_of_one_row_is_harmless():
    data = pd.DataFrame({"x": np.r_[np.full(19, 8.0), 19.0]})
    data["y"] = 3 + 0.5 * data.x + np.random.default_rng(0).normal(size=20)
    report = diagnose(ols("y ~ x", data))
    assert (report["influence"].status, report["influence"].details["rows"]) == ("minor", [19])
    assert "Row 19" in report["outliers"].summary
    assert diagnose(ols("y ~ C(x)", data))["influence"].status == "pass"


def test_a_far_row_that_fits_is_no_fault():
    passes = 0
    for seed in range(10):
        data, _, rng = normal_frame(100, seed)
        data.loc[0, "x"] = 8
        fit = ols("y ~ x", data.assign(y=data.x + rng.normal(size=100)))
        passes += diagnose(fit, checks="influence")["influence"].status == "pass"
    assert passes >= 9


@pytest.mark.parametrize("code", [999, -1, 0])
def test_a_missing_value_code_is_named(code):
    data, _, rng = normal_frame()
    data["age"] = np.round(rng.uniform(30, 70, len(data)))
    data["y"] = 0.1 * data.age + rng.normal(size=len(data))
    data.loc[:19, "age"] = code
    first = next(iter(diagnose(ols("y ~ age + z", data))))
    assert (first.key, sorted(first.details["rows"])) == ("influence", list(range(20)))
    assert f"age = {code}" in first.brief


def test_robust_errors_do_not_excuse_a_miscoded_row():
    right = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"weight": rng.normal(60, 8, 150)})
        data["y"] = data.weight + 2 * rng.normal(size=150)
        data.loc[11, "weight"] = 166
        report = diagnose(ols("y ~ weight", data, cov_type="HC3"))
        right += report.status == "fail" and next(iter(report)).details.get("rows") == [11]
    assert right >= 9


def test_a_real_curve_is_not_blamed_on_the_rows_at_its_ends():
    right = 0
    for seed in range(10):
        data, _, rng = normal_frame(80, seed)
        data["y"] = data.x + 0.7 * data.x**2 + rng.normal(size=80)
        right += diagnose(ols("y ~ x", data)).suggestions[0].term == "I(x**2)"
    assert right >= 9


def test_of_two_far_groups_the_one_that_disagrees_with_the_rest_is_named():
    right = 0
    for seed in range(10):
        data, _, rng = normal_frame(75, seed)
        data["y"] = 0.5 * rng.normal(size=75)
        data.loc[:12, "x"] += 15
        data.loc[:8, "y"] += 12
        first = next(iter(diagnose(ols("y ~ x", data))))
        right += set(first.details.get("rows", ())) == set(range(9))
    assert right >= 9
