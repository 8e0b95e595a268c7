import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tests.checks.fits import (
    FORMULA,
    F,
    assert_holds_level,
    diagnose,
    glm,
    normal_frame,
    ols,
)


def test_a_proportion_without_trials_skips_what_needs_a_distribution():
    data, eta, rng = normal_frame()
    data["y"] = rng.beta(8 * special.expit(eta), 8 * special.expit(-eta))
    report = diagnose(glm(FORMULA, data, F.Binomial()))
    assert report["mean"].pvalue is not None
    for key in ("dispersion", "zeros", "distribution", "outliers"):
        assert report[key].status == "skipped"
        assert "trial" in report[key].summary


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
    trials = {"var_weights": np.full(300, 8)} if isinstance(family, F.Binomial) else {}

    def alone(seed):
        return glm(
            "y ~ 1", pd.DataFrame({"y": draw(np.random.default_rng(seed))}), family, **trials
        )

    assert_holds_level(lambda seed: diagnose(alone(seed), checks="distribution"), runs=60)
    report, data = diagnose(alone(0)), alone(0).model.data.frame
    # The same values, with the middle of their range emptied, fit no family.
    ends = data[(data.y <= data.y.quantile(0.15)) | (data.y > data.y.quantile(0.8))]
    hollow = glm("y ~ 1", ends.sample(300, replace=True, random_state=0), family, **trials)
    assert diagnose(hollow, checks="distribution").status == "fail"
    for key in ("mean", "variance", "groups", "predictors", "sparsity", "threshold"):
        assert report[key].status == "skipped"
        assert "no predictors" in report[key].summary
    assert report.to_html()


def test_anderson_darling_agrees_with_scipy():
    data, eta, rng = normal_frame()
    result = ols("y ~ x + z", data.assign(y=eta + rng.normal(size=len(data))))
    known = {"loc": 0, "scale": np.sqrt(result.scale)}
    expected = stats.goodness_of_fit(stats.norm, result.resid, known_params=known, n_mc_samples=1)
    statistic = diagnose(result, checks="distribution")["distribution"].statistic
    assert statistic == pytest.approx(expected.statistic)


def test_a_skewed_positive_response_is_offered_its_family():
    data, _, rng = normal_frame(1000)
    report = diagnose(
        ols("y ~ x", data.assign(y=rng.gamma(1.5, size=len(data)))), checks="distribution"
    )
    assert "Gamma family" in report.suggestions[0].text
