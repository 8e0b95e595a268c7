import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from gofreport import Model
from gofreport.model.design import unique_names
from tests.adapters.data import COLUMNS, make_frame, means, notes, quietly

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)

D = make_frame()
X = D[COLUMNS]
F, L = sm.families, sm.families.links


@pytest.mark.parametrize(
    ("family", "link", "reference", "response"),
    [
        ("gaussian", None, F.Gaussian, "real"),
        ("binomial", "cloglog", lambda: F.Binomial(L.CLogLog()), "share"),
        ("poisson", None, F.Poisson, "counts"),
        ("gamma", "inverse", F.Gamma, "positive"),
        ("tweedie", None, lambda: F.Tweedie(var_power=1.5), "spread"),
    ],
)
def test_every_way_to_give_coefficients(family, link, reference, response):
    y, offset, exog = D[response], D.x / 50, sm.add_constant(X)
    fit = quietly(
        lambda: sm.GLM(y, exog, reference(), offset=offset, var_weights=D.trials).fit(tol=1e-12)
    )
    params = fit.params.to_numpy()
    for design, coef in ((X, params), (X, params[1:]), (exog, params), (X, fit.params[::-1])):
        model = Model.from_arrays(
            design, y, family, coef=coef, link=link, offset=offset, weights=D.trials
        )
        np.testing.assert_allclose(means(model), fit.predict(), rtol=1e-6)
        assert (model.names, model.has_intercept) == (tuple(COLUMNS), True)
        assert model.origin.penalty == "none"


def test_the_penalty_is_read_from_the_score():
    best = sm.Logit(D.binary, sm.add_constant(X)).fit(disp=0).params.to_numpy()
    cases = [(best.round(4), "none"), (best * [1, 1, 1, 0], "sparse"), (best * 0.9, "unknown")]
    for coef, penalty in [*cases, (best * -100, "unknown")]:
        assert Model.from_arrays(X, D.binary, "binomial", coef=coef).origin.penalty == penalty
    assert Model.from_arrays(X, X @ [1, 2, 3] + 4, coef=[4, 1, 2, 3]).origin.penalty == "none"


def test_negative_binomial_coefficients_are_recognised_without_their_alpha():
    fit = sm.NegativeBinomial(D.counts + D.spread, sm.add_constant(X))
    best = fit.fit(disp=0, gtol=1e-8).params.to_numpy()[:-1]
    for coef, penalty in ((best, "none"), (best[1:], "none"), (0.9 * best[1:], "unknown")):
        model = Model.from_arrays(X, fit.endog, "negative_binomial", coef=coef)
        assert model.origin.penalty == penalty
        assert penalty != "none" or model.intercept == pytest.approx(best[0], abs=1e-4)


def test_no_coefficients_no_columns_no_intercept():
    assert Model.from_arrays(X, D.real).coef is None
    assert Model.from_arrays(X.values[:, :0], D.real, coef=[]).intercept == pytest.approx(
        D.real.mean()
    )
    model = Model.from_arrays(X, D.real, coef=[1, 2, 3], fit_intercept=False)
    assert (model.has_intercept, model.intercept) == (False, 0)


@quick
@given(position=st.integers(0, 3), level=st.sampled_from([1.0, -2.5, 1e6]), flag=st.booleans())
def test_a_constant_column_anywhere_is_the_intercept(position, level, flag):
    design, coef = np.insert(X.values, position, level, axis=1), np.array([0.5, -1, 2, 3])
    model = Model.from_arrays(design, D.real, coef=coef, fit_intercept=flag)
    np.testing.assert_allclose(model.user_predictor(), design @ coef)
    assert model.names == tuple(f"x{j}" for j in range(4) if j != position)
    assert (model.has_intercept, model.origin.constant_position) == (True, position)


def test_a_column_that_varies_in_one_row_is_no_constant():
    design = X.assign(nearly=(D.index != 101) * 1.0)
    assert Model.from_arrays(design, D.real).origin.constant_position is None


