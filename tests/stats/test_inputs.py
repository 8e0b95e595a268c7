import numpy as np
import pandas as pd
import pytest

from gofreport.stats.inputs import checked_inputs, column_positions

NAMES = ("age", "dose", "weight")


def test_shuffled_rows_give_the_same_inputs_and_the_order_leads_back():
    rng = np.random.default_rng(1)
    X, y = rng.integers(2, size=(60, 2)) * [1.0, 50.0], rng.integers(3, size=60)
    weights, shuffle = rng.uniform(1, 2, 60), rng.permutation(60)
    first = checked_inputs(X, y, weights=weights)
    second = checked_inputs(X[shuffle], y[shuffle], weights=weights[shuffle])
    np.testing.assert_array_equal(first.X, second.X)
    np.testing.assert_array_equal(first.response.weights, second.response.weights)
    np.testing.assert_allclose(first.X.std(axis=0), 1)
    restored = first.in_user_order(first.X * first.scales + first.centres)
    np.testing.assert_allclose(restored, X, atol=1e-12)
    np.testing.assert_array_equal(first.aligned(y[:, None], "Z")[:, 0], first.response.y)


@pytest.mark.parametrize(
    "group",
    [[2, 0], ["weight", "age"], ["age", 2, 2], np.array([True, False, True]), slice(0, 3, 2)],
)
def test_a_group_can_be_written_in_several_ways(group):
    assert column_positions(group, NAMES).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("wieght", "got 'wieght'. Did you mean 'weight'"),
        ([3], "positions from 0 to 2.*got 3"),
        (np.array([-1]), "got -1"),
        ([0.5], "got 0.5"),
        ([True, False], "got a mask of 2"),
        ([], "selects no column"),
        ([False] * 3, "selects no column"),
        (None, "got None"),
    ],
)
def test_a_bad_group_is_named(group, message):
    with pytest.raises(ValueError, match=f"`group` .*{message}"):
        column_positions(group, NAMES)


def test_bad_data_is_named():
    X = pd.DataFrame({"a": [1.0, 2, 4, 3], "b": [2.0, 1, 0, 5]})
    y = pd.Series([1.0, 0, 2, 2])
    with pytest.raises(ValueError, match="Column 'const' of `X` is constant"):
        checked_inputs(X.assign(const=1), y)
    with pytest.raises(ValueError, match="`y` has the row labels of `X` in another order"):
        checked_inputs(X, y[::-1])
    with pytest.raises(ValueError, match="`fit_intercept` must be True or False; got 'no'"):
        checked_inputs(X, y, fit_intercept="no")
    with pytest.raises(ValueError, match="at least one column"):
        checked_inputs(X[[]], y)
    with pytest.raises(ValueError, match="`X_alt` has 3 rows, but `X` has 4"):
        checked_inputs(X, y).aligned(X[:3], "X_alt")
