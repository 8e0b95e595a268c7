"""A Pipeline's coefficients are per unit of what the report names, or a note says otherwise."""

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as pre
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline, make_union

from gofreport import diagnose
from gofreport.adapters import adapt
from tests.adapters.data import make_frame, notes

pytestmark = pytest.mark.filterwarnings("error")

D = make_frame()
AGE = pd.DataFrame({"age": np.linspace(20, 70, len(D))})
Y = D.real + 0.1 * AGE.age + 0.02 * AGE.age**2
SCALERS = [pre.StandardScaler, pre.MinMaxScaler, pre.MaxAbsScaler, pre.RobustScaler]


def fitted(X, *steps):
    return make_pipeline(*steps, LinearRegression()).fit(X, Y)


def reported(X, *steps):
    report = diagnose(fitted(X, *steps), X, Y, checks="predictors", n_jobs=1, progress=False)
    return report["predictors"].details["estimates"]


def by_hand(columns):
    design = np.column_stack([*columns.values(), np.ones(len(Y))])
    slopes = np.linalg.lstsq(design, Y, rcond=None)[0][:-1]
    return pytest.approx(dict(zip(columns, slopes, strict=True)), rel=1e-6)


def squares():
    return pre.PolynomialFeatures(2, include_bias=False)


@pytest.mark.parametrize("scaler", SCALERS)
def test_scaled_powers_are_in_the_users_units(scaler):
    assert reported(AGE, squares(), scaler()) == by_hand({"age": AGE.age, "age^2": AGE.age**2})
    assert not adapt(fitted(AGE, squares(), scaler()), AGE, Y).origin.notes


@pytest.mark.parametrize("scaler", SCALERS)
def test_scaled_dummies_are_differences_between_levels(scaler):
    encoder = pre.OneHotEncoder(drop="first", sparse_output=False)
    expected = {"g_south": D.g == "south", "g_west": D.g == "west"}
    assert reported(D[["g"]], encoder, scaler()) == by_hand(expected)


def test_scaled_splines_are_per_unit_of_their_basis():
    spline = pre.SplineTransformer(n_knots=3, include_bias=False)
    expected = {f"age_sp_{k}": column for k, column in enumerate(spline.fit_transform(AGE).T)}
    assert reported(AGE, pre.MinMaxScaler(), spline, pre.StandardScaler()) == by_hand(expected)


def test_imputed_columns_and_their_indicators_are_in_the_users_units():
    data = AGE.mask(D.c > 1)
    steps = pre.StandardScaler(), SimpleImputer(add_indicator=True), pre.StandardScaler()
    expected = {"age": data.age.fillna(data.age.mean()), "missingindicator_age": data.age.isna()}
    assert reported(data, *steps) == by_hand(expected)


@pytest.mark.parametrize(
    ("scaler", "name", "centre"),
    [
        (pre.StandardScaler(), "(age - 45)^2", 45),
        (pre.MinMaxScaler(), "(age - 20)^2", 20),
        (pre.MinMaxScaler((1, 2)), "(age + 30)^2", -30),
        (pre.StandardScaler(with_mean=False), "age^2", 0),
    ],
)
def test_a_power_of_a_centred_variable_is_named_with_its_centre(scaler, name, centre):
    expected = {"age": AGE.age, name: (AGE.age - centre) ** 2}
    assert reported(AGE, scaler, squares()) == by_hand(expected)
    model = adapt(fitted(AGE, scaler, squares()), AGE, Y)
    assert ("centres age" in notes(model)) == (centre != 0)


def test_a_power_of_a_product_is_bracketed():
    data = D[["a", "b"]]
    pairs = pre.PolynomialFeatures((2, 2), interaction_only=True, include_bias=False)
    expected = {"a b": D.a * D.b, "(a b)^2": (D.a * D.b) ** 2}
    assert reported(data, pairs, squares()) == by_hand(expected)


def test_levels_encoded_after_a_scaler_keep_the_users_values():
    data = D[["repeats"]]
    model = adapt(fitted(data, pre.StandardScaler(), pre.OneHotEncoder(drop="first")), data, Y)
    assert model.names == ("repeats_2.0", "repeats_3.0", "repeats_4.0", "repeats_5.0")


def test_a_scaler_after_a_curve_is_undone():
    steps = pre.FunctionTransformer(np.log), pre.StandardScaler()
    assert reported(AGE, *steps) == by_hand({"age": np.log(AGE.age)})


@pytest.mark.parametrize(
    ("step", "name", "label"),
    [
        (pre.FunctionTransformer(np.log), "x", "log"),
        (pre.FunctionTransformer(lambda data: data / 7), "x", "FunctionTransformer"),
        (pre.PowerTransformer(), "x", "PowerTransformer"),
        (pre.Binarizer(threshold=3), "x", "Binarizer"),
        (pre.KBinsDiscretizer(encode="ordinal", strategy="uniform"), "x", "KBinsDiscretizer"),
        (PCA(1), "pca0", "PCA"),
    ],
)
def test_a_note_names_the_columns_in_other_units_and_the_step(step, name, label):
    branches = make_column_transformer((step, ["x"]), ("passthrough", ["a"]))
    (note,) = adapt(fitted(D, branches, squares()), D, Y).origin.notes
    assert f"of {name}, {name}^2 and {name} a are" in note
    assert f"{label} step" in note


def test_columns_that_the_users_own_step_leaves_alone_keep_their_units():
    scaler = pre.StandardScaler().set_output(transform="pandas")
    steps = scaler, pre.FunctionTransformer(lambda data: data.assign(old=data.age > 1))
    expected = {"age": AGE.age, "old": AGE.age > 45 + AGE.age.std(ddof=0)}
    assert reported(AGE, *steps) == by_hand(expected)
    assert "coefficient of old is" in notes(adapt(fitted(AGE, *steps), AGE, Y))


def test_a_unit_that_the_data_contradicts_is_not_claimed():
    clipping = pre.MinMaxScaler(clip=True).fit(AGE[:150])
    pipeline = make_pipeline(clipping, LinearRegression().fit(clipping.transform(AGE), Y))
    model = adapt(pipeline, AGE, Y)
    assert model.column_units is None
    assert "of age is per unit of the Pipeline's output" in notes(model)


def test_a_branch_that_its_neighbour_rescales_in_place_is_in_the_users_units():
    square = pre.PolynomialFeatures((2, 2), include_bias=False)
    union = make_union("passthrough", make_pipeline(pre.StandardScaler(copy=False), square))
    expected = {"age": AGE.age, "(age - 45)^2": (AGE.age - 45) ** 2}
    assert reported(AGE, pre.MaxAbsScaler(), union) == by_hand(expected)


def test_a_reversed_column_is_not_given_a_negative_unit():
    step = ColumnTransformer([("own", "passthrough", ["age"])], transformer_weights={"own": -2})
    model = adapt(fitted(AGE, step), AGE, Y)
    assert model.column_units is None
    assert "of age is per unit of the Pipeline's output" in notes(model)


@pytest.mark.parametrize("steps", [[], [pre.StandardScaler()]], ids=["plain", "scaled"])
def test_a_date_is_per_tick_of_its_type_and_a_note_says_so(steps):
    data = pd.DataFrame({"day": pd.date_range("2020", periods=len(Y), unit="s")})
    assert reported(data, *steps) == by_hand({"day": 86_400.0 * np.arange(len(Y))})
    assert "day is stored as datetime64[s]" in notes(adapt(fitted(data, *steps), data, Y))
