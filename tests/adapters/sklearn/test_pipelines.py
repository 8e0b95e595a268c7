"""Names, variables and units recovered through scikit-learn's wrappers."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn import linear_model as lm
from sklearn import preprocessing as pre
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import NMF, PCA
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import IterativeImputer, SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union

from gofreport.adapters import adapt
from tests.adapters.data import COLUMNS, level_names, make_frame, means, notes, quietly, variables

pytestmark = pytest.mark.filterwarnings("error")

D = make_frame()
X = D[COLUMNS] * [1, 100, 0.01] + 7


def read(data, *steps):
    pipeline = make_pipeline(*steps, lm.Ridge(1e-3, tol=1e-10)).fit(data, D.real)
    model = adapt(pipeline, data, D.real)
    np.testing.assert_allclose(means(model), pipeline.predict(data), atol=1e-9)
    return model


def terms(model):
    return {term.name: (len(term.columns), term.variables) for term in model.terms}


@pytest.mark.parametrize(
    "steps",
    [
        [pre.StandardScaler()],
        [pre.MinMaxScaler((-1, 4)), "passthrough", pre.StandardScaler(with_std=False)],
        [pre.RobustScaler(), pre.MaxAbsScaler()],
        [
            ColumnTransformer(
                [("scaled", pre.StandardScaler(), ["a", "b"])],
                remainder="passthrough",
                transformer_weights={"scaled": 3},
            )
        ],
    ],
)
def test_rescaled_coefficients_convert_to_the_users_units(steps):
    pipeline = make_pipeline(*steps, lm.Ridge(0, solver="svd")).fit(X, D.real)
    model = adapt(pipeline, X, D.real)
    plain = np.linalg.lstsq(np.column_stack([X, np.ones(len(X))]), D.real, rcond=None)[0]
    np.testing.assert_allclose(model.coef * model.column_units, plain[:3], rtol=1e-6)
    assert model.names == tuple(COLUMNS)
    np.testing.assert_array_equal(variables(model)["b"].values, X.b)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("drop", [None, "first"])
def test_a_column_transformer_keeps_the_users_names(drop, library):
    data = D[["g", "a", "x", "repeats", "c", "b"]]
    encoder = make_column_transformer(
        (pre.OneHotEncoder(drop=drop), ["g", "repeats"]),
        (make_pipeline(SimpleImputer(), pre.StandardScaler()), ["a"]),
        (pre.SplineTransformer(include_bias=False), ["x"]),
        ("drop", ["c"]),
        remainder="passthrough",
    )
    if library == "polars":
        data = pl.DataFrame(data.to_dict("list"))
        try:
            encoder.fit(data)
        except (AttributeError, ValueError):
            pytest.skip("this scikit-learn cannot select columns from this polars")
    model = read(data, encoder)
    lost = drop is not None
    assert terms(model) == {
        "g": (3 - lost, ("g",)),
        "repeats": (5 - lost, ("repeats",)),
        "a": (1, ("a",)),
        "x": (6, ("x",)),
        "b": (1, ("b",)),
    }
    found = variables(model)
    assert (found["g"].code, level_names(found["g"])) == ("C(g)", D.g.tolist())
    assert level_names(found["repeats"]) == D.repeats.astype(str).tolist()
    np.testing.assert_array_equal(found["x"].values, D.x)
    units = dict(zip(model.names, model.column_units, strict=True))
    assert units.pop("a") == pytest.approx(1 / D.a.std(ddof=0))
    assert set(units.values()) == {1} and "g_west" in units


def test_polynomial_terms_name_their_variables():
    model = read(X[["a", "b"]], pre.StandardScaler(), pre.PolynomialFeatures())
    assert terms(model) == {
        "a": (1, ("a",)),
        "b": (1, ("b",)),
        "a^2": (1, ("a",)),
        "a b": (1, ("a", "b")),
        "b^2": (1, ("b",)),
    }
    assert model.origin.constant_position == 0


def test_products_with_dummies_form_one_term():
    encoder = make_column_transformer(
        (pre.OneHotEncoder(drop="first"), ["g"]), ("passthrough", ["a"])
    )
    model = read(D, encoder, pre.PolynomialFeatures(interaction_only=True))
    assert terms(model)["g a"] == (2, ("g", "a"))


def test_a_prefix_stays_only_where_names_clash():
    model = read(X, make_union(pre.StandardScaler(), pre.FunctionTransformer(np.cbrt), PCA(1)))
    assert model.names[::3] == ("standardscaler__a", "functiontransformer__a", "pca0")
    assert terms(model)["a"] == (2, ("a",))


def test_imputed_variables_hold_the_imputed_values():
    data = X.assign(b=X.b.mask(D.c > 1))
    model = read(data, SimpleImputer(strategy="median", add_indicator=True), pre.StandardScaler())
    found = variables(model)
    np.testing.assert_allclose(found["b"].values, data.b.fillna(data.b.median()))
    assert list(found) == [*COLUMNS, "missingindicator_b"]
    model = read(data[["b"]], SimpleImputer(), pre.SplineTransformer())
    np.testing.assert_allclose(variables(model)["b"].values, data.b.fillna(data.b.mean()))


@pytest.mark.parametrize("later", [pre.StandardScaler(), pre.SplineTransformer()], ids=str)
@pytest.mark.parametrize("marker", [-999, 0])
def test_an_imputers_marker_is_not_taken_for_a_value(marker, later):
    gaps = X.b.mask(D.c > 1)
    model = read(X.assign(b=gaps.fillna(marker)), SimpleImputer(missing_values=marker), later)
    np.testing.assert_allclose(variables(model)["b"].values, gaps.fillna(gaps.mean()))


def test_a_marker_in_text_is_not_taken_for_a_level():
    data = D[["g"]].mask(D.c > 1, "?").astype(object)
    imputer = SimpleImputer(missing_values="?", strategy="constant", fill_value="west")
    (variable,) = read(data, imputer, pre.OneHotEncoder()).variables
    assert level_names(variable) == data.g.replace("?", "west").tolist()


def test_values_imputed_on_another_scale_are_named_for_that_scale():
    data = D[["x"]].mask(D.c > 1)
    (variable,) = read(data, pre.FunctionTransformer(np.log), SimpleImputer()).variables
    assert variable.name == "log(x)"
    np.testing.assert_allclose(variable.values, np.log(data.x).fillna(np.log(data.x).mean()))


@pytest.mark.parametrize(
    "step", [PCA(2), pre.Normalizer(), pre.FunctionTransformer(lambda data: data.values[:, ::-1])]
)
def test_a_step_that_mixes_columns_gives_one_variable_for_each_output(step):
    model = read(X, step)
    assert model.column_units is None
    for j, variable in enumerate(model.variables):
        np.testing.assert_array_equal(variable.values, model.X[:, j])


def test_columns_made_by_the_users_own_step_can_be_encoded_later():
    def add_side(data):
        data["side"] = np.where(data.a > 7, "high", "low")
        return data

    encoder = make_column_transformer((pre.OneHotEncoder(), ["side"]), ("passthrough", ["b"]))
    pipeline = make_pipeline(pre.FunctionTransformer(add_side), encoder, lm.Ridge())
    data = X.copy()
    model = adapt(pipeline.fit(X.copy(), D.real), data, D.real)
    assert variables(model)["side"].levels == ("high", "low")
    assert data.equals(X)


def test_a_step_that_writes_to_its_input_leaves_the_users_array_alone():
    pipeline = make_pipeline(pre.StandardScaler(copy=False), lm.Ridge())
    data = X.to_numpy().copy()
    adapt(pipeline.fit(data.copy(), D.real), data, D.real)
    np.testing.assert_array_equal(data, X)


def test_categories_that_enter_as_numbers_are_numbers():
    (variable,) = read(D[["repeats"]].astype("category"), pre.StandardScaler()).variables
    np.testing.assert_array_equal(variable.values, D.repeats)


def test_sparse_and_text_input():
    model = read(sparse.csr_matrix(X.to_numpy()), pre.MaxAbsScaler())
    np.testing.assert_array_equal(variables(model)["x1"].values, X.b)
    assert read(D.g.tolist(), CountVectorizer()).names == ("north", "south", "west")
    model = read(D, make_column_transformer((CountVectorizer(), "g"), ("passthrough", ["a"])))
    assert model.names == ("north", "south", "west", "a")


def test_a_step_may_return_a_list_of_rows():
    model = read(X, pre.FunctionTransformer(lambda data: data.to_numpy().tolist()))
    np.testing.assert_array_equal(model.X, X)
    assert len(model.names) == len(model.variables) == 3


def wide_data():
    rng = np.random.default_rng(0)
    data = rng.uniform(size=(600, 100))
    return data, 3 * data[:, :20].sum(axis=1) + rng.normal(size=600)


class ShrunkAfterFitting:
    """As the target encoders of other libraries, it gives its own rows other values."""

    def fit(self, data, y):
        return self

    def transform(self, data):
        return 0.9 * (data[:, :5] - 0.5)

    def fit_transform(self, data, y):
        return data[:, :5] - 0.5


@pytest.mark.parametrize(
    "step",
    [
        PCA(20, random_state=0),
        make_union(PCA(20, random_state=0)),
        NMF(10, max_iter=10, random_state=0),
        ShrunkAfterFitting(),
    ],
    ids=["pca", "nested", "nmf", "own"],
)
def test_a_step_that_fits_on_approximate_columns_is_accepted(step):
    data, y = wide_data()
    pipeline = quietly(make_pipeline(step, lm.LinearRegression()).fit, data, y)
    model = adapt(pipeline, data, y)
    assert model.origin.converged and "could not be confirmed" in notes(model)
    with pytest.raises(ValueError, match="not the data"):
        adapt(pipeline, data, y[::-1])


def test_a_test_set_is_still_refused_after_an_exact_pca():
    data, y = wide_data()
    pipeline = make_pipeline(PCA(20, svd_solver="full"), lm.LinearRegression())
    with pytest.raises(ValueError, match="not the data"):
        adapt(pipeline.fit(data[:400], y[:400]), data[400:], y[400:])


def test_an_imputer_that_draws_its_values_keeps_its_random_state():
    data = D[COLUMNS].assign(a=D.a.mask(D.c > 0))
    imputer = IterativeImputer(sample_posterior=True, max_iter=2, random_state=0)
    branches = make_column_transformer((imputer, COLUMNS))
    pipeline = make_pipeline(branches, lm.LinearRegression()).fit(data, D.real)
    generator = branches.transformers_[0][1].random_state_
    before = pickle.dumps(generator)
    model = adapt(pipeline, data, D.real)
    assert pickle.dumps(generator) == before
    np.testing.assert_array_equal(variables(model)["a"].values, model.X[:, 0])


def test_selection_by_the_response_is_noted():
    model = read(X, SelectKBest(f_regression, k=2))
    assert model.names == ("a", "b")
    assert "SelectKBest" in notes(model)


def test_nested_wrappers_and_a_transformed_response():
    frozen = pytest.importorskip("sklearn.frozen")
    inner = make_pipeline(pre.StandardScaler(), lm.RidgeCV())
    target = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    search = GridSearchCV(make_pipeline(SimpleImputer(), target), {}, cv=2).fit(X, D.positive)
    model = adapt(frozen.FrozenEstimator(search), X, D.positive)
    np.testing.assert_allclose(model.response.y, np.log(D.positive))
    np.testing.assert_allclose(np.exp(means(model)), search.predict(X))
    assert model.response_name == "log(positive)"
    assert "log(positive)" in notes(model)
