import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.inference.multiplicity import holm, sidak, weighted_simes


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.floats(0, 0.999), st.floats(0.1, 10)), min_size=1, max_size=6))
def test_holm_is_the_closure_of_weighted_bonferroni(tests):
    pvalues, weights = np.array(tests).T
    closed = np.zeros(len(tests))
    for members in itertools.product([False, True], repeat=len(tests)):
        if any(mask := np.array(members)):
            bonferroni = min((pvalues / weights)[mask].min() * weights[mask].sum(), 1)
            closed[mask] = np.maximum(closed[mask], bonferroni)
    assert holm(pvalues, weights) == pytest.approx(closed)
    assert sidak(pvalues, 3) == pytest.approx(1 - (1 - pvalues) ** 3)


def test_weighted_simes_is_exact_for_independent_tests_and_for_copies_of_one():
    shares = np.array([0.6, 0.25, 0.1, 0.05])
    draws = np.random.default_rng(0).random((10_000, 4))
    combined = np.array([weighted_simes(pvalues, shares) for pvalues in draws])
    assert np.mean(combined <= 0.05) == pytest.approx(0.05, abs=0.007)  # three standard errors
    assert weighted_simes(np.full(4, 0.03), shares) == pytest.approx(0.03)
