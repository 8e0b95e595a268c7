"""`sparsity`, `beta_min` and `threshold`, which all bound the coefficients."""

import numpy as np
import pytest

from tests.checks.fits import diagnose, normal_frame, ols


def fitted(seed=0, signal=1):
    data, eta, rng = normal_frame(seed=seed)
    return ols("y ~ x + z + w", data.assign(y=signal * eta + rng.normal(size=len(data))))


def test_bounds_and_hypotheses_agree():
    result = fitted()
    plain = diagnose(result, checks=["sparsity", "beta_min"])
    assert plain["sparsity"].pvalue is plain["beta_min"].pvalue is None
    least, most = plain["sparsity"].details["lower_bound"], plain["beta_min"].details["upper_bound"]
    inside = diagnose(result, sparsity=least, beta_min=0.999 * most)
    outside = diagnose(result, sparsity=least - 1, beta_min=1.001 * most)
    for key in ("sparsity", "beta_min"):
        assert outside[key].pvalue <= 0.05 < inside[key].pvalue


def test_the_bounds_cover_the_truth_and_are_not_empty():
    reports = [diagnose(fitted(seed), checks=["sparsity", "beta_min"]) for seed in range(100)]
    counts = np.array([report["sparsity"].details["lower_bound"] for report in reports])
    limits = np.array([report["beta_min"].details["upper_bound"] for report in reports])
    assert np.mean(counts > 2) <= 0.1 and np.mean(limits < 0.4) <= 0.1
    assert np.median(counts) == 2 and np.median(limits) < 0.6


def test_a_threshold_names_only_the_coefficients_beyond_it():
    finding = diagnose(fitted(signal=10), checks="threshold", threshold=5)["threshold"]
    assert finding.details["detected"] == ["x"]
    assert finding.effect == pytest.approx(6, abs=0.2)
