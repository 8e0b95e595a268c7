"""Correct formula fits as analysts make them: with ids, dates and their own standard errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, special

from benchmarks.scenarios import predictors

FORMULA = "y ~ a + b + c + g"
_FAMILIES = {"logit": sm.families.Binomial, "poisson": sm.families.Poisson}


@dataclass(frozen=True)
class FrameScenario:
    family: str
    n: int
    # "ids": a panel's irrelevant ids and dates. "dates": one row for each date. "positive": a
    # response well above zero. "HC": uneven spread. "clusters" and "HAC": dependent errors.
    twist: str
    design: str = "normal"
    groups: int = 0

    def __str__(self) -> str:
        twist = f"{self.groups} clusters" if self.groups else self.twist
        design = "" if self.design == "normal" else f", {self.design}"
        return f"formula, {self.family} {self.n}, {twist}{design}"


def fit(scenario: FrameScenario, rng: np.random.Generator) -> Any:
    data, options = _frame(scenario, rng), {}
    eta = (0.8 * data.a - 0.5 * data.b + 0.5 * (data.g == "v")).to_numpy()
    noise = rng.normal(size=scenario.n)
    match scenario.twist:
        case "HC":
            options = {"cov_type": "HC3" if scenario.family == "gaussian" else "HC0"}
        case "clusters":
            shared = rng.normal(size=scenario.groups)[data.unit]
            noise = np.sqrt(0.4) * shared + np.sqrt(0.6) * noise
            options = {"cov_type": "cluster", "cov_kwds": {"groups": data.unit.to_numpy()}}
        case "HAC":
            noise = _autoregressive(noise, 0.5)
            options = {
                "cov_type": "HAC",
                "cov_kwds": {"maxlags": round(1.3 * scenario.n ** (1 / 3))},
            }
    data["y"] = _response(scenario, data, eta, noise, rng)
    if scenario.design == "skewed":  # positive, so that a log can be proposed
        data[["a", "b", "c"]] += 1.06
    if scenario.family == "gaussian":
        return sm.OLS.from_formula(FORMULA, data).fit(**options)
    return sm.GLM.from_formula(FORMULA, data, family=_FAMILIES[scenario.family]()).fit(**options)


def _frame(scenario: FrameScenario, rng: np.random.Generator) -> pd.DataFrame:
    n, rows = scenario.n, np.arange(scenario.n)
    data = pd.DataFrame(predictors(scenario.design, rng, n, 3), columns=["a", "b", "c"])
    data["g"] = rng.choice(["u", "v", "w"], n)
    if scenario.twist == "ids":
        data["subject"] = [f"s{row // 5}" for row in rows]
        data["site"] = rng.integers(12, size=n).astype(str)
        data["batch"] = rows // (n // 10)
        data["year"] = 2000 + rows % 5
    if scenario.twist in ("dates", "HAC"):
        data["date"] = pd.date_range("2001-01-01", periods=n, freq="W")
        data["a"] = _autoregressive(data.a.to_numpy(), 0.8)
    if scenario.twist == "clusters":
        count, sizes = scenario.groups, rng.uniform(1, 3, scenario.groups)
        data["unit"] = np.sort(np.r_[:count, rng.choice(count, n - count, p=sizes / sizes.sum())])
        data["b"] = rng.normal(size=count)[data.unit]
    return data


def _response(
    scenario: FrameScenario,
    data: pd.DataFrame,
    eta: np.ndarray,
    noise: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Dependent noise leaves each row's own mean as the model has it."""
    if scenario.family == "logit":
        return (special.ndtr(noise) < special.expit(eta)).astype(int)
    if scenario.family == "poisson":
        extra = 0.0 if scenario.twist in ("ids", "dates") else 0.6
        return rng.poisson(np.exp(1 + 0.4 * eta + extra * noise))
    if scenario.twist == "HC":
        noise = noise * np.exp(0.5 * np.clip(data.a.to_numpy(), -3, 3))
    y = eta + noise
    return y + 7 if scenario.twist != "HC" else y + 15


def _autoregressive(shocks: np.ndarray, correlation: float) -> np.ndarray:
    scaled = np.r_[shocks[0], np.sqrt(1 - correlation**2) * shocks[1:]]
    return signal.lfilter([1.0], [1.0, -correlation], scaled)
