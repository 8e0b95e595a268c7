"""The procedures behind the checks, against brute force and known truths."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.common import toeplitz_design
from benchmarks.scenarios import Scenario, draw
from gofreport.fits.glm.influence import coefficient_shifts
from gofreport.fits.glm.negative_binomial import fit_negative_binomial, fit_zero_inflation
from gofreport.fits.glm.refit import fit_baseline
from gofreport.fits.glm.simulation import Bootstrap
from gofreport.inference.intervals import simultaneous_band
from gofreport.inference.multiplicity import holm, sidak
from gofreport.inference.scores import Residuals, _bernoulli_pvalue
from gofreport.model.laws.base import distribution_of
from gofreport.model.response import Response
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.linalg import standardise

QUICK = settings(max_examples=50, derandomize=True, deadline=None, database=None)


def baseline_of(scenario, seed=0, **options):
    data = draw(scenario, np.random.default_rng(seed))
    X, _, scales = standardise(data.model.X, True)
    return fit_baseline(X, data.model.response, **options), scales, data.coef


@QUICK
@given(st.lists(st.tuples(st.floats(0, 0.999), st.floats(0.1, 10)), min_size=1, max_size=6))
def test_holm_is_the_closure_of_weighted_bonferroni(tests):
    pvalues, weights = np.array(tests).T
    closed = np.zeros(len(tests))
    for members in itertools.product([False, True], repeat=len(tests)):
        if any(mask := np.array(members)):
            bonferroni = min((pvalues / weights)[mask].min() * weights[mask].sum(), 1)
            closed[mask] = np.maximum(closed[mask], bonferroni)
    assert holm(pvalues, weights) == pytest.approx(closed)
    assert sidak(pvalues, 3) == pytest.approx(1 - (1 - pvalues) ** 3)


def test_the_saddlepoint_matches_enumeration_where_the_normal_tail_does_not():
    rng = np.random.default_rng(0)
    chances, direction = rng.uniform(0.03, 0.2, 18), rng.exponential(size=18)
    direction /= np.linalg.norm(direction)
    outcomes = np.array(list(itertools.product([0, 1], repeat=18)))
    mass = np.where(outcomes, chances, 1 - chances).prod(axis=1)
    scores = (outcomes - chances) / np.sqrt(chances * (1 - chances)) @ direction
    for score in (3.0, 4.5):
        exact = 2 * mass[scores >= score].sum()
        assert _bernoulli_pvalue(score, direction, chances) == pytest.approx(exact, rel=0.2)
        assert 2 * special.ndtr(-score) < exact / 4


def test_a_direction_is_never_more_significant_than_its_t_test():
    baseline, _, _ = baseline_of(Scenario("gaussian", 80, 3))
    residuals, equal = Residuals.of(baseline), 0
    for feature in np.random.default_rng(1).normal(size=(30, 80)):
        wider = sm.OLS(baseline.response.y, sm.add_constant(np.c_[baseline.X, feature])).fit()
        _, pvalue = residuals.test(residuals.directions(np.array([feature]))[0])
        assert wider.pvalues[-1] * (1 - 1e-9) <= pvalue
        equal += pvalue == pytest.approx(wider.pvalues[-1])
    assert equal >= 5


def test_skewed_uneven_errors_keep_the_level_in_the_far_tail():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    pvalues = []
    for _ in range(2000):
        y = np.exp(0.4 * x) * (rng.exponential(size=100) - 1)
        residuals = Residuals.of(fit_baseline(x[:, None], Response.checked(y, 100)))
        pvalues.append(residuals.test(residuals.directions(np.minimum(x**2, 5)[None])[0])[1])
    assert (
        stats.binomtest(int(np.sum(np.array(pvalues) <= 0.01)), 2000, 0.01, "greater").pvalue > 0.01
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma", "tweedie"])
def test_bootstrap_refits_are_maximum_likelihood(family):
    baseline, _, _ = baseline_of(Scenario(family, 60, 4))
    bootstrap = Bootstrap(baseline, distribution_of(baseline.response), Seeds(0), 100, 1)
    (block,) = bootstrap.draws(1)
    for y, mu in zip(block.y[:5], block.mu[:5], strict=True):
        response = Response(
            y, *(getattr(baseline.response, n) for n in ("family", "link", "weights", "offset"))
        )
        best = fit_glm(baseline.X, response)
        assert response.deviance(response.link.predictor(mu)) - best.deviance < 0.02


def test_sequential_p_values_are_uniform_and_never_zero():
    def third_moment(fits, rng):
        return np.sum((fits.y - fits.mu) ** 3 / np.asarray(fits.dispersion) ** 1.5, axis=-1)

    pvalues = []
    for seed in range(300):
        baseline, _, _ = baseline_of(Scenario("gaussian", 20, 2), seed)
        bootstrap = Bootstrap(baseline, distribution_of(baseline.response), Seeds(seed), 200, 1)
        pvalues.append(bootstrap.test("skew", third_moment).pvalue)
    assert min(pvalues) >= 1 / 201
    assert stats.kstest(pvalues, "uniform").statistic < 0.11


def test_count_repairs_recover_the_truth():
    baseline, _, _ = baseline_of(Scenario("negative binomial", 5000, 3))
    expected = sm.NegativeBinomial(baseline.response.y, sm.add_constant(baseline.X)).fit(disp=0)
    refit, likelihood = fit_negative_binomial(baseline)
    assert refit.response.family.alpha == pytest.approx(expected.params[-1], rel=0.01)
    assert likelihood == pytest.approx(expected.llf, abs=0.1)
    rng = np.random.default_rng(0)
    y = rng.poisson(4, 5000) * (rng.random(5000) > 0.3)
    law = distribution_of(Response.checked(y, 5000, "poisson"))
    assert fit_zero_inflation(law, y, np.full(5000, y.mean()))[0] == pytest.approx(0.3, abs=0.03)


def test_coefficient_shifts_match_a_refit_without_the_rows():
    baseline, _, _ = baseline_of(Scenario("gaussian", 50, 3))
    y, X, rows = baseline.response.y, sm.add_constant(baseline.X), np.array([3, 17, 40])
    full, rest = sm.OLS(y, X).fit(), sm.OLS(np.delete(y, rows), np.delete(X, rows, axis=0)).fit()
    expected = ((rest.params - full.params) / full.bse)[1:]
    assert coefficient_shifts(baseline, rows, full.scale) == pytest.approx(expected)


def test_the_wide_band_covers_and_finds_the_signals():
    missed = found = 0
    for seed in range(40):
        baseline, scales, coef = baseline_of(Scenario("gaussian", 150, 200), seed, sparse=True)
        band = simultaneous_band(baseline, scales)
        missed += (np.abs(band.estimates - coef) > band.half_widths(0.05)).any()
        found += {0, 1} <= set(band.detected(0.05))
    assert missed <= 6
    assert found >= 36


def test_a_near_copy_of_a_real_predictor_is_not_named():
    named = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = toeplitz_design(rng, 80, 150, 0.0)
        X[:, 1] = X[:, 0] + 0.1 * rng.normal(size=80)
        response = Response.checked(X[:, 0] + rng.normal(size=80), 80)
        X, _, scales = standardise(X, True)
        named += 1 in simultaneous_band(fit_baseline(X, response, sparse=True), scales).detected(
            0.05
        )
    assert named <= 1
