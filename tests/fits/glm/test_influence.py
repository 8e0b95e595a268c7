import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.scenarios import Scenario
from tests.fits.drawn import drawn_fit


def test_coefficient_shifts_match_a_refit_without_the_rows():
    fit = drawn_fit(Scenario("gaussian", 50, 3))
    y, X, rows = fit.model.response.y, sm.add_constant(fit.model.X), np.array([3, 17, 40])
    full, rest = sm.OLS(y, X).fit(), sm.OLS(np.delete(y, rows), np.delete(X, rows, axis=0)).fit()
    expected = ((rest.params - full.params) / full.bse)[1:]
    assert list(fit.influence().shifts(rows).values()) == pytest.approx(expected)
