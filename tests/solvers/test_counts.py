import numpy as np
import pytest
from scipy import stats

from gofreport.model.families import NegativeBinomial
from gofreport.model.laws.lookup import law_of
from gofreport.model.response import Response
from gofreport.solvers.counts import draw

MEANS = np.array([1e-9, 0.02, 0.7, 6.0, 39.0, 41.0, 900.0])
DRAWS = 40_000


@pytest.mark.parametrize("exposure", [1.0, 2.5])
@pytest.mark.parametrize(("alpha", "power"), [(0, 1), (1e-7, 2), (0.4, 2), (30, 2), (3, 1)])
def test_draws_follow_scipys_distribution(alpha, power, exposure):
    family = NegativeBinomial(power=float(power), alpha=alpha) if alpha else "poisson"
    weights, mu = np.full(len(MEANS), exposure), MEANS / exposure
    response = Response.checked(np.arange(7) / exposure, 7, family, weights=weights)
    counts = draw(law_of(response, mu), np.random.default_rng(0), DRAWS) * exposure
    size = exposure * mu ** (2 - power) / (alpha or 1)
    theirs = stats.nbinom(size, size / (size + MEANS)) if alpha else stats.poisson(MEANS)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-9)
    cuts = theirs.ppf(np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])[:, None])
    below = np.sum(np.rint(counts) <= cuts[:, None], axis=1)
    tails = stats.binom(DRAWS, theirs.cdf(cuts))
    assert np.minimum(tails.cdf(below), tails.sf(below - 1)).min() > 1e-5
