import numpy as np

from benchmarks.common import toeplitz_design
from benchmarks.scenarios import Scenario, draw
from gofreport import Model
from tests.fits.drawn import fit_from


def test_the_wide_intervals_cover_and_find_the_signals():
    missed = found = 0
    for seed in range(40):
        data = draw(Scenario("gaussian", 150, 200), np.random.default_rng(seed))
        intervals = fit_from(data.model).coefficients().intervals
        missed += (np.abs(intervals.estimates - data.coef) > intervals.half_widths(0.05)).any()
        found += {0, 1} <= set(intervals.detected(0.05))
    assert missed <= 6
    assert found >= 36


def test_a_near_copy_of_a_real_predictor_is_not_named():
    named = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = toeplitz_design(rng, 80, 150, 0.0)
        X[:, 1] = X[:, 0] + 0.1 * rng.normal(size=80)
        fit = fit_from(Model.from_arrays(X, X[:, 0] + rng.normal(size=80)))
        named += 1 in fit.coefficients().intervals.detected(0.05)
    assert named <= 1
