"""Data and small helpers shared by the adapter tests."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

COLUMNS = ["a", "b", "c"]


def make_frame(n=200, seed=0):
    """Three predictors, a factor, and a correct response for each family."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=COLUMNS)
    eta = (0.5 * frame.a - 0.3 * frame.b).to_numpy()
    trials = rng.integers(2, 12, n)
    successes = rng.binomial(trials, expit(eta))
    exposure = rng.uniform(1, 50, n)
    return frame.assign(
        x=rng.uniform(1, 5, n),
        g=rng.choice(["north", "south", "west"], n),
        real=1 + eta + rng.normal(size=n),
        binary=rng.binomial(1, expit(2 * eta)),
        counts=rng.poisson(np.exp(1 + eta)),
        spread=rng.poisson(np.exp(1 + eta) * rng.gamma(2, 0.5, n)),
        positive=rng.gamma(5, np.exp(eta / 3) / 5),
        trials=trials,
        successes=successes,
        failures=trials - successes,
        share=successes / trials,
        exposure=exposure,
        events=rng.poisson(exposure * np.exp(eta - 2)),
        w=rng.uniform(0.2, 3, n),
        repeats=rng.integers(1, 6, n),
        cluster=np.arange(n) // 10,
    )


def quietly(function, *arguments, **options):
    """Fit without the library's own warnings; `adapt` itself must raise none."""
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def means(model):
    return model.response.link.mean(model.user_predictor())


def notes(model):
    return " ".join(model.origin.notes)


def variables(model):
    return {variable.name: variable for variable in model.variables}


def level_names(variable):
    return np.array(variable.levels)[variable.values].tolist()
