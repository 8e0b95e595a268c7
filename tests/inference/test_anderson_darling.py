import numpy as np
import pytest
from statsmodels.stats.diagnostic import normal_ad

from gofreport.checks.fit.distribution import FORMULA_ROWS_PER_COLUMN
from gofreport.inference.anderson_darling import normality_test


def test_the_p_value_agrees_with_statsmodels_on_every_piece_of_the_formula():
    rng = np.random.default_rng(0)
    samples = [np.sort(rng.standard_t(df, 60)) for df in (4, 100) for _ in range(100)]
    found = np.array([normality_test(sample) for sample in samples])
    assert found == pytest.approx(np.array([normal_ad(sample) for sample in samples]), rel=1e-6)
    assert np.histogram(found[:, 0], [0, 0.19, 0.33, 0.59, np.inf])[0].all()


def test_a_gross_departure_keeps_a_tiny_p_value():
    assert normality_test(np.repeat([0.0, 1.0], 5000))[1] < 1e-20


@pytest.mark.parametrize("n_columns", [2, 10])
def test_it_holds_its_level_on_the_residuals_of_the_fewest_rows_that_use_it(n_columns):
    rng, n_rows, runs = np.random.default_rng(0), FORMULA_ROWS_PER_COLUMN * n_columns, 4000
    basis = np.linalg.qr(np.c_[np.ones(n_rows), rng.lognormal(size=(n_rows, n_columns - 1))])[0]
    errors = rng.normal(size=(runs, n_rows))
    pvalues = np.array([normality_test(e)[1] for e in np.sort(errors - errors @ basis @ basis.T)])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / runs))
