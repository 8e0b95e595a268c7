"""Data, moves and comparisons for the writers whose data is passed as arrays."""

import copy
import pickle
from functools import partial

import numpy as np
import pandas as pd

from gofreport.adapters import adapt
from gofreport.fits.dispatch import fit_of
from gofreport.model.canonical import canonical_model
from gofreport.model.changes import AddTerm, Reexpress
from gofreport.model.features import Feature, Operand
from gofreport.scripts.dispatch import writer_for

N = 120
ODD_NAMES = [["np", "X", "fit"], ['a "b"', "c'\n", "{0}); 1 / 0 #"], [7, 0, 1], ["a", "a^2", "a:c"]]


def table(seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(1, 9, (N, 3)), np.arange(N) * 2 + 5, ["a", "b", "c"])
    return X, np.exp(0.2 * X.a - 0.1 * X.b + rng.normal(0, 0.3, N)).rename("cost")


def add(shape, *operands, df=0, is_natural=True):
    """An operand is a name, or a name and a function."""
    listed = (Operand(each) if isinstance(each, str) else Operand(*each) for each in operands)
    return AddTerm(Feature(shape, tuple(listed), df, is_natural))


def log(name):
    return Reexpress(Operand(name, "log"))


def column_moves(a, b, c, is_natural=True):
    spline = partial(add, "spline", is_natural=is_natural)
    return [
        [],
        [log(b), add("square", (b, "log")), add("product", a, (b, "log"))],
        [add("cubic", a), add("product", a, c), log(c), add("linear", (b, "log1p"))],
        [log(a), spline((a, "log"), df=4), add("square", c), spline(c, df=3)],
    ]


def writer_of(fitted, *data, candidates=()):
    return writer_for(canonical_model(adapt(fitted, *data), candidates), fitted, *data)


def run(writer, moves, **own):
    """The script and its refit, run on the user's `own` data, which it must leave as it was."""
    assert all(map(writer.allows, moves))
    script = writer.write(moves)
    names = {**script.inputs, **own}
    data = {key: names[key] for key in ("X", "y")}
    before, state = copy.deepcopy(data), pickle.dumps(np.random.get_state())  # noqa: NPY002
    print(script.code, end="\n\n")
    exec(script.code, names)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    for key, value in data.items():
        assert names[key] is value
        assert _cells(value).equals(_cells(before[key]))
    return script, names["fit"], [eval(code, names) for code in script.data]


def expected(model, moves):
    """The positions of the rows and their means, by gofreport's own solver."""
    for move in moves:
        model = move.apply(model)
    return model.positions, fit_of(model.changed()).fitted_values()


def _cells(data):
    data = data.toarray() if hasattr(data, "toarray") else data
    return pd.DataFrame(data if isinstance(data, pd.DataFrame) else np.asarray(data))
