"""The code for scikit-learn gives the model that the moves describe, from the raw X."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn import linear_model as lm
from sklearn import preprocessing as pre
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import TransformedTargetRegressor, make_column_selector
from sklearn.compose import make_column_transformer as by_column
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold
from sklearn.pipeline import make_pipeline

from gofreport.adapters.raw_variables import factor_variable
from gofreport.model.changes import (
    DropClassWeights,
    DropRows,
    DropTerms,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.codes import Code
from gofreport.model.families import BINOMIAL, GAMMA, POISSON, NegativeBinomial, tweedie
from gofreport.model.features import Operand
from gofreport.model.links import Link
from gofreport.model.power import Power
from gofreport.model.terms import Variable
from tests.scripts.arrays import (
    ODD_NAMES,
    N,
    add,
    column_moves,
    expected,
    log,
    run,
    table,
    writer_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:Setting penalty=None")
X, Y = table()
MIXED = X.assign(
    b=X.b.where(np.arange(N) % 11 > 0),
    site=np.resize(["n", "s", "e"], N),
    arm=np.resize(["p", "q", "r", "t"], N),
)


def polars_frame():
    frame = pytest.importorskip("polars").DataFrame(X.to_dict("list"))
    try:
        by_column(("passthrough", ["a"])).fit(frame)
    except AttributeError:
        assert not writer_of(lm.LinearRegression().fit(frame, Y), frame, Y).allows(log("a"))
        pytest.skip("this scikit-learn cannot select the columns of this polars")
    return frame


FORMS = {
    "frame": lambda: X,
    "array": X.to_numpy,
    "bytes": lambda: (X * 25).astype(np.uint8),
    "objects": lambda: X.to_numpy(object),
    "polars": polars_frame,
    **{str(names): lambda names=names: X.set_axis(names, axis=1) for names in ODD_NAMES},
}


def check(fitted, moves, X, y, weights=None, candidates=(), tolerance=1e-5):
    """Returns the refit's own writer."""
    before = pickle.dumps(fitted)
    writer = writer_of(fitted, X, y, weights, candidates=candidates)
    script, refit, data = run(writer, moves)
    assert pickle.dumps(fitted) == before
    again = writer_of(pickle.loads(pickle.dumps(refit)), *data)
    positions, means = expected(writer.model, moves)
    values = np.full(N, np.nan)
    values[script.rows[again.model.positions]] = again.model.response.link.mean(
        again.model.user_eta
    )
    np.testing.assert_allclose(values[positions], means, tolerance, tolerance)
    assert set(again.model.variables) <= {*writer.model.variables, *(v.name for v in candidates)}
    return again


def encoded(numbers=("a", "b", "c"), factors=("site", "arm")):
    steps = by_column(
        (make_pipeline(SimpleImputer(), pre.StandardScaler()), list(numbers)),
        (pre.OneHotEncoder(drop="first"), list(factors)),
    )
    return make_pipeline(steps, lm.LinearRegression())


@pytest.mark.parametrize("form", FORMS)
def test_columns_and_rows(form):
    data, y = FORMS[form](), Y.to_numpy()
    fitted = lm.LinearRegression().fit(data, y)
    names = writer_of(fitted, data, y).model.names
    for moves in column_moves(*names, is_natural=False):
        check(fitted, moves, data, y)
    check(fitted, [DropRows((1, 5)), DropTerms(names[:1])], data, y)


@pytest.mark.parametrize("form", ["frame", "array", "polars", "bytes"])
def test_a_second_round(form):
    data = FORMS[form]()
    fitted = make_pipeline(pre.StandardScaler(), lm.LinearRegression()).fit(data, Y)
    a, b, c = writer_of(fitted, data, Y).model.names
    writer = writer_of(fitted, data, Y)
    _, refit, _ = run(writer, [log(a), Rescale(Power(0, 1))])
    again = check(refit, [log(c), add("square", b), Rescale(Power(0.5))], data, Y)
    assert not again.allows(log(a))


@pytest.mark.parametrize("is_array", [False, True])
def test_after_encoders_and_imputers(is_array):
    data = MIXED.to_numpy() if is_array else MIXED
    a, b, c, site, arm = [f"x{j}" for j in range(5)] if is_array else MIXED.columns
    fitted = (encoded((0, 1, 2), (3, 4)) if is_array else encoded()).fit(data, Y)
    for moves in (
        [log(b), add("square", (b, "log")), log(c)],
        [add("product", site, b), add("cubic", a)],
        [add("product", site, arm), add("product", a, b)],
    ):
        model = check(fitted, moves, data, Y).model
        assert np.linalg.matrix_rank(model.X) == model.n_columns
    assert not writer_of(fitted, data, Y).allows(add("spline", a, df=4, is_natural=False))


