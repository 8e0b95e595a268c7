"""Any fit with any moves, against our own solver."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.model import families
from gofreport.model.changes import DropRows, Reexpress, Rescale, SetErrors, SetFamily, SetLink
from gofreport.model.features import Operand
from gofreport.model.links import Link
from gofreport.model.power import Power
from tests.scripts.statsmodels.cases import (
    ENGINES,
    add,
    assert_same,
    refit,
    table,
    using,
    writer_of,
)

F = sm.families
GAMMA = SetFamily(families.GAMMA, Link("log"))
NB = SetFamily(families.NegativeBinomial(alpha_estimated=True), Link("log"))
GLM_KEYS = ["var_weights", "freq_weights", "offset"]
# The class, the response, fixed arguments, the vectors that it takes, and moves that suit it.
KINDS = [
    (sm.OLS, "y", {}, [], [Rescale(Power(0)), GAMMA]),
    (sm.WLS, "y", {}, ["weights"], [Rescale(Power(-1)), GAMMA, SetLink(Link("log"))]),
    (sm.GLM, "count", {"family": F.Poisson()}, [*GLM_KEYS, "exposure"], [NB]),
    (sm.GLM, "event", {"family": F.Binomial()}, GLM_KEYS, [SetLink(Link("cloglog"))]),
    (sm.GLM, "y", {"family": F.Gamma(F.links.Log())}, GLM_KEYS, []),
    (sm.Logit, "event", {}, ["offset"], [SetLink(Link("probit"))]),
    (sm.Probit, "event", {}, ["offset"], [SetLink(Link("loglog"))]),
    (sm.Poisson, "count", {}, ["offset", "exposure"], [NB]),
    (sm.NegativeBinomial, "count", {}, ["offset", "exposure"], []),
]


def vector(data, key, how):
    if key == "offset":
        return np.log(data["z"]) + 0.1 * (how == "array")
    values = data["k"] if key == "freq_weights" else 1 / data["w"]
    if how == "zeros" and key != "exposure":
        return values * (np.arange(len(data)) % 20 != 7)
    return values + (how == "array")


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=70, derandomize=True, deadline=None, database=None)
@given(st.randoms(use_true_random=True))
def test_any_fit_with_any_moves(random):
    pick = random.choice
    cls, response, fixed, keys, suited = pick(KINDS)
    form, name = pick([*ENGINES, "frame", "array"]), pick(["a", "a b", "I", "C", "fit"])
    # With fewer events, our solver would reduce the bias of its estimates.
    data = table(500).rename(columns={"a": name})
    data.index = pick([data.index, data.index // 2, data.index.map("r{}".format)])
    if gaps := pick([[], [], [name], [response, "b"]]):
        for k, column in enumerate(gaps):
            data[column] = data[column].where(np.arange(len(data)) % 50 != k)
        if form == "formulaic":  # which cannot drop rows whose labels repeat
            data.index = np.arange(len(data)) + 100
    how = pick(["column", "array", "zeros"])
    arguments = fixed | {key: vector(data, key, how) for key in keys if pick([0, 1])}
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": data.dropna()["firm"].to_numpy()}}
    options = pick([{}, {}, clusters, {"use_t": True}, *[{"cov_type": "HC0"}] * (how != "zeros")])
    if cls not in (sm.OLS, sm.WLS, sm.GLM):
        options = options | {"disp": 0, "maxiter": 1000}

    with using(form):
        if form in ENGINES:
            inputs = {"data": data}
            code = name if name.isidentifier() else f"Q({name!r})"
            formula = f"{response} ~ {code} {pick('+*')} b + small + g"
            fit = cls.from_formula(formula, data, **arguments).fit(**options)
            a, b, small = name, "b", "small"
        else:
            X, y = sm.add_constant(data[[name, "b", "small"]]), data[response]
            inputs = {"X": X, "y": y} if form == "frame" else {"X": X.to_numpy(), "y": y.to_numpy()}
            fit = cls(inputs["y"], inputs["X"], missing="drop", **arguments).fit(**options)
            a, b, small = fit.model.exog_names[1:4]
        before = {key: pd.DataFrame(value).copy() for key, value in inputs.items()}
        writer = writer_of(fit, cluster=data["firm"], time=data["t"])
        assert_same(writer.write([]).run().fit, fit)

        log = [Reexpress(Operand(a, "log"))]
        moves = [
            *pick([[], log, [*log, add("square", (a, "log"))], [add("spline", a, df=3)]]),
            *pick([[], [add("cubic", b)], [add("product", b, small)], [add("offset")]]),
            *pick([[], *([move] for move in suited)]),
            *pick([[], [DropRows((10, 11))]]),
        ]
        errors = [("robust", ""), ("scale", ""), ("cluster", "firm"), ("hac", "t"), ("pooled", "t")]
        moves += pick([[], [SetErrors(*pick(errors), 2)]])
        moves.sort(key=lambda move: not isinstance(move, DropRows))  # knots depend on the rows
        refit(writer, [move for move in moves if writer.allows(move)], 5e-3, **inputs)
    assert all(pd.DataFrame(inputs[key]).equals(value) for key, value in before.items())
