import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.scenarios import Scenario, draw
from gofreport import Model
from gofreport.repair.families import overdispersed_step, zero_inflation
from tests.fits.drawn import fit_from


def test_the_overdispersed_fit_is_the_negative_binomial_of_statsmodels():
    model = draw(Scenario("negative binomial", 5000, 3), np.random.default_rng(0)).model
    expected = sm.NegativeBinomial(model.response.y, sm.add_constant(model.X)).fit(disp=0)
    wider = overdispersed_step(
        fit_from(Model.from_arrays(model.X, model.response.y, "poisson"))
    ).after
    assert wider.model.response.family.alpha == pytest.approx(expected.params[-1], rel=0.01)
    assert wider.log_likelihood() == pytest.approx(expected.llf, abs=0.1)


def test_zero_inflation_is_recovered_and_told_from_overdispersion():
    def fitted(y):
        return zero_inflation(fit_from(Model.from_arrays(np.zeros((5000, 0)), y, "poisson")))

    rng = np.random.default_rng(0)
    inflated = fitted(rng.poisson(4, 5000) * (rng.random(5000) > 0.3))
    assert inflated.share == pytest.approx(0.3, abs=0.03)
    assert inflated.explains_spread
    assert not fitted(rng.negative_binomial(1, 0.2, 5000)).explains_spread
