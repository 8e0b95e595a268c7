"""Each distribution against scipy, or against its own draws where scipy has none."""

import numpy as np
import pytest
from scipy import stats

from gofreport.model.families import NegativeBinomial, tweedie
from gofreport.model.laws.base import distribution_of
from gofreport.model.response import Response

MU, WEIGHTS, DISPERSION = np.array([0.2, 0.5, 0.9]), np.array([1.0, 4.0, 12.0]), 0.7
NB2, NB1 = NegativeBinomial(alpha=0.6), NegativeBinomial(power=1.0, alpha=0.6)
SHAPE = WEIGHTS / DISPERSION
SCIPY = {
    "gaussian": stats.norm(MU, SHAPE**-0.5),
    "gamma": stats.gamma(SHAPE, scale=MU / SHAPE),
    "inverse_gaussian": stats.invgauss(MU / SHAPE, scale=SHAPE),
    "poisson": stats.poisson(WEIGHTS * MU),
    "binomial": stats.binom(WEIGHTS, MU),
    NB2: stats.nbinom(WEIGHTS / 0.6, 1 / (1 + 0.6 * MU)),
    NB1: stats.nbinom(WEIGHTS * MU / 0.6, 1 / 1.6),
}
TWEEDIES = [tweedie(power) for power in (1.2, 1.5, 1.9)]


def distribution(family, weights=WEIGHTS):
    y = np.resize([1.0, 0.25, 0.5], len(weights))
    return distribution_of(Response.checked(y, len(y), family, weights=weights))


@pytest.mark.parametrize("family", SCIPY, ids=str)
def test_tails_and_masses_agree_with_scipy(family):
    law, y = distribution(family), np.array([1.0, 0.25, 0.5])
    values = y * WEIGHTS if law.is_count else y
    assert law.at_most(y, MU, DISPERSION) == pytest.approx(SCIPY[family].cdf(values))
    if law.is_count:
        assert law.mass(y, MU, DISPERSION) == pytest.approx(SCIPY[family].pmf(values))


@pytest.mark.parametrize("family", [*SCIPY, *TWEEDIES], ids=str)
def test_draws_have_the_stated_moments_and_uniform_quantile_residuals(family):
    law, rng = distribution(family), np.random.default_rng(0)
    dispersion = DISPERSION if law.family.has_free_scale else 1.0
    draws = law.sample(rng, MU, dispersion, 40_000)
    variance = dispersion * law.family.variance(MU) / WEIGHTS
    assert np.abs((draws.mean(axis=0) - MU) / np.sqrt(variance / len(draws))).max() < 4.5
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.1)
    levels = law.quantile_residuals(draws, np.broadcast_to(MU, draws.shape), dispersion, rng)
    assert max(stats.kstest(column, "uniform").statistic for column in levels.T) < 0.015


@pytest.mark.parametrize("family", ["gaussian", "gamma", "inverse_gaussian", TWEEDIES[1]], ids=str)
def test_the_dispersion_estimate_is_consistent(family):
    weights, mu = np.resize(WEIGHTS, 60_000), np.resize(MU, 60_000)
    law = distribution(family, weights)
    y = law.sample(np.random.default_rng(0), mu, 2.0, 1)[0]
    assert law.dispersion(y, mu, len(y)) == pytest.approx(2.0, rel=0.04)


def test_fractions_have_no_count_distribution():
    assert distribution("poisson", np.ones(3)) is None
    assert distribution("binomial", np.ones(3)) is None
