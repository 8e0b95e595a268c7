import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks import planted
from benchmarks.scenarios import Scenario, draw
from gofreport import Model, diagnose
from gofreport.repair.families import overdispersed_step, zero_inflation
from gofreport.runtime.seeds import Seeds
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


@pytest.mark.parametrize("run", [13, 17, 49])  # draws in which the square makes `zeros` fail
def test_zeros_that_a_missing_square_accounts_for_earn_no_zero_part(run):
    data = planted.planted("square, Poisson", Seeds(0).generator("square, Poisson", run))
    report = diagnose(planted.fit("poisson", planted.FORMULA, data))
    assert report["zeros"].status == "fail"
    assert [step.moves for step in report.suggestions] == [("curve:c",)]


def test_a_missing_square_does_not_hide_a_zero_part():
    rng = np.random.default_rng(0)
    a, c = rng.normal(size=600), rng.uniform(-2, 2, 600)
    y = rng.poisson(np.exp(0.3 * a + 0.7 * c**2)) * (rng.random(600) > 0.3)
    report = diagnose(planted.fit("poisson", "y ~ a + c", pd.DataFrame({"y": y, "a": a, "c": c})))
    tags = {tag for step in report.suggestions for tag in step.moves}
    assert tags == {"curve:c", "family:zero_inflated"}
