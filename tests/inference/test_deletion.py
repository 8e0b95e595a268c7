from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gofreport.inference.deletion import Prior, deletion, log_f_tail


@settings(max_examples=30, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), size=st.integers(1, 8), rank=st.integers(1, 5))
def test_a_deletion_is_the_fit_without_those_rows(seed, size, rank):
    rng = np.random.default_rng(seed)
    basis, y = np.linalg.qr(rng.standard_t(3, (25, rank)))[0], rng.normal(size=25)
    residuals, rows = y - basis @ (y @ basis), rng.choice(25, size, replace=False)
    rest = np.delete(np.arange(25), rows)
    gaps = y - basis @ np.linalg.lstsq(basis[rest], y[rest], rcond=None)[0]
    deleted = deletion(residuals, basis, rows)
    assert deleted.gaps == pytest.approx(gaps[rows])
    assert deleted.gain == pytest.approx(residuals @ residuals - gaps[rest] @ gaps[rest])
    spread = basis[rows] @ np.linalg.inv(basis[rest].T @ basis[rest]) @ basis[rows].T
    assert deleted.uncertainty == pytest.approx(np.diag(spread))


def test_the_prior_weights_of_all_sets_sum_to_at_most_one():
    prior = Prior(np.random.default_rng(0).uniform(0.05, 0.9, 9))
    sets = (np.array(rows) for size in range(1, 10) for rows in combinations(range(9), size))
    assert 0.5 < sum(np.exp(prior.log_of_set(rows)) for rows in sets) <= 1


def test_the_f_tail_keeps_falling_where_it_would_underflow():
    assert log_f_tail(7.0, 3, 40) == pytest.approx(stats.f.logsf(7.0, 3, 40))
    assert log_f_tail(1e9, 3, 400) < log_f_tail(1e6, 3, 400) < np.log(1e-300)
