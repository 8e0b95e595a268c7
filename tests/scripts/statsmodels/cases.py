"""Data, and the comparison of a script's refit with our own solver's."""

from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
import statsmodels.formula

from gofreport.adapters import adapt
from gofreport.adapters.structure import read_structure
from gofreport.checks.options import read_candidates
from gofreport.fits.dispatch import fit_of
from gofreport.model.canonical import canonical_model
from gofreport.model.changes import AddTerm
from gofreport.model.features import Feature, Operand
from gofreport.scripts.statsmodels.writer import results_writer

HAS_FORMULAIC = hasattr(statsmodels.formula, "options") and find_spec("formulaic") is not None
ENGINES = ["patsy", "formulaic"] if HAS_FORMULAIC else ["patsy"]


@contextmanager
def using(engine):
    if engine != "formulaic":
        yield
        return
    options = statsmodels.formula.options
    before, options.formula_engine = options.formula_engine, engine
    try:
        yield
    finally:
        options.formula_engine = before


def table(n=150):
    rng = np.random.default_rng(0)
    a, b, w = rng.uniform(1, 5, n), rng.uniform(1, 3, n), rng.uniform(0.5, 2, n)
    mean = np.exp(0.3 * a - 0.2 * b)
    columns = {
        "a": a,
        "b": b,
        "z": rng.uniform(1, 4, n),
        "small": rng.integers(20, 120, n).astype(np.int8),
        "g": np.array(list("pqr"), dtype=object)[rng.integers(0, 3, n)],
        "firm": rng.integers(0, 15, n),
        "t": rng.permutation(n),
        "year": 2000 + rng.integers(0, 20, n),
        "w": w,
        "k": rng.integers(1, 4, n),
        "y": mean * rng.gamma(8, 1 / 8, n),
        "count": rng.poisson(3 * mean * rng.gamma(2, 1 / 2, n)),
        "event": (rng.random(n) < mean / (2 + mean)).astype(int),
        "wins": rng.binomial(8, mean / (2 + mean)),
        "losses": rng.integers(1, 6, n),
    }
    return pd.DataFrame(columns, index=np.arange(n) + 100)


def add(shape, *operands, df=0):
    operands = tuple(Operand(*o) if isinstance(o, tuple) else Operand(o) for o in operands)
    return AddTerm(Feature(shape, operands, df))


def writer_of(fit, candidates=None, cluster=False, time=False):
    record = adapt(fit)
    left_out = () if candidates is None else read_candidates(candidates, record)
    model = canonical_model(record, left_out, read_structure(record, cluster, time))
    return results_writer(model, fit)


def refit(writer, moves, tolerance=2e-4, **given):
    """Checks the rows, the rank and the means. `given` replaces the script's own inputs."""
    assert all(writer.allows(move) for move in moves)
    script, model = writer.write(moves), writer.model
    fit = replace(script, inputs={**script.inputs, **given}).run().fit
    for move in moves:
        model = move.apply(model)
    positions = adapt(fit).rows.positions
    assert set(script.rows[positions]) == set(model.positions), script.code
    design = np.c_[model.X, np.ones((model.n_rows, int(model.intercept)))]
    exog = np.asarray(fit.model.exog, dtype=float)
    rank = np.linalg.matrix_rank(exog / np.linalg.norm(exog, axis=0))
    assert rank == np.linalg.matrix_rank(design), script.code
    assert exog.shape[1] <= design.shape[1], script.code
    used = np.delete(script.rows, getattr(fit.model.data, "missing_row_idx", []))
    means = pd.Series(np.asarray(fit.predict()), used).loc[model.positions]
    ours = fit_of(model).fitted_values()
    np.testing.assert_allclose(means, ours, tolerance, tolerance, err_msg=script.code)
    return script, fit


def assert_same(fit, expected, tolerance=1e-6):
    for name in ("params", "bse", "pvalues"):
        ours, theirs = np.asarray(getattr(fit, name)), np.asarray(getattr(expected, name))
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)
