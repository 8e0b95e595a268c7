"""Terms and variables of formula fits, on each formula engine."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf

from gofreport.adapters import adapt
from tests.adapters.data import level_names, make_frame, means, notes, variables

pytestmark = pytest.mark.filterwarnings("error:::gofreport")

D = make_frame(60)
OPTIONS = getattr(statsmodels.formula, "options", None)


@pytest.fixture(autouse=True, params=["patsy", "formulaic"] if OPTIONS else ["patsy"])
def engine(request, monkeypatch):
    if OPTIONS:
        monkeypatch.setattr(OPTIONS, "formula_engine", request.param)
    return request.param


def read(formula, data=D):
    return adapt(smf.ols(formula, data).fit())


@pytest.mark.parametrize(
    ("term", "width"),
    [
        ("np.log(x)", 1),
        ("I(x ** 2)", 1),
        ("bs(x, df=5)", 5),
        ("I((x - x.mean()) ** 2)", 1),
        ("I(x > 3)", 1),
        ("C(x > 3)", 1),
        ("np.sin(np.pi * x)", 1),
        ("center(x)", 1),
    ],
)
def test_the_raw_variable_is_found_behind_a_transformation(term, width):
    model = read(f"real ~ {term}", make_frame(150))
    assert [(t.name, len(t.columns), t.variables) for t in model.terms] == [(term, width, ("x",))]
    np.testing.assert_array_equal(variables(model)["x"].values, make_frame(150).x)


@pytest.mark.parametrize("text", ["g", "C(g)", "C(g, Treatment('west'))", "C(g, Sum)"])
def test_a_factor_is_one_variable(text):
    model = read(f"real ~ {text} * a")
    factor = variables(model)["g"]
    assert (factor.code, level_names(factor)) == (text, D.g.tolist())
    assert {t.variables: len(t.columns) for t in model.terms} == {
        ("g",): 2,
        ("a",): 1,
        ("g", "a"): 2,
    }


def test_numbers_used_as_a_factor_are_a_factor():
    factor = variables(read("real ~ repeats:a + C(repeats)"))["repeats"]
    assert level_names(factor) == D.repeats.astype(str).tolist()


def test_an_unused_category_keeps_its_column_but_is_no_level():
    data = D.assign(g=pd.Categorical(D.g, ["west", "south", "north", "east"]))
    model = read("real ~ g", data)
    assert variables(model)["g"].levels == ("west", "south", "north")
    assert model.X.any(axis=0).tolist() == [True, True, False]


def test_a_full_set_of_dummies_is_not_an_intercept():
    model = read("real ~ 0 + C(g)")
    assert (model.X.shape[1], model.has_intercept) == (3, False)


@pytest.mark.parametrize("duplicated", [False, True])
def test_dropped_rows_stay_aligned(duplicated, engine):
    if duplicated and engine == "formulaic":
        pytest.skip("formulaic cannot fit a duplicated index with missing rows")
    data = D.set_axis([f"row {i // 2 if duplicated else i}" for i in range(len(D))])
    data = data.assign(real=data.real.mask(np.arange(len(D)) % 6 == 0))
    model, kept = read("real ~ np.log(x) + g", data), data.dropna()
    assert model.rows.labels.equals(kept.index)
    np.testing.assert_array_equal(data.x.iloc[model.rows.positions], kept.x)
    np.testing.assert_array_equal(variables(model)["x"].values, kept.x)
    assert level_names(variables(model)["g"]) == kept.g.tolist()
    assert "10 rows with missing values" in notes(model)


def test_rows_lost_to_missing_weights_stay_aligned():
    data = D.assign(w=D.w.mask(D.index == 5), x=D.x.mask(D.index == 2))
    model = adapt(smf.wls("real ~ np.log(x)", data, weights=data.w).fit())
    np.testing.assert_array_equal(variables(model)["x"].values, data.dropna().x)
    np.testing.assert_array_equal(model.response.weights, data.dropna().w)


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.sort_values("a", inplace=True),
        lambda data: data.sort_values("a", inplace=True, ignore_index=True),
        lambda data: data.drop(index=3, inplace=True),
        lambda data: data.drop(columns=["x", "g"], inplace=True),
        lambda data: data.update(data[["x"]] ** 2),
    ],
)
def test_a_frame_edited_after_fitting_is_not_trusted(edit):
    data = D.copy()
    results = smf.ols("np.log(positive) ~ np.log(x) + g", data).fit()
    edit(data)
    found = variables(adapt(results))
    assert set(found) == {"np.log(x)", "g"}
    np.testing.assert_allclose(found["np.log(x)"].values, np.log(D.x))
    assert level_names(found["g"]) == D.g.tolist()


def test_variables_from_the_callers_namespace_come_from_the_design():
    outside, kinds, degrees = D.x.to_numpy(), D.g, 4  # noqa: F841
    formula = "real ~ np.log(outside) + C(kinds) + bs(a, df=degrees) + b:outside"
    found = variables(adapt(smf.ols(formula, D).fit()))
    assert set(found) == {"np.log(outside)", "kinds", "a", "b:outside"}
    assert level_names(found["kinds"]) == D.g.tolist()
    assert found["b:outside"].code == "I(b * outside)"


def test_a_users_function_and_a_dict_of_columns():
    def halve(values):
        return values / 2

    data = {"real": D.real.to_numpy(), "x": D.x.to_numpy()}
    model = adapt(smf.ols("real ~ halve(x)", data).fit())
    np.testing.assert_array_equal(variables(model)["x"].values, D.x)


def test_dropped_columns_leave_the_other_terms_in_place():
    model = adapt(smf.ols("real ~ g + a + b", D, drop_cols=["g[T.south]", "a"]).fit())
    assert {t.name: [model.names[j] for j in t.columns] for t in model.terms} == {
        "g": ["g[T.west]"],
        "b": ["b"],
    }


def test_a_transformed_response_is_labelled():
    model = read("np.log(positive) ~ a")
    assert model.response_name == "np.log(positive)"
    assert "np.log(positive)" in notes(model)
    assert not read("real ~ a").origin.notes


def test_the_class_that_counts_as_success_is_named():
    data = D.assign(answer=np.where(D.binary, "yes", "no"))
    model = adapt(smf.glm("answer ~ a", data, family=sm.families.Binomial()).fit())
    np.testing.assert_array_equal(model.response.y, data.answer == "no")
    assert model.response_name == "answer"
    assert "probability of 'no'" in notes(model)


NAMES = ["body mass", "<script>", "a$b$c", "{{x}}", "größe", "年齢", "n" * 200, 'say "x"', "it's"]
NAMES += ["a\\b", "a`b", "y ~ x", "(kg", "class", "2020", "µg", "a.b"]


@pytest.mark.parametrize("name", NAMES, ids=lambda name: ascii(name[:12]))
def test_a_variables_code_pastes_into_the_formula(name, engine):
    data = D[["real", "a"]].assign(**{name: D.x})
    is_awkward = engine == "formulaic" and set(name) & set("\"'\\`(µ")
    typed = f"Q({name!r})"
    if is_awkward:
        typed = "Q(" + " + ".join(f"chr({ord(letter)})" for letter in name) + ")"
        typed = typed if set(name) & set("`µ") else f"I(`{name}`)"
    (variable,) = read(f"real ~ {typed}", data).variables
    assert variable.name == name or "chr" in typed
    template = "real ~ I({0}**2) + np.log({0}) + {0}:a"
    if engine == "patsy" or not (name == "class" or "chr" in typed):
        template += " + bs({0}, df=3)"
    pasted = smf.ols(template.format(variable.code), data).fit()
    np.testing.assert_allclose(
        means(adapt(pasted)), smf.ols(template.format("x"), D).fit().predict()
    )
