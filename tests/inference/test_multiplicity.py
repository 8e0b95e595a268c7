import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.inference.multiplicity import holm, sidak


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
