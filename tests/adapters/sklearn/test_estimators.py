"""The data that comes with a scikit-learn estimator: its forms, weights and truth."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit
from sklearn import linear_model as lm
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

from gofreport.adapters import adapt
from tests.adapters.data import COLUMNS, make_frame, notes, quietly

pytestmark = pytest.mark.filterwarnings("error")

D = make_frame()
X = D[COLUMNS]
RARE = D.a + D.c > 1.5
WHOLE = (X * 10).round()
FORMS = {
    "array": lambda: WHOLE.to_numpy(),
    "list": lambda: WHOLE.to_numpy().tolist(),
    "float32": lambda: WHOLE.astype(np.float32),
    "integer": lambda: WHOLE.astype(int),
    "nullable": lambda: WHOLE.astype("Int64"),
    "sparse": lambda: sparse.csr_matrix(WHOLE.to_numpy()),
    "polars": lambda: pl.DataFrame(WHOLE.to_dict("list")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_input_gives_the_same_design(form):
    data = FORMS[form]()
    y = pl.Series("binary", D.binary.to_numpy()) if form == "polars" else D.binary.astype("boolean")
    for estimator in (lm.LogisticRegression(), lm.LinearRegression(), lm.Lasso(0.01)):
        model = adapt(estimator.fit(data, D.binary), data, y)
        np.testing.assert_array_equal(model.X, WHOLE)
        np.testing.assert_array_equal(model.response.y, D.binary)
        assert model.names == (tuple(COLUMNS) if hasattr(data, "columns") else ("x0", "x1", "x2"))
        assert (model.response_name, model.origin.converged) == ("binary", True)


def test_sparse_coefficients_and_a_column_of_responses():
    estimator = lm.LogisticRegression().fit(X, D.binary)
    expected = estimator.coef_[0]
    np.testing.assert_array_equal(adapt(estimator.sparsify(), X, D.binary).coef, expected)
    assert adapt(lm.Ridge().fit(X, D[["real"]]), X, D[["real"]]).response_name == "real"


def test_columns_are_matched_by_name():
    estimator = lm.Ridge().fit(X, D.real)
    for data in (
        D[["c", "g", "a", "b"]],
        pl.DataFrame(X[["b", "c", "a"]].to_dict("list")),
        X.values,
    ):
        model = adapt(estimator, data, D.real)
        assert model.names == tuple(COLUMNS)
        np.testing.assert_array_equal(model.X, X)


def test_a_response_in_another_order_is_matched_by_label_or_flagged():
    shuffled = D.real.sample(frac=1, random_state=0)
    model = adapt(lm.Ridge().fit(X, D.real), X, shuffled)
    np.testing.assert_array_equal(model.response.y, D.real)
    assert "by label" in notes(model)
    model = adapt(lm.Ridge().fit(X, shuffled), X, shuffled)
    np.testing.assert_array_equal(model.response.y, shuffled)
    assert "by position" in notes(model)
    with pytest.raises(ValueError, match=r"y\.loc\[X\.index\]"):
        adapt(lm.Lasso(100).fit(X, D.real), X, shuffled)


def test_class_labels():
    labels = D.binary.map({0: "stay", 1: "leave"})
    estimator = lm.LogisticRegression().fit(X, labels)
    for y in (labels, labels.astype("category"), labels.tolist(), pl.Series(labels.tolist())):
        model = adapt(estimator, X, y)
        np.testing.assert_array_equal(model.response.y, labels == "stay")
        assert "probability of 'stay'" in notes(model)
    with pytest.raises(ValueError, match=r"classes \['leave', 'stay'\]"):
        adapt(estimator, X, D.binary)
    with pytest.raises(ValueError, match="`y` has shape"):
        adapt(estimator, X, labels[1:])


@pytest.mark.parametrize(
    ("estimator", "response", "weights", "kind"),
    [
        (lm.LinearRegression(), "real", "w", "precision"),
        (lm.RidgeCV(), "real", "repeats", "precision"),
        (lm.ElasticNet(0.05), "real", "w", "precision"),
        (lm.GammaRegressor(alpha=0.1), "positive", "w", "precision"),
        (lm.PoissonRegressor(alpha=0.1), "counts", "exposure", "exposure"),
        (lm.LogisticRegression(), "binary", "repeats", "frequency"),
        (lm.LogisticRegression(class_weight="balanced"), "binary", "w", "sampling"),
    ],
)
def test_sample_weights(estimator, response, weights, kind):
    y, w = D[response], D[weights]
    model = adapt(estimator.fit(X, y, sample_weight=w), X, y, w)
    assert (model.origin.weight_kind, model.origin.converged) == (kind, True)
    assert kind in notes(model)
    assert model.covariance.kind == ("robust" if kind == "sampling" else "model")
    np.testing.assert_allclose(np.bincount(model.rows.positions, model.response.weights), w)
    with pytest.raises(ValueError, match="If the fit had a sample_weight"):
        adapt(estimator, X, y)
    with pytest.raises(ValueError, match="only if the fit had the same"):
        adapt(estimator.fit(X, y), X, y, w)


def test_class_weights_are_flagged_and_left_out_of_the_weights():
    rare = D.a + D.c > 2
    model = adapt(lm.LogisticRegression(class_weight="balanced").fit(X, rare), X, rare)
    assert model.origin.class_weighted and model.origin.converged and model.response.is_binary


@pytest.mark.parametrize("solver", ["lbfgs", "liblinear"])
@pytest.mark.parametrize("is_tuned", [True, False])
def test_balanced_class_weights_combine_with_sample_weights(is_tuned, solver):
    options = {"class_weight": "balanced", "solver": solver}
    estimator = lm.LogisticRegression(**options)
    if is_tuned:
        estimator = lm.LogisticRegressionCV(Cs=3, cv=3, **options)
    weights = np.where(RARE, 3.0, 1.0)
    data = X[["a", "b"]]
    quietly(estimator.fit, data, RARE, sample_weight=weights)
    assert adapt(estimator, data, RARE, weights).origin.converged


@pytest.mark.parametrize("estimator", [lm.LinearRegression(), lm.Ridge(50), lm.Lasso(0.1)], ids=str)
@pytest.mark.parametrize("weight", [2, np.float32(0.5)])
def test_a_single_number_weights_every_row(estimator, weight):
    model = adapt(estimator.fit(X, D.real, sample_weight=weight), X, D.real, weight)
    np.testing.assert_array_equal(model.response.weights, np.full(len(X), weight))
    assert model.origin.converged


def test_all_rows_instead_of_the_training_rows():
    with pytest.raises(ValueError, match="not the data"):
        adapt(lm.LogisticRegression().fit(X[:150], D.binary[:150]), X, D.binary)


@pytest.mark.parametrize(
    "estimator",
    [
        lm.LogisticRegression(max_iter=20),
        lm.LogisticRegression(C=np.inf, max_iter=20),
        lm.LogisticRegression(solver="saga", tol=0.01),
        lm.LogisticRegression(solver="liblinear", tol=0.05),
        lm.LogisticRegressionCV(Cs=2, cv=2, max_iter=10),
        lm.Ridge(solver="sag", tol=0.01),
        lm.Ridge(solver="lsqr", tol=0.01),
        lm.Lasso(1e-4, max_iter=5),
    ],
    ids=str,
)
def test_a_loose_fit_on_unscaled_columns_is_unconverged_not_refused(estimator):
    data, y = load_breast_cancer(return_X_y=True)
    quietly(estimator.fit, data, y)
    state = global_random_state()
    assert not adapt(estimator, data, y).origin.converged
    assert global_random_state() == state
    with pytest.raises(ValueError, match="not the data"):
        adapt(estimator, data, np.random.default_rng(0).permutation(y))


def test_a_solver_that_ended_worse_than_it_began_is_unconverged_not_refused():
    data, y = load_breast_cancer(return_X_y=True)
    dual = lm.LogisticRegression(solver="liblinear", dual=True, max_iter=5, random_state=0)
    assert not adapt(quietly(dual.fit, data, y), data, y).origin.converged
    weights = D.w**6
    sag = quietly(lm.Ridge(solver="sag", max_iter=3, random_state=0).fit, X, D.real, weights)
    assert not adapt(sag, X, D.real, weights).origin.converged


def test_a_tuned_logistic_fit_on_unscaled_columns_is_accepted():
    # The last fit stalls on about one data set in 25.
    for seed in range(150):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(250, 3))
        age, dummies = 40 + 15 * z[:, :1], z[:, 1:] > 0.4
        data = np.column_stack([age, age**2, dummies, dummies * age, (2 * z[:, 2] - 3) ** 2])
        y = rng.random(250) < expit(0.3 * z.sum(axis=1))
        estimator = quietly(lm.LogisticRegressionCV(Cs=[1e-4], cv=2).fit, data, y)
        np.testing.assert_array_equal(adapt(estimator, data, y).coef, estimator.coef_[0])


TIME = np.linspace(0, 1, len(D))
YEAR = 2000 + 20 * TIME


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    "columns",
    [
        *([per_second * (1.7e9 + 3e7 * TIME), D.a, D.c] for per_second in (1, 1e3, 1e9)),
        [1e9 * (1.7e9 + 3e7 * TIME), D.c],
        [1.7e9 + 1e4 * TIME, D.a],
        [YEAR, YEAR**2, YEAR**3 / 1e3],
    ],
    ids=["seconds", "milliseconds", "nanoseconds", "weak", "hours", "powers"],
)
def test_least_squares_beside_a_timestamp_is_converged_only_if_it_is_the_best_fit(columns, form):
    data, y = np.column_stack(columns), D.real + 20 * (TIME - 0.5) ** 3
    estimator = lm.LinearRegression().fit(form(data), y)
    scaled = (data - data.mean(axis=0)) / data.std(axis=0)
    best = np.linalg.lstsq(scaled, y - y.mean(), rcond=None)[1][0]
    is_best = np.sum((y - estimator.predict(data)) ** 2) < best * (1 + 1e-4)
    assert adapt(estimator, form(data), y).origin.converged == is_best


def test_a_full_set_of_dummies_is_no_failure_to_converge():
    data = pd.get_dummies(D[["g", "a"]], dtype=float)
    assert adapt(lm.LinearRegression().fit(data, D.real), data, D.real).origin.converged


def test_least_squares_on_redundant_columns_is_accepted_in_any_row_order():
    # Whether rounding error passes for a direction varies with the data, so try many sets.
    for seed in range(40):
        rng = np.random.default_rng(seed)
        basis = SplineTransformer(n_knots=3, degree=2).fit_transform(D[["a"]] + rng.normal())
        data = PolynomialFeatures().fit_transform(basis + rng.uniform(size=4))
        estimator = lm.LinearRegression().fit(data, D.real)
        order = rng.permutation(len(D))
        model = adapt(estimator, data[order], D.real.to_numpy()[order])
        best = np.linalg.lstsq(data, D.real, rcond=1e-9)[0]
        distance = np.linalg.norm(estimator.predict(data) - data @ best)
        assert distance < 1 or not model.origin.converged


def global_random_state():
    _, keys, position, *_ = np.random.get_state()  # noqa: NPY002
    return keys.tobytes(), position


@pytest.mark.parametrize("estimator", [lm.Lars(), lm.LassoLars(0), lm.LassoCV(cv=2)], ids=str)
def test_a_path_on_wide_data_is_sparse_to_its_end(estimator):
    data = np.random.default_rng(0).normal(size=(20, 50))
    y = data[:, 0] + D.real[:20] / 10
    assert adapt(quietly(estimator.fit, data, y), data, y).origin.penalty == "sparse"


@pytest.mark.parametrize("estimator", [lm.LassoLars(0.1), lm.Lars()], ids=str)
@pytest.mark.parametrize("jitter", [0.01, 1, 30])
def test_jitter_is_not_a_failure_to_converge(estimator, jitter):
    estimator.set_params(jitter=jitter, random_state=0).fit(X, D.real)
    model = adapt(estimator, X, D.real)
    assert model.origin.converged and "jitter" in notes(model)
    np.testing.assert_array_equal(model.response.y, D.real)


def test_slight_jitter_does_not_excuse_other_data():
    estimator = lm.LassoLars(0.01, jitter=0.01, random_state=0).fit(X[:100], D.real[:100])
    with pytest.raises(ValueError, match="not the data"):
        adapt(estimator, X[100:], D.real[100:])


def test_averaged_folds_have_no_optimum_to_meet():
    estimator = quietly(lm.LogisticRegressionCV(Cs=3, cv=2, refit=False).fit, X, D.binary)
    assert "refit=False" in notes(adapt(estimator, X, D.binary))


@pytest.mark.parametrize("refit", [True, False])
def test_a_cross_validated_l1_penalty_is_sparse_with_or_without_a_refit(refit):
    has_penalty = lm.LogisticRegressionCV().get_params().get("penalty") == "l2"
    l1 = {"penalty": "l1"} if has_penalty else {"l1_ratios": (1,)}
    estimator = lm.LogisticRegressionCV(Cs=[0.1, 0.2], cv=3, solver="liblinear", refit=refit, **l1)
    assert adapt(quietly(estimator.fit, X, D.binary), X, D.binary).origin.penalty == "sparse"


@pytest.mark.parametrize("is_tuned", [True, False])
def test_intercept_scaling_is_read_as_the_last_fit_used_it(is_tuned):
    options = {"solver": "liblinear", "intercept_scaling": 100}
    estimator = lm.LogisticRegression(C=0.02, **options)
    if is_tuned:
        estimator = lm.LogisticRegressionCV(Cs=[0.01, 0.03], cv=3, **options)
    assert adapt(quietly(estimator.fit, X, RARE), X, RARE).origin.converged
    with pytest.raises(ValueError, match="not the data"):
        adapt(estimator, X[:100], RARE[:100])


ESTIMATORS = [
    lambda strength, tol: lm.LinearRegression(),
    lambda strength, tol: lm.Ridge(strength, solver="saga", tol=tol, max_iter=200, random_state=5),
    lambda strength, tol: lm.ElasticNet(strength, tol=tol, selection="random", random_state=5),
    lambda strength, tol: lm.LassoLars(strength),
    lambda strength, tol: lm.Lars(n_nonzero_coefs=8),
    lambda strength, tol: lm.PoissonRegressor(alpha=strength, tol=tol),
    lambda strength, tol: lm.LogisticRegression(C=1 / strength, tol=tol),
    lambda strength, tol: lm.LogisticRegression(
        C=1 / strength, tol=tol, solver="saga", random_state=5
    ),
    lambda strength, tol: lm.LogisticRegression(
        C=1 / strength, tol=tol, solver="liblinear", random_state=5
    ),
]


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    build=st.sampled_from(ESTIMATORS),
    shape=st.tuples(st.integers(12, 120), st.sampled_from([1, 3, 10, 60])),
    strength=st.sampled_from([1e-3, 0.1, 10]),
    tol=st.sampled_from([1e-4, 1e-2]),
    unevenness=st.sampled_from([0, 2]),
    dtype=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 1000),
)
def test_the_training_data_is_never_refused(build, shape, strength, tol, unevenness, dtype, seed):
    rng = np.random.default_rng(seed)
    base = rng.normal(size=shape)
    y = rng.binomial(1, expit(2 * base[:, 0]))
    y[:2] = 0, 1
    data = ((base + unevenness) * 10 ** rng.uniform(-unevenness, unevenness, shape[1])).astype(
        dtype
    )
    estimator = quietly(build(strength, tol).fit, data, y)
    order = rng.permutation(len(y))
    model = adapt(estimator, pd.DataFrame(data[order]), y[order])
    np.testing.assert_array_equal(model.response.y, y[order])
