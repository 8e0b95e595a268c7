import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.model import ordering
from gofreport.model.ordering import canonical_order


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 2**32),
    st.integers(1, 1500),
    st.lists(st.sampled_from([1, 2, 3, 40, 10**6]), max_size=8),
    st.sampled_from([1, 2000, 400_000]),
)
def test_canonical_order_is_lexicographic(seed, n_rows, levels, block):
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.integers(k, size=n_rows) / 7 for k in [*levels, 3, 50]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ordering, "BLOCK_ELEMENTS", block)
        order = canonical_order(table[:, :-2], table[:, -2], table[:, -1])
    assert sorted(order) == list(range(n_rows))
    np.testing.assert_array_equal(table[order], table[np.lexsort(table.T[::-1])])


@pytest.mark.parametrize("block", [1, 400_000])
def test_canonical_order_with_more_dummies_than_one_key_holds(block, monkeypatch):
    monkeypatch.setattr(ordering, "BLOCK_ELEMENTS", block)
    rng = np.random.default_rng(0)
    X, y = np.eye(200)[rng.integers(200, size=900)], rng.normal(size=900)
    np.testing.assert_array_equal(canonical_order(X, y), np.lexsort([y, *X.T[::-1]]))
