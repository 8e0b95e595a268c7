"""Threads and interrupts leave the process as it was, and later calls give the same results."""

import os
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from matplotlib.text import Text
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gofreport import Report, diagnose, stats
from tests.report import records
from tests.runtime import process

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"])
y = X.a + rng.normal(size=80)
FORMULA_FIT = smf.ols("y ~ a + b + c", X.assign(y=y)).fit()
PIPELINE = make_pipeline(StandardScaler(), LinearRegression()).fit(X, y)
REPORT = records.report()
QUICK = {"effort": "quick", "n_jobs": 2}
FEW = {"n_resamples": 39, "n_jobs": 2}


CALLS = {
    "diagnose a formula": lambda: diagnose(FORMULA_FIT, progress=True, **QUICK),
    "diagnose a pipeline": lambda: diagnose(PIPELINE, X, y, checks="variance", **QUICK),
    "to_html": lambda: REPORT.to_html("page.html"),
    "plot": lambda: REPORT.plot("zeros"),
    "grp_test": lambda: stats.grp_test(X, y, n_splits=2, n_jobs=2),
    "grp_group_test": lambda: stats.grp_group_test(X, y, ["b", "c"], **FEW),
    "rp_test": lambda: stats.rp_test(X, y, test="heteroscedastic", **FEW),
    "rp_single_test": lambda: stats.rp_single_test(X, y, **FEW),
    "projection_test": lambda: stats.projection_test(X, y, stats.Sparsity(1), n_jobs=2),
    "threshold_test": lambda: stats.threshold_test(X, y, **FEW),
}
N_POINTS = 14


@pytest.fixture(autouse=True)
def ordinary_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with process.blas().limit(limits=2):
        yield


def state():
    files = {name: os.path.getsize(name) for name in os.listdir()}
    return process.state() | {"files": files}


def result(call):
    value = call()
    if isinstance(value, Figure):
        [ax] = value.axes
        value = [line.get_xydata() for line in ax.lines], [t.get_text() for t in ax.findobj(Text)]
    return (
        value.to_json()
        if isinstance(value, Report)
        else pickle.dumps(pickle.loads(pickle.dumps(value)))
    )


def spread(places):
    return {places[i] for i in np.linspace(0, len(places) - 1, N_POINTS, dtype=int) if places}


def test_every_procedure_is_covered():
    assert {name for name in stats.__all__ if name.endswith("_test")} <= set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupt_anywhere_leaves_the_process_and_later_results_as_they_were(name):
    call = CALLS[name]
    expected = result(call)
    functions = process.points(call)
    # Clean-up is a tiny share of a call, so it gets as many interrupts as all the rest.
    leaving = [point for point, code in enumerate(functions) if code.co_name == "__exit__"]
    chosen = sorted(spread(range(len(functions))) | spread(leaving))
    process.assert_survives_interrupts(call, chosen, state)
    assert result(call) == expected


def test_calls_from_several_threads_give_their_own_results_and_change_nothing():
    expected = {name: result(call) for name, call in CALLS.items()}
    before, together = state(), Barrier(3)

    def run(names):
        together.wait(60)
        return {name: result(CALLS[name]) for name in names}

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(2) as pool:
            # One thread makes the same calls as this one, and the other makes different ones.
            others = [pool.submit(run, names) for names in (CALLS, reversed(CALLS))]
            results = [run(CALLS), *(other.result() for other in others)]
    finally:
        sys.setswitchinterval(interval)
    assert results == [expected] * 3
    assert state() == before


def test_an_interrupt_while_the_fit_is_read_leaves_the_process_as_it_was():
    def call():
        diagnose(FORMULA_FIT, checks="estimation", n_jobs=1)

    call()
    names = [code.co_qualname for code in process.points(call)]
    chosen = [point for point, name in enumerate(names) if name.startswith("errstate.__e")]
    process.assert_survives_interrupts(call, chosen)


def test_a_learner_that_catches_warnings_on_two_threads_leaves_the_filters():
    turns, first_in, second_in, first_out = iter([0, 1]), Event(), Event(), Event()

    class Overlapping(LinearRegression):
        def fit(self, X, y):
            if (turn := next(turns, None)) == 0:
                with warnings.catch_warnings(action="ignore"):
                    first_in.set()
                    assert second_in.wait(60)
                first_out.set()
            elif turn == 1:
                assert first_in.wait(60)
                with warnings.catch_warnings(action="ignore"):
                    second_in.set()
                    assert first_out.wait(60)
            return self

        def predict(self, X):
            return X[:, 0] ** 2

    before = list(warnings.filters)
    stats.grp_test(X, y, n_splits=2, n_jobs=2, learner=Overlapping())
    assert warnings.filters == before
