import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from benchmarks.scenarios import Scenario
from gofreport.fits.glm.refit import refit_glm
from gofreport.inference.scores import _bernoulli_pvalue
from gofreport.model.response import Response
from tests.fits.drawn import drawn_fit


def test_the_saddlepoint_matches_enumeration_where_the_normal_tail_does_not():
    rng = np.random.default_rng(0)
    probabilities, direction = rng.uniform(0.03, 0.2, 18), rng.exponential(size=18)
    direction /= np.linalg.norm(direction)
    outcomes = np.array(list(itertools.product([0, 1], repeat=18)))
    mass = np.where(outcomes, probabilities, 1 - probabilities).prod(axis=1)
    scores = (outcomes - probabilities) / np.sqrt(probabilities * (1 - probabilities)) @ direction
    for score in (3.0, 4.5):
        exact = 2 * mass[scores >= score].sum()
        assert _bernoulli_pvalue(score, direction, probabilities) == pytest.approx(exact, rel=0.2)
        assert 2 * special.ndtr(-score) < exact / 4


def test_a_direction_is_never_more_significant_than_its_t_test():
    fit = drawn_fit(Scenario("gaussian", 80, 3))
    scores, equal = fit.scores(), 0
    for feature in np.random.default_rng(1).normal(size=(30, 80)):
        wider = sm.OLS(fit.model.response.y, sm.add_constant(np.c_[fit.model.X, feature])).fit()
        _, pvalue = scores.test(scores.directions(np.array([feature]))[0])
        assert wider.pvalues[-1] * (1 - 1e-9) <= pvalue
        equal += pvalue == pytest.approx(wider.pvalues[-1])
    assert equal >= 5


def test_skewed_uneven_errors_keep_the_level_in_the_far_tail():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    pvalues = []
    for _ in range(2000):
        y = np.exp(0.4 * x) * (rng.exponential(size=100) - 1)
        scores = refit_glm(x[:, None], Response.checked(y, 100)).scores()
        pvalues.append(scores.test(scores.directions(np.minimum(x**2, 5)[None])[0])[1])
    assert (
        stats.binomtest(int(np.sum(np.array(pvalues) <= 0.01)), 2000, 0.01, "greater").pvalue > 0.01
    )


def test_a_direction_inside_one_cluster_is_no_evidence():
    rng = np.random.default_rng(0)
    clusters = np.arange(200) // 20
    dummies = (clusters[:, None] == np.arange(1, 10)).astype(float)
    feature = (clusters == 0) * rng.normal(size=200)
    response = Response.checked(5 * feature + rng.normal(size=200), 200)
    scores = refit_glm(dummies, response).scores(clusters)
    assert scores.test(scores.directions(feature[None].copy())[0])[1] == 1
