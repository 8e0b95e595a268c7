import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.checks.fits import (
    FORMULA,
    F,
    coin,
    diagnose,
    glm,
    normal_frame,
    verdicts,
)


def test_grouped_binomial_overdispersion_fails_and_binary_data_skips():
    data, eta, rng = normal_frame(20)
    hits, X = rng.binomial(30, rng.beta(1, 1, 20)), sm.add_constant(data[["x"]])
    report = diagnose(sm.GLM(np.c_[hits, 30 - hits], X, family=F.Binomial()).fit())
    assert report["dispersion"].status == "fail"
    assert diagnose(sm.Logit(coin(eta, rng), X).fit(disp=0))["dispersion"].status == "skipped"


def test_slight_overdispersion_on_many_rows_is_minor():
    data, eta, rng = normal_frame(100_000)
    mean = np.exp(eta + 1)
    data["y"] = rng.poisson(rng.gamma(mean / 0.03, 0.03))
    report = diagnose(glm(FORMULA, data, F.Poisson()))
    assert report.status == report["dispersion"].status == "minor"
    assert report["dispersion"].effect == pytest.approx(1.03, abs=0.015)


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


def test_dispersion_is_pearsons_ratio(anes):
    result = glm("TVnews ~ age + educ", anes, F.Poisson())
    effect = diagnose(result, checks="dispersion")["dispersion"].effect
    assert effect == pytest.approx(result.pearson_chi2 / result.df_resid)


def test_small_tables_are_tested_unless_saturated():
    table = pd.DataFrame({"a": list("xxxyyyzzz"), "b": list("pqr") * 3})
    table["y"] = [200, 10, 10, 10, 200, 10, 10, 10, 200]
    assert diagnose(glm("y ~ a + b", table, F.Poisson()))["dispersion"].status == "fail"
    assert diagnose(glm("y ~ a * b", table, F.Poisson())).status == "skipped"


def test_randhie_is_overdispersed_and_wants_a_negative_binomial():
    data = sm.datasets.randhie.load_pandas()
    report = diagnose(sm.Poisson(data.endog, sm.add_constant(data.exog)).fit(disp=0))
    assert next(iter(report)).key == report["zeros"].cause == "dispersion"
    assert "negative binomial" in report.suggestions[0].text


def test_star98_is_overdispersed():
    data = sm.datasets.star98.load_pandas()
    report = diagnose(sm.GLM(data.endog, sm.add_constant(data.exog), family=F.Binomial()).fit())
    assert next(iter(report)).key == "dispersion"
    assert report["dispersion"].effect == pytest.approx(14.4, abs=0.1)
