"""Simulated regressions with a known truth, for the error-rate and power studies."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.common import toeplitz_design
from gofreport import Model
from gofreport.solvers.glm import fit_glm

SIGNALS = np.array([1.0, -0.7, 0.5])
# Intercept, and the size of the largest coefficient.
_SCALES = {
    "gaussian": (0.0, 1.0),
    "logit": (0.0, 1.0),
    "probit": (0.0, 0.6),
    "binomial": (0.0, 0.7),
    "poisson": (1.0, 0.5),
    "negative binomial": (1.0, 0.5),
    "gamma": (1.0, 0.5),
    "inverse gaussian": (0.0, 0.4),
    "tweedie": (0.0, 0.5),
}


@dataclass(frozen=True)
class Scenario:
    family: str
    n: int
    p: int
    design: str = "normal"
    # "rare", "weights", "offset", "no signal", "dense", "weak signals", "12 signals", or "time"
    twist: str = ""
    # Leaves the mean right: "uneven", "skewed", "heavy", "uneven skewed" or "overdispersed".
    noise: str = ""

    def __str__(self) -> str:
        noise = self.noise and f"{self.noise} errors"
        extras = [part for part in (self.design, self.twist, noise) if part != "normal"]
        return ", ".join(filter(None, [f"{self.family} {self.n} x {self.p}", *extras]))


@dataclass(frozen=True)
class Data:
    model: Model
    coef: np.ndarray
    candidates: np.ndarray  # related to the design, but not to the response given the design


def draw(scenario: Scenario, rng: np.random.Generator) -> Data:
    n, twist = scenario.n, scenario.twist
    X = predictors(scenario.design, rng, n, scenario.p)
    intercept, size = _SCALES[scenario.family]
    coef = _coefficients(scenario, size, rng)
    if twist == "rare":
        intercept = -3.6 if scenario.family == "logit" else -1.8
    weights = rng.integers(1, 6, n).astype(float) if twist == "weights" else np.ones(n)
    if scenario.family == "binomial":
        weights = rng.integers(2, 21, n).astype(float)
    offset = np.log(rng.uniform(1, 50, n) / 25) if twist == "offset" else np.zeros(n)
    # Bounded, so that a skewed predictor cannot push a mean to an absurd size.
    coef = coef / max(np.abs(X @ coef).max() / 6, 1) if scenario.family != "gaussian" else coef
    y = _response(scenario, rng, intercept + X @ coef + offset, weights, X[:, 0])
    if np.ptp(y) == 0:
        return draw(scenario, rng)
    family = {"logit": "binomial", "probit": "binomial"}.get(scenario.family, scenario.family)
    index = pd.date_range("2000-01-01", periods=n) if twist == "time" else None
    model = Model.from_arrays(
        X if index is None else pd.DataFrame(X, index=index),
        y,
        family.replace(" ", "_"),
        link={"probit": "probit"}.get(scenario.family),
        weights=weights if np.ptp(weights) else None,
        offset=offset if twist == "offset" else None,
    )
    if twist == "dense":
        model = _as_unpenalised_fit(model)
    candidates = predictors(scenario.design, rng, n, 3) + 0.5 * X[:, :1]
    return Data(model, coef, candidates)


def predictors(design: str, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Columns with variance near 1."""
    match design:
        case "skewed":
            return (np.exp(0.8 * toeplitz_design(rng, n, p, 0.3)) - 1.377) / 1.304
        case "binary":
            rates = np.resize([0.5, 0.3, 0.15], p)
            dummies = toeplitz_design(rng, n, p, 0.3) < special.ndtri(rates)
            return (dummies - rates) / np.sqrt(rates * (1 - rates))
        case "groups":
            dummies = rng.permutation(n)[:, None] % (p + 1) == np.arange(p)
            return (dummies - 1 / (p + 1)) * (p + 1) / np.sqrt(p)
        case "correlated":
            return toeplitz_design(rng, n, p, 0.9)
        case "equicorrelated":
            return np.sqrt(0.8) * rng.normal(size=(n, 1)) + np.sqrt(0.2) * rng.normal(size=(n, p))
        case "decay":
            # The inverse of a Toeplitz correlation matrix is tridiagonal: a moving average.
            rho, shocks = 0.4**0.2, rng.standard_normal((n, p + 1))
            return (shocks[:, 1:] - rho * shocks[:, :-1]) / np.sqrt(1 + rho**2)
        case "trending":
            return toeplitz_design(rng, p, n, 0.95).T
    return toeplitz_design(rng, n, p, 0.3)


def _coefficients(scenario: Scenario, size: float, rng: np.random.Generator) -> np.ndarray:
    coef = np.zeros(scenario.p)
    if scenario.twist == "12 signals":
        coef[rng.choice(scenario.p, 12, replace=False)] = rng.uniform(-2, 2, 12)
    elif scenario.twist == "weak signals":
        coef[:25:5] = 0.6 * size
    elif scenario.twist == "dense":
        half = scenario.p // 2
        coef[:half] = rng.choice([-1, 1], half) * 1.3 * size / np.sqrt(half)
    elif scenario.twist != "no signal":
        count = min(len(SIGNALS), scenario.p - 1)
        coef[:count] = size * SIGNALS[:count]
    return coef


def _response(
    scenario: Scenario,
    rng: np.random.Generator,
    eta: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
) -> np.ndarray:
    n, mu, noise = len(eta), np.exp(eta), scenario.noise
    match scenario.family:
        case "gaussian":
            errors = rng.exponential(size=n) - 1 if "skewed" in noise else rng.normal(size=n)
            errors = rng.standard_t(3, n) if noise == "heavy" else errors
            spread = np.exp(0.5 * np.clip(x, -3, 3)) if "uneven" in noise else 1.0
            return eta + spread * errors / np.sqrt(weights)
        case "logit" | "probit":
            chance = special.expit(eta) if scenario.family == "logit" else special.ndtr(eta)
            return (rng.random(n) < chance).astype(float)
        case "binomial":
            chance = special.expit(eta)
            chance = rng.beta(4 * chance, 4 * (1 - chance)) if noise else chance
            return rng.binomial(weights.astype(int), chance) / weights
        case "poisson":
            rate = mu * rng.gamma(1.0, size=n) if noise else mu
            return rng.poisson(rate * weights) / weights
        case "negative binomial":
            return rng.poisson(mu * rng.gamma(2.0, 0.5, n)).astype(float)
        case "gamma":
            shape = 3.0 * weights * (np.exp(-0.7 * np.clip(x, -2, 2)) if noise else 1.0)
            return rng.gamma(shape, mu / shape)
        case "inverse gaussian":
            return rng.wald(mu, 3.0 * weights)
    rate = 2 * np.sqrt(mu) * weights / 1.5  # Tweedie: power 1.5, dispersion 1.5
    return rng.standard_gamma(rng.poisson(rate)) * mu / rate


def _as_unpenalised_fit(model: Model) -> Model:
    """As statsmodels would hand it over, so that no sparsity is assumed."""
    fit = fit_glm(model.X, model.response)
    return replace(
        model, coef=fit.coef, intercept=fit.intercept, origin=replace(model.origin, penalty="none")
    )