@pytest.mark.parametrize("dtype", ["object", "category"])
@pytest.mark.parametrize("strategy", [None, "constant", "most_frequent"])
def test_factors_with_gaps_and_selectors_by_type(dtype, strategy):
    site = MIXED.site.astype(object).where(np.arange(N) % 7 > 0, np.nan).astype(dtype)
    data = X.assign(a=(X.a * 9).astype(int).astype("Int64"), site=site)
    imputers = [SimpleImputer(strategy=strategy)] if strategy else []
    encoder = pre.OneHotEncoder(drop="first", sparse_output=False)
    steps = by_column(
        (pre.StandardScaler(), make_column_selector(dtype_include="number")),
        (make_pipeline(*imputers, encoder), make_column_selector(dtype_exclude="number")),
    )
    fitted = make_pipeline(steps, lm.LinearRegression()).fit(data, Y)
    check(fitted, [log("a"), add("product", "site", ("a", "log"))], data, Y)


def test_a_product_with_an_empty_cell_is_not_allowed():
    data = MIXED.assign(arm=MIXED.arm.where(MIXED.site != "n", "p"))
    assert not writer_of(encoded().fit(data, Y), data, Y).allows(add("product", "site", "arm"))


def test_candidates_must_be_columns_of_x():
    fitted = encoded(["a"], ["site"]).fit(MIXED, Y)
    arm, c = factor_variable("arm", MIXED.arm, "C(arm)"), Variable("c", X.c.to_numpy(), "c")
    check(fitted, [add("linear", "arm"), add("linear", "c")], MIXED, Y, candidates=(arm, c))
    others = [Variable(name, np.arange(N, dtype=float), name) for name in "cd"]
    writer = writer_of(fitted, MIXED, Y, candidates=others)
    assert not any(writer.allows(add("linear", name)) for name in "cde")


def test_powers_of_years_and_of_large_amounts():
    data = X.assign(a=2000 + X.a, b=1e4 * X.b)
    check(lm.LinearRegression().fit(data, Y), [add("cubic", "a"), add("cubic", "b")], data, Y)


@pytest.mark.parametrize(
    "move",
    [
        *(Rescale(Power(*p)) for p in [(0,), (0, 1), (0.5,), (-1,)]),
        *(SetFamily(family, Link("log")) for family in (POISSON, GAMMA, tweedie(1.5))),
        SetLink(Link("log")),
    ],
)
def test_responses(move):
    y = np.ceil(3 * Y).astype(np.uint8)
    check(lm.LinearRegression().fit(X, y), [move, add("square", "a")], X, y, tolerance=5e-3)


def test_a_new_family_converges_on_large_columns():
    data, moves = X.assign(a=1e5 * X.a, b=2000 + X.b), [SetFamily(GAMMA, Link("log"))]
    check(lm.LinearRegression().fit(data, Y), moves, data, Y, tolerance=5e-3)


def test_logistic_regression():
    y = (Y > 1.6).astype(int)
    moves = [SetFamily(BINOMIAL, Link("logit"))]
    check(lm.LinearRegression().fit(X, y), moves, X, y, tolerance=5e-3)
    fitted = lm.LogisticRegression(class_weight={0: 3}).fit(X, y)
    assert run(writer_of(fitted, X, y), [DropClassWeights()])[1].class_weight is None


def test_weights_codes_and_an_intercept():
    weights = np.arange(N) % 3 / 2
    data = X.assign(a=X.a.where(weights > 0, -1), b=X.b.where(np.arange(N) != 1, 999))
    fitted = lm.LinearRegression(fit_intercept=False).fit(data, Y, weights)
    moves = [DropRows((1,), Code("b", 999.0, True)), add("intercept"), log("a"), Rescale(Power(0))]
    check(fitted, moves, data, Y, weights)
    assert 'X["b"] != 999' in writer_of(fitted, data, Y, weights).write(moves).code


def test_data_that_is_matched_by_label():
    fitted = lm.LinearRegression().fit(X, Y)
    check(fitted, [DropRows((3,)), log("a")], X[["c", "b", "a"]].assign(d="text"), Y[::-1])


