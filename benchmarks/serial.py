"""GLSAR and GLS fits with a known truth: correct ones, and ones with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg, signal

from gofreport.runtime.quiet import ignoring_warnings

# `a` and `c` drift slowly, `b` and `d` do not, and `t` is the time. `c` and `d` have no effect.
TITLE = "models with correlated errors"
FORMULA, NULL_COLUMNS = "y ~ a + b + c + d + t", ("c", "d")
_BURN_IN = 200


@dataclass(frozen=True)
class SerialScenario:
    # "GLSAR"; or for a GLS, a sigma that is a "series", in "blocks" or "spatial".
    model: str
    n: int
    rho: tuple[float, ...] = (0.6,)
    twist: str = ""  # a planted fault

    def __str__(self) -> str:
        kind = self.model if self.model == "GLSAR" else f"GLS, {self.model}"
        rho = " and ".join(map(str, self.rho))
        return ", ".join(filter(None, [f"{kind} {self.n}", f"rho {rho}", self.twist]))


S = SerialScenario
CORRECT = [
    S("GLSAR", 40),
    S("GLSAR", 100, (0.0,)),
    S("GLSAR", 100, (0.9,)),
    S("GLSAR", 150, (0.9, -0.3)),
    S("GLSAR", 500),
    S("series", 40),
    S("blocks", 120),
    S("spatial", 150),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    S("GLSAR", 200, twist="square"): ("mean", "curve:a"),
    S("series", 200, twist="square"): ("mean", "curve:a"),
    S("spatial", 200, twist="square"): ("mean", "curve:a"),
    S("GLSAR", 200, (0.9, -0.45), "order 1"): ("independence", "errors:ar:2"),
    S("GLSAR", 200, (0.3, 0.45), "order 1"): ("independence", "errors:ar:2"),
    S("series", 200, (0.75,), "too weak"): ("independence", "errors:ar:1"),
    S("spatial", 200, (0.8,), "too weak"): ("independence", "errors:sigma"),
}


def timed(n_rows: int) -> dict[str, SerialScenario]:
    """A GLS is left out: its sigma alone grows with the square of the rows."""
    return {"GLSAR": S("GLSAR", n_rows)}


def series(rho: tuple[float, ...], n: int, rng: np.random.Generator) -> np.ndarray:
    return signal.lfilter([1], [1, *-np.array(rho)], rng.normal(size=n + _BURN_IN))[_BURN_IN:]


def correlation(scenario: SerialScenario, rho: float, places: np.ndarray) -> np.ndarray:
    n = scenario.n
    if scenario.model == "series":
        return linalg.toeplitz(rho ** np.arange(n))
    related = np.equal.outer(np.arange(n) // 6, np.arange(n) // 6)
    if scenario.model == "spatial":
        related = np.exp(-5 * np.linalg.norm(places[:, None] - places, axis=2))
    return rho * related + (1 - rho) * np.eye(n)


def draw(scenario: SerialScenario, rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    """The data, and the sigma that the analyst gives."""
    n, sigma = scenario.n, None
    data = pd.DataFrame({name: 0.7 * series((0.7,), n, rng) for name in "ac"})
    data = data.assign(b=rng.normal(size=n), d=rng.normal(size=n), t=np.arange(n))
    if scenario.model == "GLSAR":
        errors = series(scenario.rho, n, rng)
    else:
        places, (rho,) = rng.uniform(size=(n, 2)), scenario.rho
        sigma = correlation(scenario, rho, places)
        root = np.linalg.cholesky(sigma)
        errors = root @ rng.normal(size=n)
        if scenario.model == "spatial":  # as predictors on a map do, `c` varies smoothly over it
            data["c"] = root @ rng.normal(size=n)
        if scenario.twist == "too weak":
            sigma = correlation(scenario, rho / 4, places)
    square = 0.5 * (data.a**2 - 1) * (scenario.twist == "square")
    return data.assign(y=20 + 0.8 * data.a - 0.5 * data.b + data.t / n + square + errors), sigma


def fit(scenario: SerialScenario, rng: np.random.Generator) -> Any:
    data, sigma = draw(scenario, rng)
    with ignoring_warnings():
        if sigma is not None:
            return smf.gls(FORMULA, data, sigma=sigma).fit()
        order = 1 if scenario.twist == "order 1" else len(scenario.rho)
        return smf.glsar(FORMULA, data, rho=order).iterative_fit()
