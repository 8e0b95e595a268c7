import numpy as np
import pandas as pd

from gofreport import Model
from gofreport.model.canonical import canonical_model, standardise


def test_standardise_can_be_undone_and_zeroes_a_constant():
    X = np.c_[np.random.default_rng(0).normal(1e6, 3, 50), np.full(50, 0.1)]
    Z, centres, scales = standardise(X, True)
    np.testing.assert_allclose(Z * scales + centres, X)
    np.testing.assert_allclose(Z.std(axis=0), [1, 0])


def test_rows_variables_and_labels_stay_together():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.integers(0, 3, 40), "b": rng.normal(size=40)})
    X.index = [f"row {k}" for k in range(40)]
    model = canonical_model(Model.from_arrays(X, 2 * X.b))
    expected = X.loc[model.row_labels(np.arange(40))]
    assert expected.equals(X.sort_values(["a", "b"]))
    np.testing.assert_array_equal(model.variables["b"].values, expected.b)
    np.testing.assert_array_equal(model.response.y, 2 * expected.b)
    np.testing.assert_allclose(model.column(0), expected.a, atol=0)
