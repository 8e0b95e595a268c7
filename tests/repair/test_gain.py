import pytest

from gofreport.model.changes import AddTerm
from gofreport.repair.gain import deviance_share
from tests.checks.fits import normal_frame, ols
from tests.fits.drawn import fit_from


def test_the_gain_of_a_term_is_the_partial_omega_squared_of_a_refit():
    data, eta, rng = normal_frame()
    data["y"] = eta + 0.5 * data.x**2 + rng.normal(size=len(data))
    small, large = ols("y ~ x + z", data), ols("y ~ x + z + I(x**2)", data)
    before = fit_from(small)
    x = before.model.variables["x"]
    change = AddTerm("I(x**2)", x.values[:, None] ** 2, (x,))
    expected = (small.ssr - large.ssr - large.scale) / small.ssr
    assert deviance_share(before, before.after(change)) == pytest.approx(expected)
    assert before.gain(change) == pytest.approx((2 * (large.llf - small.llf), 1))
    assert before.gain(AddTerm("2x", 2 * x.values[:, None], (x,))) is None
