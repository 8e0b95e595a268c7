"""Laws with several predictors, against sums over their support and numerical derivatives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gofreport.model.laws.beta import BetaLaw
from gofreport.model.laws.modified_counts import ModifiedCountLaw
from gofreport.model.links import Link
from gofreport.model.two_part import Beta, Counts

KINDS = [
    ("zero_inflated", Link("logit"), 0),
    ("zero_inflated", Link("probit"), 0),
    ("hurdle", Link("cloglog"), 0),
    ("hurdle", Link("cloglog", 0.7), 0),
    ("truncated", Link("logit"), 0),
    ("truncated", Link("logit"), 2),
]
BASES = [
    ("poisson", 2, None),
    ("negative_binomial", 1, 2.0),
    ("negative_binomial", 2, 0.8),
    ("negative_binomial", 2, 1e-6),
    ("generalised_poisson", 1, 0.9),
    ("generalised_poisson", 1, -0.1),
    ("generalised_poisson", 2, 0.02),
]
COUNTS = np.arange(4000.0)[:, None]


def count_law(kind, base, log_mean, second):
    (name, link, cut), (base, power, alpha) = kind, base
    family = Counts(name, power, link, base, cut)
    eta = [log_mean] + [second] * bool(family.second_part) + [np.log1p(alpha or 0)] * bool(alpha)
    return ModifiedCountLaw.at(family, Link("log"), np.array(eta)[:, None])


def slopes(law, y):
    nudges = 1e-7 * np.eye(len(law.eta))[:, :, None]
    moved = ([law.at(law.family, law.link, law.eta + s * n) for s in (1, -1)] for n in nudges)
    return np.array([(up.log_density(y) - down.log_density(y)) / 2e-7 for up, down in moved])


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.sampled_from(KINDS), st.sampled_from(BASES), st.floats(0.5, 4.5), st.floats(-2, 1.5))
def test_a_count_law_is_what_its_masses_add_up_to(kind, base, log_mean, second):
    law = count_law(kind, base, log_mean, second)
    masses = law.mass(COUNTS)
    assert masses.sum() == pytest.approx(1, abs=1e-6)
    assert law.cdf(COUNTS[:400]) == pytest.approx(masses.cumsum(axis=0)[:400], abs=3e-3)
    assert np.sum(masses * COUNTS) == pytest.approx(law.mean, rel=1e-5)
    z = (COUNTS - law.mean) / np.sqrt(law.variance)
    moments = [np.sum(masses * z**k) for k in (2, 3, 4)]
    assert moments == pytest.approx([1, law.skewness[0], law.excess_kurtosis[0] + 3], abs=2e-3)
    likely = masses[:, 0] > 1e-12
    scores = law.scores(COUNTS[likely])[:, :, 0]
    information = (scores * masses[likely, 0]) @ scores.T
    sds = np.sqrt(np.diag(information))
    assert np.abs((law.information()[0] - information) / np.outer(sds, sds)).max() < 0.01
    y = np.array([[COUNTS[likely][0, 0]], [np.ceil(law.mean[0]) + 3]])
    assert law.scores(y) == pytest.approx(
        slopes(law, y), rel=2e-3, abs=0.05 if base[2] == 1e-6 else 1e-4
    )


@pytest.mark.parametrize("kind", KINDS[::2] + KINDS[-1:])
@pytest.mark.parametrize("base", BASES[::2] + BASES[-2:-1])
@pytest.mark.parametrize("log_mean", [-1.0, 3.0])
def test_draws_follow_the_law(kind, base, log_mean):
    law = count_law(kind, base, log_mean + 1.5 * (base[2] == -0.1), -0.5)
    draws = law.sample(np.random.default_rng(0), 3000)
    levels = law.quantile_residuals(draws, np.random.default_rng(1))
    assert stats.kstest(levels.ravel(), "uniform").pvalue > 1e-4


def test_the_beta_law_is_scipys():
    law = BetaLaw.at(Beta(), Link("probit"), np.array([[-0.4], [1.5]]))
    theirs = stats.beta(law.mean[0] * np.exp(1.5), (1 - law.mean[0]) * np.exp(1.5))
    ours = np.ravel([law.mean, law.variance, law.skewness, law.excess_kurtosis])
    assert ours == pytest.approx(theirs.stats("mvsk"))
    y = theirs.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    assert np.allclose(law.log_density(y), theirs.logpdf(y))
    assert np.allclose(law.scores(y), slopes(law, y), atol=1e-5)
    assert np.cov(law.scores(y)[:, :, 0]) == pytest.approx(law.information()[0], rel=2e-3)
    assert law.gaps(y).var() == pytest.approx(law.gap_variance[0], rel=1e-3)
