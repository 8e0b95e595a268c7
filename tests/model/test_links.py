import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.genmod.families import links

from gofreport.model.links import LINK_NAMES, Link, as_link

THEIRS = {
    Link("identity"): links.Identity(),
    Link("sqrt"): links.Sqrt(),
    Link("inverse"): links.InversePower(),
    Link("inverse_squared"): links.InverseSquared(),
    Link("log"): links.Log(),
    Link("logit"): links.Logit(),
    Link("probit"): links.Probit(),
    Link("cloglog"): links.CLogLog(),
    Link("loglog"): links.LogLog(),
    Link("cauchy"): links.Cauchy(),
    Link("logc"): links.LogC(),
    Link("nbinom", 0.4): links.NegativeBinomial(0.4),
    Link.power(0.3): links.Power(0.3),
}


@pytest.mark.parametrize("link", [*map(as_link, LINK_NAMES), *list(THEIRS)[-2:]], ids=str)
def test_links_agree_with_statsmodels(link):
    mu = np.linspace(0.01, 0.99, 21)
    np.testing.assert_allclose(link.predictor(mu), THEIRS[link](mu), atol=1e-12)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(link=st.sampled_from(list(THEIRS)), mean=st.floats(0.001, 0.999))
def test_mean_inverts_the_link_and_slope_is_its_derivative(link, mean):
    mu = np.array([mean])
    eta = link.predictor(mu)
    np.testing.assert_allclose(link.mean(eta), mu, rtol=1e-10)
    step = 1e-6 * max(abs(eta[0]), 0.01)
    numerical = (link.mean(eta + step) - link.mean(eta - step)) / (2 * step)
    np.testing.assert_allclose(link.slope(eta, mu), numerical, rtol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logit", "probit", "cloglog", "loglog", "cauchy"])
def test_probabilities_do_not_overflow(name):
    np.testing.assert_allclose(Link(name).mean(np.array([-1e12, 1e12])), [0, 1], atol=1e-11)


def test_powers_take_their_usual_names():
    assert [Link.power(p).name for p in (1, 0, -1, 2)] == ["identity", "log", "inverse", "power"]