@quick
@given(counts=st.lists(st.integers(0, 4), min_size=8, max_size=8))
def test_weights_on_a_binary_response_repeat_and_drop_rows(counts):
    counts = [2, 1, *counts]
    data, y = X[:10].set_axis(list("abcdefghij")), np.arange(10) % 2
    model = Model.from_arrays(data, y, "binomial", weights=counts)
    long = data.loc[data.index.repeat(counts)]
    np.testing.assert_array_equal(model.X, long)
    np.testing.assert_array_equal(model.response.y, y[model.rows.positions])
    assert model.rows.labels.equals(long.index) and model.response.is_binary


def test_repeats_past_the_size_limit_become_sampling_weights(monkeypatch):
    monkeypatch.setenv("GOFREPORT_MAX_DESIGN_GB", "0.00001")
    model = Model.from_arrays(X, D.binary, "binomial", weights=D.repeats)
    assert (len(model.X), model.origin.weight_kind) == (len(X), "sampling")


@quick
@given(names=st.lists(st.sampled_from(["a", "a_2", "a_3", "a_2_2", 1, "1"]), max_size=8))
def test_names_become_unique_and_first_uses_keep_theirs(names):
    texts, unique = [str(name) for name in names], unique_names(names)
    assert len(set(unique)) == len(names)
    assert all(unique[texts.index(text)] == text for text in texts)


@pytest.mark.parametrize(
    ("y", "success"),
    [
        (D.binary.astype(bool), None),
        (D.binary.astype("boolean"), None),
        (D.binary.astype("category"), None),
        (np.column_stack([D.binary, 1 - D.binary]), None),
        (D.binary.map({0: "no", 1: "yes"}), "yes"),
        (2 * D.binary - 1, "1"),
        (pd.Categorical.from_codes(D.binary, ["stay", "leave", "unused"]), "leave"),
    ],
)
def test_binary_responses(y, success):
    model = Model.from_arrays(X, y, "binomial")
    np.testing.assert_array_equal(model.response.y, D.binary)
    assert f"probability of '{success}'" in notes(model) if success else not notes(model)


def test_successes_and_failures():
    pairs = D[["successes", "failures"]].mul(D.index != 3, axis=0)
    response = Model.from_arrays(X, pairs, "binomial").response
    np.testing.assert_allclose(response.y, D.share.drop(3))
    np.testing.assert_array_equal(response.weights, D.trials.drop(3))


def test_inputs_are_copied_and_locked():
    inputs = [np.array(values, float) for values in (X, D.real, [1, 2, 3], D.w, D.x)]
    model = Model.from_arrays(*inputs[:2], coef=inputs[2], weights=inputs[3], offset=inputs[4])
    response = model.response
    held = [model.X, response.y, model.coef, response.weights, response.offset]
    for ours in (*held, model.variables[0].values):
        assert not ours.flags.writeable
        assert not any(np.shares_memory(ours, theirs) for theirs in inputs)
    assert all(theirs.flags.writeable for theirs in inputs)


def test_sparse_input():
    np.testing.assert_array_equal(Model.from_arrays(sparse.csc_array(X.values), D.real).X, X)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": D.a}, "reshape"),
        ({"X": X[:0], "y": []}, "at least 3"),
        ({"X": X[:0], "y": [], "family": "binomial"}, "at least 3"),
        ({"y": None, "family": "binomial"}, "`y` is None"),
        ({"y": D.real[::-1]}, "another order"),
        ({"y": np.ones(len(D))}, "constant"),
        ({"y": D.g, "family": "binomial"}, "3 different labels"),
        ({"y": D.counts, "family": "binomial"}, "proportion"),
        ({"y": D.binary.where(D.a < 2), "family": "binomial"}, "missing"),
        ({"family": "poisson"}, "at least 0"),
        ({"link": "logistic"}, "Did you mean 'logit'"),
        ({"coef": [1, 2]}, "`coef` has shape"),
        ({"coef": np.ones((2, 2))}, "`coef` has shape"),
        ({"coef": [1, np.nan, 2]}, "`coef` has missing"),
        ({"coef": [1, 2, 3, 4], "fit_intercept": False}, "`fit_intercept` is False"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"weights": D.a}, "`weights` must be at least 0"),
        ({"weights": 0 * D.w}, "above 0 in some rows"),
        ({"offset": [1, 2]}, "`offset` has shape"),
        ({"names": "abc"}, "must be a list"),
        ({"names": ["a"]}, "one name for each column"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        Model.from_arrays(**({"X": X, "y": D.real} | changes))
