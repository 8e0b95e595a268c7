import numpy as np
import pytest
from scipy import stats

from gofreport.model.changes import AddTerm, Rescale, SetFamily
from gofreport.model.families import GAMMA
from gofreport.model.features import Feature, Operand
from gofreport.model.links import Link
from gofreport.model.power import Power
from gofreport.repair.search import Step
from gofreport.repair.yardstick import STUDENT_DF, deviance_share, misfit
from tests.checks.fits import F, glm, normal_frame, ols
from tests.fits.drawn import fit_from

SQUARE = AddTerm(Feature("square", (Operand("x"),)))


def test_the_share_of_a_term_is_the_partial_omega_squared_of_a_refit():
    data, eta, rng = normal_frame()
    data["y"] = eta + 0.5 * data.x**2 + rng.uniform(-4, 4, len(data))  # no tails, so not Student
    small, large = ols("y ~ x + z", data), ols("y ~ x + z + I(x**2)", data)
    step = Step.of(fit_from(small), SQUARE)
    expected = (small.ssr - large.ssr - large.scale) / small.ssr
    assert deviance_share(step.before, step.after) == pytest.approx(expected)
    assert step.gain == pytest.approx(2 * (large.llf - small.llf))


def test_a_rescaled_fit_is_judged_by_the_density_of_the_original_response():
    data, eta, rng = normal_frame()
    data["y"] = np.exp(eta + rng.uniform(-1, 1, len(data)))
    logged = ols("np.log(y) ~ x + z", data)
    law = stats.lognorm(np.sqrt(logged.ssr / logged.nobs), scale=np.exp(logged.fittedvalues))
    ours = fit_from(ols("y ~ x + z", data)).after(Rescale(Power(0.0)))
    assert misfit(ours) == pytest.approx(-2 * law.logpdf(data.y).sum())


def test_long_tails_are_judged_as_students():
    data, eta, rng = normal_frame()
    result = ols("y ~ x + z", data.assign(y=eta + rng.standard_t(3, len(data))))
    law = stats.t(*stats.t.fit(result.resid, fdf=STUDENT_DF, floc=0))
    assert misfit(fit_from(result)) == pytest.approx(-2 * law.logpdf(result.resid).sum(), abs=0.01)


def test_another_family_is_on_the_same_scale():
    data, eta, rng = normal_frame()
    data["y"] = rng.gamma(5, np.exp(eta) / 5)
    ours = fit_from(ols("y ~ x + z", data)).after(SetFamily(GAMMA, Link("log")))
    assert misfit(ours) == pytest.approx(
        -2 * glm("y ~ x + z", data, F.Gamma(F.links.Log())).llf, abs=2
    )


@pytest.mark.parametrize("power", [Power(0.0, 1.0), Power(0.5), Power(-1.0)])
def test_the_jacobian_is_the_numerical_slope(power):
    y = np.array([0.3, 2.0, 40.0])
    slopes = (power.forward(y + 1e-6) - power.forward(y - 1e-6)) / 2e-6
    assert power.log_jacobian(power.forward(y)) == pytest.approx(np.log(np.abs(slopes)).sum())
