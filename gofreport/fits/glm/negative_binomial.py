"""Small repairs to a count distribution, fitted by likelihood around a fitted mean."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from gofreport.fits.glm.refit import Baseline, fit_baseline
from gofreport.model.families import NegativeBinomial
from gofreport.model.laws.base import Distribution, distribution_of
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array


def log_likelihood(distribution: Distribution, y: Array, mu: Array) -> float:
    return float(np.log(np.maximum(distribution.mass(y, mu, 1.0), 1e-300)).sum())


def fit_negative_binomial(baseline: Baseline) -> tuple[Baseline, float]:
    """Refit with alpha estimated; also returns the log-likelihood.

    The likelihood is adjusted for the fitted coefficients (Cox and Reid, 1987). Without that,
    alpha comes out too small when there are many columns.
    """
    family = baseline.response.family
    start = family if isinstance(family, NegativeBinomial) else NegativeBinomial()
    for _ in range(2):
        response = _best_alpha(baseline, start)
        baseline = fit_baseline(
            baseline.X,
            response,
            intercept=baseline.intercept,
            sparse=baseline.sparse,
            columns=baseline.columns,
            start=baseline.fit.eta,
        )
    distribution = distribution_of(response)
    assert distribution is not None
    return baseline, log_likelihood(distribution, response.y, baseline.mu)


def _best_alpha(baseline: Baseline, start: NegativeBinomial) -> Response:
    response = baseline.response
    distribution = distribution_of(replace(response, family=start))
    assert distribution is not None
    rows = slice(None, None, len(response.y) // 50_000 + 1)
    y, mu, leverage = response.y[rows], baseline.mu[rows], baseline.leverage[rows]
    distribution = replace(distribution, weights=response.weights[rows])

    def loss(log_alpha: float) -> float:
        family = replace(start, alpha=float(np.exp(log_alpha)))
        adjustment = 0.5 * float(leverage @ np.log(family.variance(mu)))
        return -log_likelihood(replace(distribution, family=family), y, mu) - adjustment

    best = optimize.minimize_scalar(loss, bounds=(-14, 10), options={"xatol": 1e-3})
    family = replace(start, alpha=float(np.exp(best.x)), alpha_estimated=True)
    return replace(response, family=family)


def fit_zero_inflation(distribution: Distribution, y: Array, mu: Array) -> tuple[float, float]:
    """The share of rows that are always zero, holding the mean at `mu`, and the log-likelihood."""
    ceiling = 1 - 1e-9 if distribution.family.name == "binomial" else np.inf

    def loss(share: float) -> float:
        mass = distribution.mass(y, np.minimum(mu / (1 - share), ceiling), 1.0)
        return -float(np.log(np.maximum((1 - share) * mass + share * (y == 0), 1e-300)).sum())

    best = optimize.minimize_scalar(loss, bounds=(0, 0.99), options={"xatol": 1e-3})
    return float(best.x), -float(best.fun)