@pytest.mark.parametrize("data", [sparse.coo_matrix(X.to_numpy()), X.to_numpy().tolist()])
def test_sparse_data_and_lists_keep_their_columns(data):
    fitted = lm.LinearRegression().fit(data, list(Y))
    assert not writer_of(fitted, data, Y).allows(log("x0"))
    check(fitted, [DropRows((3,)), Rescale(Power(0))], data, list(Y), tolerance=1e-3)


class Doubler(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.n_fits_ = getattr(self, "n_fits_", 0) + 1
        return self

    def transform(self, X):
        X *= 2
        return X


@pytest.mark.parametrize(
    "estimator",
    [
        lm.Lasso(0.05, warm_start=True),
        lm.LassoLarsIC(),
        lm.LassoCV(alphas=np.array([0.1, 0.01]), cv=KFold(3, shuffle=True, random_state=1)),
        lm.RidgeCV(cv=RepeatedKFold(n_splits=2, n_repeats=1, random_state=1)),
        GridSearchCV(make_pipeline(pre.RobustScaler(), lm.Ridge()), {"ridge__alpha": [2, 9]}, cv=2),
        make_pipeline(pre.MinMaxScaler(copy=False), "passthrough", lm.GammaRegressor(alpha=0.1)),
        make_pipeline(PCA(2), TransformedTargetRegressor(transformer=pre.PowerTransformer())),
        make_pipeline(pre.FunctionTransformer(lambda X: X**0.5), lm.Ridge(copy_X=False)),
        make_pipeline(Doubler(), lm.LinearRegression()),
        make_pipeline(
            by_column(
                (pre.SplineTransformer(), make_column_selector("a", dtype_include=np.number)),
                ("passthrough", pd.Index(["b"])),
            ).set_output(transform="pandas"),
            lm.Ridge(),
        ),
    ],
)
def test_no_moves_give_the_users_fit(estimator):
    fitted = estimator.fit(X.copy(), Y)
    _, refit, _ = run(writer_of(fitted, X, Y), [])
    np.testing.assert_allclose(refit.predict(X.copy()), fitted.predict(X.copy()), atol=1e-8)
    assert all(getattr(step, "n_fits_", 1) == 1 for _, step in getattr(fitted, "steps", ()))


def test_an_l1_penalty_follows_the_scale_of_the_response():
    refit = run(writer_of(lm.Lasso(9).fit(X, 99 * Y), X, 99 * Y), [Rescale(Power(0))])[1]
    assert refit.regressor_.alpha == pytest.approx(9 * np.log(Y).std() / (99 * Y).std(), rel=0.01)


def test_what_is_not_allowed():
    writer = writer_of(lm.LinearRegression().fit(X, Y), X, Y)
    for move in (
        SetErrors("robust"),
        UseAsExposure("a"),
        add("offset"),
        Rescale(Power(0, 0.5)),
        SetFamily(BINOMIAL, Link("logit")),
        SetFamily(NegativeBinomial(), Link("log")),
        DropTerms(("a", "b", "c")),
    ):
        assert not writer.allows(move)
    assert not writer_of(lm.Ridge().fit(X, Y), X, Y).allows(SetFamily(GAMMA, Link("log")))


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_sequence_of_moves(data):
    frame = data.draw(st.sampled_from([X, X.to_numpy()]))
    steps = data.draw(st.sampled_from([[], [pre.StandardScaler()], [SimpleImputer()]]))
    fitted = make_pipeline(*steps, lm.LinearRegression()).fit(frame, Y)
    writer = writer_of(fitted, frame, Y)
    model, moves = writer.model, []
    for _ in range(4):
        a, b = data.draw(st.permutations(list(writer.model.variables)))[:2]
        first, second = Operand.as_entered(model, a), Operand.as_entered(model, b)
        options = [add("product", first, second), add("spline", first, df=4, is_natural=False)]
        if [len(term.columns) for term in model.own_terms(a)] == [1]:
            options += [add("square", first), add("cubic", first), *[log(a)] * (not first.function)]
        move = data.draw(st.sampled_from(options))
        changed = move.apply(model)
        if writer.allows(move) and np.linalg.matrix_rank(changed.X) == changed.n_columns:
            model, moves = changed, [*moves, move]
    check(fitted, moves, frame, Y)
