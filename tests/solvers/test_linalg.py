import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from gofreport.solvers import linalg


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("degree", [2, 9])
def test_basis_is_orthonormal_and_spans_the_design(monkeypatch, intercept, degree):
    monkeypatch.setattr(linalg, "BLOCK_ELEMENTS", 500)
    rng = np.random.default_rng(0)
    X, root_weight = rng.random((400, 1)) ** np.arange(1, degree + 1), rng.uniform(-2, 2, 400)
    weighted = np.c_[np.ones((400, int(intercept))), X] * root_weight[:, None]
    basis, inverse = linalg.orthonormal_basis(X, root_weight, intercept)
    np.testing.assert_allclose(basis.T @ basis, np.eye(degree + intercept), atol=1e-7)
    np.testing.assert_allclose(basis @ (basis.T @ weighted), weighted, atol=1e-7)
    np.testing.assert_allclose(weighted @ inverse, basis, atol=1e-8)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(3, 12), st.integers(1, 14), st.booleans())
def test_ranks_agree_with_numpy_on_dummies(seed, n_rows, n_columns, intercept):
    X = np.random.default_rng(seed).integers(2, size=(n_rows, n_columns)).astype(float)
    full = np.c_[np.ones((n_rows, int(intercept))), X]
    ranks = [np.linalg.matrix_rank(full[:, :k]) if k else 0 for k in range(full.shape[1] + 1)]
    expected = np.flatnonzero(np.diff(ranks)[int(intercept) :])
    np.testing.assert_array_equal(linalg.independent_columns(X, intercept), expected)
    assert linalg.orthonormal_basis(X, np.ones(n_rows), intercept)[0].shape[1] == ranks[-1]


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(40, 5), (4000, 9), (400, 70)])
def test_either_storage_order_gives_the_same_algebra(shape, order):
    rng = np.random.default_rng(0)
    X, root_weight = np.asarray(rng.normal(size=shape), order=order), rng.uniform(1, 2, shape[0])
    basis, _ = linalg.orthonormal_basis(X, root_weight, True)
    theirs = np.linalg.qr(root_weight[:, None] * np.c_[np.ones(len(X)), X])[0]
    np.testing.assert_allclose(np.abs(basis), np.abs(theirs), atol=1e-10)
    picks = (rng.random((7, len(X))) < 0.1) * 1.0
    np.testing.assert_allclose(
        linalg.sparse_product(sparse.csr_array(picks), X), picks @ X, atol=1e-10
    )
