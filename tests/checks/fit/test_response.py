import numpy as np
import pandas as pd
import pytest
from scipy import special

from tests.checks.fits import F, coin, diagnose, glm, normal_frame, ols


def rare_events(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(size=1000), "t": rng.integers(0, 2, 1000)})
    return data.assign(y=rng.binomial(1, 0.02 + 0.04 * data.x + 0.02 * data.t))


RESPONSES = {
    "binary": lambda eta, rng: coin(2 * eta, rng),
    "count": lambda eta, rng: rng.poisson(np.exp(0.3 + eta)),
    "ordinal": lambda eta, rng: np.digitize(eta + rng.normal(size=len(eta)), [-1, 0, 0.5, 1]) + 1,
    "proportion": lambda eta, rng: special.expit(2 * eta + rng.normal(size=len(eta)) - 1),
    "floor": lambda eta, rng: np.maximum(eta + rng.normal(size=len(eta)), -0.5),
    "ceiling": lambda eta, rng: np.minimum(eta + rng.normal(size=len(eta)), 0.8),
}


@pytest.mark.parametrize("kind", RESPONSES)
def test_each_kind_of_response_is_named_and_leads(kind):
    right = 0
    for seed in range(10):
        data, eta, rng = normal_frame(seed=seed)
        first = next(iter(diagnose(ols("y ~ x + z", data.assign(y=RESPONSES[kind](eta, rng))))))
        right += (
            first.key == "response" and first.details["kind"] == kind and first.status != "pass"
        )
    assert right >= 9


def test_rounded_measurements_are_no_special_kind():
    data, eta, rng = normal_frame()
    data["y"] = np.round(170 + 8 * eta + 6 * rng.normal(size=len(data)))
    finding = diagnose(ols("y ~ x + z", data))["response"]
    assert (finding.status, finding.details["kind"]) == ("pass", None)


def test_the_events_of_a_linear_probability_model_are_not_errors():
    for seed in range(10):
        report = diagnose(ols("y ~ x + t", rare_events(seed)))
        assert report.suggestions[0].moves == ("family:binomial",)
        assert report["outliers"].status == "skipped"


def test_a_deliberate_linear_probability_model_earns_a_note():
    reports = [diagnose(ols("y ~ x + t", rare_events(s), cov_type="HC1")) for s in range(10)]
    assert {report["response"].status for report in reports} == {"info"}
    assert sum(report.status == "pass" for report in reports) >= 9


def test_a_rating_in_a_trial_earns_a_note():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": np.repeat(["a", "b"], 100), "y": rng.integers(1, 6, 200)})
    report = diagnose(ols("y ~ arm", data))
    assert (report["response"].status, report.status) == ("info", "pass")


def test_a_ceiling_flattens_the_slopes_by_about_the_share_that_is_stated():
    data, _, rng = normal_frame(5000)
    data["y"] = np.minimum(75 + 15 * data.x + 8 * data.z + 15 * rng.normal(size=len(data)), 90)
    fit = ols("y ~ x + z", data)
    report = diagnose(fit)
    assert report["response"].effect == pytest.approx(1 - fit.params.x / 15, abs=0.03)
    assert report["mean"].cause == "response"
    assert not any(suggestion.term for suggestion in report.suggestions)


def test_rates_under_poisson_are_named_unless_the_errors_allow_for_them():
    for seed in range(10):
        data, _, rng = normal_frame(400, seed)
        area = rng.uniform(20, 60, 400)
        data["y"] = 100 * rng.poisson(area * np.exp(-1 + 0.3 * data.x)) / area
        plain = glm("y ~ x + z", data, F.Poisson())
        finding = diagnose(plain, checks="response")["response"]
        assert finding.status == "fail"
        assert finding.effect == pytest.approx(plain.pearson_chi2 / plain.df_resid)
    robust = glm("y ~ x + z", data, F.Poisson(), fit={"cov_type": "HC0"})
    assert diagnose(robust)["response"].status == "pass"


def test_negative_predictions_of_a_positive_response_are_a_caution():
    data, eta, rng = normal_frame()
    fit = ols("y ~ x + z", data.assign(y=np.exp(2 + 1.5 * eta + 0.3 * rng.normal(size=len(data)))))
    finding = diagnose(fit, checks="response")["response"]
    assert (finding.status, finding.kind) == ("minor", "caution")
    assert finding.effect == pytest.approx(np.mean(fit.fittedvalues < 0))
