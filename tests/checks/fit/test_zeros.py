import numpy as np
import pytest

from tests.checks.fits import (
    FORMULA,
    F,
    diagnose,
    glm,
    normal_frame,
)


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


def test_a_few_impossible_zeros_are_zero_inflation_and_not_outliers():
    data, eta, rng = normal_frame()
    data["y"] = rng.poisson(np.exp(3 + eta / 3)) * (rng.random(len(data)) > 0.05)
    report = diagnose(glm("y ~ x + z", data, F.Poisson()))
    assert next(iter(report)).key == report["outliers"].cause == "zeros"
