"""Each distribution against scipy, or against its own draws where scipy has none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from gofreport.model.families import NegativeBinomial, tweedie
from gofreport.model.laws.lookup import law_of, why_no_law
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


def law_for(family, mu=MU, weights=WEIGHTS, dispersion=DISPERSION):
    y = np.resize([1.0, 0.25, 0.5], len(weights))
    law = law_of(Response.checked(y, len(y), family, weights=weights), mu)
    return replace(law, dispersion=dispersion) if law.family.has_free_scale else law


@pytest.mark.parametrize("family", SCIPY, ids=str)
def test_tails_densities_and_moments_agree_with_scipy(family):
    law, y, theirs = law_for(family), np.array([1.0, 0.25, 0.5]), SCIPY[family]
    units = WEIGHTS if law.is_count else 1
    assert law.cdf(y) == pytest.approx(theirs.cdf(y * units))
    density = theirs.logpmf if law.is_count else theirs.logpdf
    assert law.log_density(y) == pytest.approx(density(y * units))
    assert law.mass(y) == pytest.approx(theirs.pmf(y * units) if law.is_count else 0)
    moments = (law.variance * units**2, law.skewness, law.excess_kurtosis)
    # NB1 is no exponential family, so its higher moments are those of its variance function.
    count = 1 if family is NB1 else 3
    assert np.array(moments)[:count] == pytest.approx(np.array(theirs.stats("vsk"))[:count])


@pytest.mark.parametrize("dispersion", [1e-3, 0.05, 0.7, 20])
@pytest.mark.parametrize("family", TWEEDIES, ids=str)
def test_the_tweedie_density_is_the_sum_of_its_whole_series(family, dispersion):
    law, power = law_for(family, dispersion=dispersion), family.power
    rate = WEIGHTS * MU ** (2 - power) / (dispersion * (2 - power))
    shape, counts = (2 - power) / (power - 1), np.arange(1, 200_000)[:, None]
    for y in (0.3 * MU, MU, 2 * MU):
        amounts = stats.gamma.logpdf(y, counts * shape, scale=MU / (rate * shape))
        expected = special.logsumexp(stats.poisson.logpmf(counts, rate) + amounts, axis=0)
        assert law.log_density(y) == pytest.approx(expected, abs=1e-6)
    assert law.log_density(np.zeros(3)) == pytest.approx(-rate)


@pytest.mark.parametrize("family", [*SCIPY, *TWEEDIES], ids=str)
def test_draws_have_the_stated_moments_and_uniform_quantile_residuals(family):
    law, rng = law_for(family), np.random.default_rng(0)
    draws = law.sample(rng, 40_000)
    assert np.abs((draws.mean(axis=0) - MU) / np.sqrt(law.variance / len(draws))).max() < 4.5
    assert draws.var(axis=0) == pytest.approx(law.variance, rel=0.1)
    levels = law.quantile_residuals(draws, rng)
    assert max(stats.kstest(column, "uniform").statistic for column in levels.T) < 0.015


@pytest.mark.parametrize("family", ["gaussian", "gamma", "inverse_gaussian", TWEEDIES[1]], ids=str)
def test_the_dispersion_estimate_is_consistent(family):
    law = law_for(family, np.resize(MU, 60_000), np.resize(WEIGHTS, 60_000), dispersion=2.0)
    y = law.sample(np.random.default_rng(0), 1)[0]
    assert replace(law, dispersion=1.0).fitted_to(y, len(y)).dispersion == pytest.approx(
        2, rel=0.04
    )


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_fractions_have_no_count_distribution(family):
    assert why_no_law(Response.checked([1.0, 0.25, 0.5], 3, family))
    assert not why_no_law(Response.checked([1.0, 0.25, 0.5], 3, family, weights=WEIGHTS))
