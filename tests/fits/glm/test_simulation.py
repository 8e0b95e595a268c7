from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.scenarios import Scenario
from gofreport.fits.bootstrap import Size
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.glm import fit_glm
from tests.fits.drawn import drawn_fit


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma", "tweedie"])
def test_bootstrap_refits_are_maximum_likelihood(family):
    fit = drawn_fit(Scenario(family, 60, 4))
    (block,) = fit.bootstrap(Seeds(0), Size(100)).draws(1)
    for y, mu in zip(block.y[:5], block.law.mean[:5], strict=True):
        response = replace(fit.model.response, y=y)
        best = fit_glm(fit.model.X, response)
        assert response.deviance(response.link.predictor(mu)) - best.deviance < 0.02


def test_sequential_p_values_are_uniform_and_never_zero():
    def third_moment(data, rng):
        return np.sum((data.y - data.law.mean) ** 3 / data.law.variance**1.5, axis=-1)

    pvalues = []
    for seed in range(300):
        bootstrap = drawn_fit(Scenario("gaussian", 20, 2), seed).bootstrap(Seeds(seed), Size(200))
        pvalues.append(bootstrap.test("skew", third_moment).pvalue)
    assert min(pvalues) >= 1 / 201
    assert stats.kstest(pvalues, "uniform").statistic < 0.11
