import numpy as np  # noqa: F401 (formulas read it)
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy import sqrt  # noqa: F401 (a formula reads it)

from gofreport.model.changes import DropRows, DropTerms, Reexpress, Rescale, SetErrors
from gofreport.model.features import Operand
from gofreport.model.power import Power
from tests.scripts.statsmodels.cases import add, assert_same, refit, writer_of

pytestmark = pytest.mark.filterwarnings("ignore")
LOG_A = Reexpress(Operand("a", "log"))
SPLINE = add("spline", "a", df=4)
CR = "cr(a, df=4, constraints='center')"


def test_the_code_is_what_an_analyst_would_write(data):
    writer = writer_of(smf.ols("y ~ a + g", data).fit())
    script, _ = refit(writer, [Rescale(Power(0)), LOG_A, SetErrors("robust")])
    assert script.code == (
        "import numpy as np\nimport statsmodels.formula.api as smf\n\n"
        'fit = smf.ols("np.log(y) ~ np.log(a) + g", data).fit(cov_type="HC3")'
    )
    assert list(script.inputs) == ["data"]


@pytest.mark.parametrize(
    ("before", "moves", "after"),
    [
        ("y~a*b", [], "y~a*b"),
        ("y ~ a * g", [LOG_A], "y ~ np.log(a) * g"),
        ("y ~ (a + b + z)**2", [LOG_A], "y ~ (np.log(a) + b + z)**2"),
        ("y ~ a + b", [SPLINE], f"y ~ {CR} + b"),
        ("y ~ a * b", [SPLINE], f"y ~ a * b + {CR} - a"),
        ("y ~ a", [LOG_A, add("square", ("a", "log"))], "y ~ np.log(a) + I(np.log(a)**2)"),
        (
            "y ~ a",
            [LOG_A, add("spline", ("a", "log"), df=4)],
            f"y ~ {CR.replace('(a', '(np.log(a)')}",
        ),
        ("y ~ np.sqrt(a)", [add("square", ("a", "entered"))], "y ~ np.sqrt(a) + I(np.sqrt(a)**2)"),
        ("y ~ b", [add("linear", "a"), LOG_A], "y ~ b + np.log(a)"),
        ("y ~ b", [add("linear", "g"), add("product", "b", "g")], "y ~ b + C(g) + b:C(g)"),
        ("y ~ a + b", [add("product", "a", "b"), LOG_A], "y ~ np.log(a) + b + np.log(a):b"),
        (
            'y ~ C(g, Treatment("q")) + a',
            [SPLINE],
            f"y ~ C(g, Treatment('q')) + {CR}".replace("'", '"'),
        ),
        ("y ~ a - 1", [add("intercept")], "y ~ a"),
        ("y ~ 0 + a", [add("intercept")], "y ~ a"),
        ("y ~ a + I(2 * a) + b", [DropTerms(("I(2 * a)",))], "y ~ a + b"),
        ("y ~ cr(a, df=4)", [DropTerms(("cr(a, df=4)",))], f"y ~ {CR}"),
        ("y ~ small", [add("square", "small")], "y ~ small + I(small.astype(float)**2)"),
        ("small ~ a", [Rescale(Power(0))], "np.log(small.astype(float)) ~ a"),
        ("count ~ a", [Rescale(Power(0, 1))], "np.log1p(count) ~ a"),
        ("y ~ a", [Rescale(Power(-1))], "I(1 / y) ~ a"),
        ("y ~ a", [Rescale(Power(0.5, 0.5))], "np.sqrt(y + 0.5) ~ a"),
    ],
)
def test_edits(data, engine, before, moves, after):
    writer = writer_of(smf.ols(before, data).fit(), data[["a", "g"]])
    if "cr(a, df=4)" in before:  # the centred basis has other knots
        assert writer.write(moves).formula == after
    else:
        assert refit(writer, moves)[0].formula == after


def test_a_spline_does_not_repeat_the_slopes_of_a_factor(data, engine):
    writer = writer_of(smf.ols("y ~ a * g", data).fit())
    assert writer.allows(SPLINE) == (engine == "patsy")
    if engine == "patsy":
        refit(writer, [SPLINE])


ODD = ["a b", "it's", 'a"b', "a\nb", "a\\b", "{a}", "1/0", "a`b", "class", "µ", "a ~ (b"]


@pytest.mark.parametrize("name", [*ODD, "np", "I", "Q", "C", "cr", "data", "fit", "smf", "pd"])
def test_odd_names_stay_names(data, engine, name):
    data = data.rename(columns={"z": name})
    writer = writer_of(smf.ols("y ~ a", data).fit(), data[[name, "g"]])
    moves = [add("linear", name), Reexpress(Operand(name, "log")), add("square", (name, "log"))]
    moves += [add("linear", "g"), add("product", "a", (name, "log")), Rescale(Power(-1))]
    moves += [add("spline", (name, "log"), df=3)]
    allowed = [move for move in moves if writer.allows(move)]
    assert len(allowed) >= (6 if engine == "patsy" or name not in ODD else 2)
    refit(writer, allowed)


def test_the_users_own_names_are_found(data, engine):
    def bend(values):
        return values**1.5

    shift = 2  # noqa: F841 (the formula reads it)
    fit = smf.ols("bend(y) ~ sqrt(a) + I(bend(b) + shift)", data).fit()
    script, again = refit(writer_of(fit), [])
    assert_same(again, fit)
    assert set(script.inputs) == {"data", "bend", "shift"}
    assert "from numpy import sqrt" in script.code


def test_rows_cannot_be_dropped_from_a_variable_outside_the_frame(data, engine):
    outside = data["z"] + 1  # noqa: F841 (the formula reads it)
    writer = writer_of(smf.ols("y ~ a + outside", data).fit())
    assert not writer.allows(DropRows((1,)))
    refit(writer, [add("square", "outside")])


@pytest.mark.parametrize("as_text", [False, True])
def test_dates_become_days(data, engine, as_text):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["firm"] ** 2, unit="D")
    data["day"] = days.astype(str).astype(object) if as_text else days
    writer = writer_of(smf.ols("y ~ a + C(day)", data).fit())
    refit(writer, [Reexpress(Operand("day", "elapsed")), add("square", "day")])


def test_a_candidate_must_be_in_the_data(data):
    writer = writer_of(smf.ols("y ~ a", data).fit(), data[["z"]].assign(b=data["w"], new=data["w"]))
    assert [writer.allows(add("linear", name)) for name in ("z", "b", "new", "no")] == [1, 0, 0, 0]
    assert writer.term(add("linear", "new")) == "new"


def test_terms_to_append(data):
    writer = writer_of(smf.ols("y ~ a + b * small", data.assign(I=1)).fit())
    assert writer.term(LOG_A) == "np.log(a) - a"
    assert writer.term(SPLINE) == f"{CR} - a"
    assert writer.term(add("square", "small")) == "np.asarray(small.astype(float)**2)"
    assert writer.term(Reexpress(Operand("b", "log"))) is None


@pytest.mark.parametrize("column", ["a", "y"])
def test_no_writer_once_the_frame_has_changed(data, engine, column):
    fit = smf.ols("np.log(y) ~ np.log(a)", data).fit()
    data[column] *= 2
    assert writer_of(fit) is None


def test_no_writer_for_a_penalised_fit(data):
    assert writer_of(smf.ols("y ~ a + b", data).fit_regularized(alpha=0.1)) is None


def test_a_dictionary_serves_as_data(data):
    fit = smf.ols("y ~ a", {name: data[name].to_numpy() for name in "ya"}).fit()
    refit(writer_of(fit), [DropRows((3,)), LOG_A])
