import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.checks.fits import diagnose, normal_frame, ols


def test_with_no_signal_the_power_is_that_of_scipy():
    data, _, rng = normal_frame(2000)
    data["y"] = rng.gamma(3, size=len(data))
    _, power, interval = stats.boxcox(data.y, alpha=0.05)
    details = diagnose(ols("y ~ x", data), checks="transformation")["transformation"].details
    assert [details["power"], *details["interval"]] == pytest.approx([power, *interval], abs=0.01)


@pytest.mark.parametrize(
    ("power", "inverse"), [(0, np.exp), (0.5, lambda z: (z - 1) ** 2), (-1, lambda z: 1 / (7 - z))]
)
def test_the_true_scale_leads(power, inverse):
    right = 0
    for seed in range(10):
        data, eta, rng = normal_frame(seed=seed)
        data["y"] = inverse(4 + 0.7 * eta + 0.4 * rng.normal(size=len(data)))
        details = next(iter(diagnose(ols("y ~ x + z", data)))).details
        right += details.get("suggested_power") == power and not details["logged"]
    assert right >= 9


def test_a_power_law_gets_both_logs_and_its_largest_rows_are_not_blamed():
    right = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"mass": np.exp(2.5 * rng.normal(size=60))})
        data["y"] = data.mass**0.75 * np.exp(0.6 * rng.normal(size=60))
        report = diagnose(ols("y ~ mass", data))
        right += report.suggestions[0].moves == ("response:log", "log:mass")
    assert right >= 9


def test_the_promised_narrowing_is_that_of_the_refit():
    data, eta, rng = normal_frame()
    data["y"] = np.exp(eta + 0.4 * rng.normal(size=len(data)))
    plain, logged = ols("y ~ x + z", data), ols("np.log(y) ~ x + z", data)
    narrower = 1 - stats.gmean(data.y) * np.sqrt(logged.scale / plain.scale)
    assert f"by {100 * narrower:.0f}%" in diagnose(plain).suggestions[0].text
    assert diagnose(logged)["transformation"].status == "skipped"


def test_one_gross_row_does_not_buy_a_log():
    for seed in range(10):
        data, eta, rng = normal_frame(100, seed)
        data["y"] = 10 + eta + rng.normal(size=len(data))
        data.loc[7, "y"] *= 10
        assert diagnose(ols("y ~ x + z", data)).suggestions[0].moves == ("rows",)


def test_robust_errors_excuse_the_spread_but_not_the_curve():
    data, eta, rng = normal_frame()
    noise = np.exp(0.5 * rng.normal(size=len(data)) - 0.125)
    straight, curved = (
        diagnose(ols("y ~ x + z", data.assign(y=mean * noise), cov_type="HC3"))["transformation"]
        for mean in (4 + eta, np.exp(eta))
    )
    assert (straight.status, curved.status) == ("pass", "fail")


def test_a_long_tail_is_a_scale_and_not_rows_to_check():
    right = 0
    for seed in range(10):
        data, eta, rng = normal_frame(200, seed)
        data["y"] = np.exp(0.3 * eta + 0.5 * rng.standard_t(5, len(data)))
        right += diagnose(ols("y ~ x + z", data)).suggestions[0].moves == ("response:log",)
    assert right >= 9


def test_a_heap_of_zeros_has_no_scale_to_choose():
    data, eta, rng = normal_frame()
    data["y"] = np.exp(eta + rng.normal(size=len(data))) * (rng.random(len(data)) > 0.3)
    assert diagnose(ols("y ~ x + z", data))["transformation"].status == "skipped"
