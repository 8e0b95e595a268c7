"""Regression problems with a known form, for every family and link."""

import numpy as np

from benchmarks.common import toeplitz_design
from gofreport.model.canonical import standardise
from gofreport.model.links import as_link
from gofreport.model.response import Response

# Family, link, and a range of the predictor over which the mean is valid.
FORMS = [
    ("gaussian", "identity", (-2, 2)),
    ("gaussian", "log", (0.5, 2)),
    ("gaussian", "inverse", (0.2, 0.6)),
    ("binomial", "logit", (-3, 3)),
    ("binomial", "probit", (-2, 2)),
    ("binomial", "cloglog", (-2, 1)),
    ("binomial", "loglog", (-1, 2)),
    ("binomial", "cauchy", (-2, 2)),
    ("binomial", "log", (-2, -0.7)),
    ("binomial", "logc", (-2, -0.7)),
    ("poisson", "log", (-1, 2)),
    ("poisson", "identity", (4, 12)),
    ("poisson", "sqrt", (1.5, 4)),
    ("negative_binomial", "log", (0, 3)),
    ("gamma", "log", (0, 2)),
    ("gamma", "inverse", (0.5, 2)),
    ("gamma", "identity", (2, 6)),
    ("inverse_gaussian", "log", (-1, 1)),
    ("inverse_gaussian", "inverse_squared", (1, 4)),
    ("tweedie", "log", (0, 2)),
]
FORM_NAMES = [f"{family}-{link}" for family, link, _ in FORMS]


def design(rng, n_rows, n_columns, correlation=0.5):
    return standardise(toeplitz_design(rng, n_rows, n_columns, correlation), True)[0]


def draw(rng, family, mu, weights):
    match family:
        case "gaussian":
            return rng.normal(mu, 0.5 / np.sqrt(weights))
        case "binomial":
            return rng.binomial(weights.astype(int), mu) / weights
        case "poisson":
            return rng.poisson(mu * weights) / weights
        case "negative_binomial":
            return rng.negative_binomial(weights, 1 / (1 + mu)) / weights
        case "gamma":
            return rng.gamma(5 * weights, mu / (5 * weights))
        case "inverse_gaussian":
            return rng.wald(mu, 10 * weights)
    return rng.gamma(rng.poisson(2 * weights * np.sqrt(mu)), np.sqrt(mu) / (2 * weights))


def glm_problem(rng, form, n_rows, n_columns, plain=False):
    """A design and a response with two signals and, unless `plain`, weights and an offset."""
    family, link, (low, high) = form
    X = design(rng, n_rows, n_columns)
    signal = X[:, 0] - X[:, -1]
    offset = np.zeros(n_rows) if plain else (high - low) * rng.uniform(0, 0.05, n_rows)
    eta = np.interp(signal, (signal.min(), signal.max()), (low, high)) + offset
    weights = np.ones(n_rows) if plain else rng.integers(1, 4, n_rows).astype(float)
    y = draw(rng, family, as_link(link).mean(eta), weights)
    return X, Response.checked(y, n_rows, family, link, weights, offset)
