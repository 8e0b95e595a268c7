"""The code for `Model.from_arrays` gives the model that the moves describe."""

import numpy as np
import pytest
from scipy import sparse

from gofreport.model.canonical import canonical_model
from gofreport.model.changes import (
    DropRows,
    DropTerms,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.codes import Code
from gofreport.model.families import GAMMA, POISSON, NegativeBinomial, tweedie
from gofreport.model.from_arrays import Model
from gofreport.model.links import Link
from gofreport.model.power import Power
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

X, Y = table()
COUNTS = np.random.default_rng(1).poisson(3 * Y)
FORMS = {
    "frame": lambda: X,
    "array": X.to_numpy,
    "bytes": lambda: (X * 25).astype(np.uint8),
    "array of bytes": lambda: (X * 25).to_numpy(np.uint8),
    "lists": lambda: X.to_numpy().tolist(),
    "sparse": lambda: sparse.coo_matrix(X.to_numpy()),
    "polars": lambda: pytest.importorskip("polars").DataFrame(X.to_dict("list")),
    "repeated labels": lambda: X.set_axis(["a", "a", "b"], axis=1).set_axis([0] * N),
    "wide": lambda: np.c_[X, np.random.default_rng(2).normal(size=(N, 35))],
    **{str(names): lambda names=names: X.set_axis(names, axis=1) for names in ODD_NAMES},
}


def check(moves, X, y, *arguments, **options):
    writer = writer_of(Model.from_arrays(X, y, *arguments, **options))
    script, refit, _ = run(writer, moves, X=X, y=y)
    assert script.run().fit.names == refit.names
    positions, means = expected(writer.model, moves)
    places, values = expected(canonical_model(refit), [])
    places = script.rows[places]
    np.testing.assert_array_equal(np.sort(places), np.sort(positions))
    np.testing.assert_allclose(values[np.argsort(places)], means[np.argsort(positions)], 1e-5, 1e-6)
    assert refit.origin.weight_kind == writer.model.origin.weight_kind
    return script.code, refit


@pytest.mark.parametrize("form", FORMS)
def test_columns_and_rows(form):
    data = FORMS[form]()
    names = Model.from_arrays(data, COUNTS).names
    for moves in column_moves(*names[:3]):
        check(moves, data, COUNTS, "poisson")
    _, refit = check([DropRows((1, 5))], data, list(COUNTS), "poisson")
    assert refit.names == names
    check([DropRows((1,)), UseAsExposure(names[1]), DropTerms(names[2:3])], data, COUNTS, "poisson")


@pytest.mark.parametrize("data", [X, X.to_numpy()])
def test_the_users_names_are_kept(data):
    moves = [log("u"), add("square", "v"), add("product", "v", "w")]
    _, refit = check(moves, data, Y, names=["u", "v", "w"])
    assert set(refit.names) == {"log(u)", "v", "w", "v^2", "v:w"}
    assert check([], data, Y, names=["u", "v", "w"])[1].names == ("u", "v", "w")


@pytest.mark.parametrize(
    "move",
    [
        *(Rescale(Power(*p)) for p in [(0,), (0, 1), (0, 0.5), (0.5,), (-1,), (-2, 1)]),
        SetFamily(GAMMA, Link("inverse")),
        SetFamily(POISSON, Link("log")),
        SetFamily(tweedie(1.3), Link("log")),
        SetFamily(NegativeBinomial(alpha=0.4), Link("log")),
        SetFamily(NegativeBinomial(alpha_estimated=True), Link("log")),
        SetLink(Link("log")),
    ],
)
def test_responses(move):
    check([move], X, (COUNTS + 1).astype(np.uint8))


def test_options_are_carried_over():
    options = {"offset": np.log(X.c), "weights": np.arange(N) % 3, "weight_kind": "frequency"}
    data = X.assign(a=X.a.where(options["weights"] > 0, -1))  # no log, in rows that do not count
    moves = [DropRows((4,)), add("intercept"), add("offset"), log("a")]
    check(moves, data, COUNTS, "poisson", link="sqrt", fit_intercept=False, **options)


def test_binomial_responses():
    for y in (np.where(Y > 1.6, "yes", "no"), np.c_[COUNTS, COUNTS[::-1] + 1]):
        check([DropRows((0,)), SetLink(Link("probit"))], X.assign(one=1), y, "binomial")
        writer = writer_of(Model.from_arrays(X, y, "binomial"))
        assert not writer.allows(SetFamily(POISSON, Link("log")))


def test_rows_go_by_their_code_or_label():
    data = X.assign(a=X.a.where(np.arange(N) > 1, -9))
    code, _ = check([DropRows((0, 1), Code("a", -9.0, True)), log("a")], data, Y)
    assert 'keep = X["a"] != -9' in code
    assert "X.index.isin([5, 9])" in check([DropRows((0, 2))], X, Y)[0]
    check([DropRows(tuple(range(50)))], X, Y)


def test_what_is_not_allowed():
    writer = writer_of(Model.from_arrays(X, Y))
    for move in (SetErrors("robust"), add("linear", "d"), add("offset"), SetLink(Link.power(0.3))):
        assert not writer.allows(move)


def test_later_changes_to_the_data_do_not_reach_the_script():
    data, y = X.to_numpy().copy(), Y.to_numpy().copy()
    model = Model.from_arrays(data, y)
    data[:], y[:] = 0, 0
    inputs = writer_of(model).write([]).inputs
    assert np.shares_memory(inputs["X"], model.X)
    assert np.array_equal(inputs["X"], X) and np.array_equal(inputs["y"], Y)
