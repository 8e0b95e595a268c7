"""Additive models with a known truth: correct ones, and ones with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special
from statsmodels.gam.api import BSplines, CyclicCubicSplines, GLMGam

from gofreport.runtime.quiet import ignoring_warnings

# `x` and `z` are smoothed. `c` and `d` have no effect.
TITLE = "additive models"
FORMULA, NULL_COLUMNS = "y ~ a + c + d + g", ("c", "d")
_FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "logit": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


@dataclass(frozen=True)
class AdditiveScenario:
    family: str
    n: int
    basis: str = "B-splines"  # or "cyclic"
    twist: str = ""  # "no penalty", "two smooths", "skewed" x, or a planted fault

    def __str__(self) -> str:
        return ", ".join(filter(None, [f"GAM, {self.family} {self.n}", self.basis, self.twist]))


A = AdditiveScenario
CORRECT = [
    A("gaussian", 50),
    A("gaussian", 300, twist="two smooths"),
    A("gaussian", 200, twist="skewed"),
    A("gaussian", 150, "cyclic"),
    A("poisson", 80, twist="no penalty"),
    A("poisson", 400, "cyclic"),
    A("logit", 150),
    A("logit", 800, twist="two smooths"),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    A("gaussian", 300, twist="square"): ("mean", "curve:a"),
    A("poisson", 300, twist="square"): ("mean", "curve:a"),
    A("gaussian", 300, twist="product"): ("mean", "interaction:a:x"),
    A("gaussian", 200, twist="waves"): ("smoothness", "smooth:basis:x"),
    A("poisson", 300, "cyclic", "waves"): ("smoothness", "smooth:basis:x"),
    A("logit", 800, twist="waves"): ("smoothness", "smooth:basis:x"),
    A("gaussian", 200, twist="heavy penalty"): ("smoothness", "smooth:penalty:x"),
    A("poisson", 300, twist="heavy penalty"): ("smoothness", "smooth:penalty:x"),
}


def timed(n_rows: int) -> dict[str, AdditiveScenario]:
    return {f"GAM, {family}": A(family, n_rows) for family in ("gaussian", "poisson")}


def frame(scenario: AdditiveScenario, rng: np.random.Generator) -> pd.DataFrame:
    n, twist = scenario.n, scenario.twist
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("acd"))
    data["x"] = rng.beta(1, 3, n) if twist == "skewed" else rng.uniform(size=n)
    data["z"], data["g"] = rng.uniform(size=n), rng.permutation(np.resize(["u", "v", "w"], n))
    if scenario.basis == "cyclic":  # the library takes the range for the period
        data["x"] = (data.x - data.x.min()) / np.ptp(data.x)
    a, x = data.a.to_numpy(), data.x.to_numpy()
    eta = 0.6 * a + 0.5 * (data.g == "v").to_numpy() + np.sin(2 * np.pi * x)
    eta += {
        "two smooths": 4 * (data.z.to_numpy() - 0.5) ** 2,
        "square": 0.4 * (a**2 - 1),
        "product": 2 * a * (x - 0.5),
        "waves": np.sin(10 * np.pi * x),
    }.get(twist, 0.0)
    if scenario.family == "logit":
        return data.assign(y=rng.binomial(1, special.expit(eta)))
    if scenario.family == "poisson":
        return data.assign(y=rng.poisson(np.exp(1 + 0.5 * eta)))
    return data.assign(y=10 + eta + rng.normal(size=n))


def fit(scenario: AdditiveScenario, rng: np.random.Generator) -> Any:
    data = frame(scenario, rng)
    smoothed = data[["x", "z"] if scenario.twist == "two smooths" else ["x"]]
    count = smoothed.shape[1]
    # A sine over the unit interval has a roughness of 780, so 0.002 is about its own prior.
    alpha = {"no penalty": 0.0, "heavy penalty": 10.0, "waves": 1e-5}.get(scenario.twist, 0.002)
    if scenario.basis == "cyclic":
        smoother = CyclicCubicSplines(smoothed, df=[8] * count)
    else:
        smoother = BSplines(smoothed, df=[8] * count, degree=[3] * count)
    family = _FAMILIES[scenario.family]()
    with ignoring_warnings():
        return GLMGam.from_formula(
            FORMULA, data, smoother=smoother, alpha=[alpha] * count, family=family
        ).fit()
