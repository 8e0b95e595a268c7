"""glum fits with a known truth: correct, or with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.scenarios import predictors
from gofreport.runtime.quiet import ignoring_warnings

TITLE, NEEDS = "glum fits", "glum"
NULL_COLUMNS = ("c", "d")
THETA = 0.5


@dataclass(frozen=True)
class GlumScenario:
    family: str
    n: int
    exposure: str = ""  # given as an "offset", or as the "weights" of a rate
    setting: str = ""  # a key of SETTINGS
    fault: str = ""

    def __str__(self) -> str:
        parts = [f"glum {self.family} {self.n}", self.exposure, self.setting, self.fault]
        return ", ".join(filter(None, parts))


SETTINGS: dict[str, dict[str, Any]] = {
    "": {"drop_first": True},
    "every level": {"solver": "irls-cd"},  # the default solver often finds this singular
    "formula": {"drop_first": True, "formula": "a + b + c + d + g"},
    "robust errors": {"drop_first": True},
    "elastic net": {"alpha": 0.01, "l1_ratio": 0.5},
}
G = GlumScenario
CORRECT = [
    G("poisson", 1000, "offset", "every level"),
    G("poisson", 60, "offset", "formula"),
    G("poisson", 500, "weights", "robust errors"),
    G("negative.binomial", 400, "offset"),
    G("gamma", 300, setting="elastic net"),
    G("binomial", 400, setting="formula"),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    G("poisson", 600, "offset", "every level", "square"): ("mean", "curve:a"),
    G("gamma", 400, "", "elastic net", "square"): ("mean", "curve:a"),
    G("poisson", 600, "offset", "", "overdispersed"): ("dispersion", "family:negative_binomial"),
    G("poisson", 600, "weights", "", "overdispersed"): ("dispersion", "family:negative_binomial"),
}


def timed(n_rows: int) -> dict[str, GlumScenario]:
    return {"glum, Poisson": G("poisson", n_rows)}


def fit(scenario: GlumScenario, rng: np.random.Generator) -> tuple[Any, ...]:
    from glum import GeneralizedLinearRegressor

    n, family = scenario.n, scenario.family
    X = pd.DataFrame(predictors("normal", rng, n, 4), columns=list("abcd"))
    X["g"] = pd.Categorical(rng.permutation(np.resize(["u", "v", "w"], n)))
    eta = 0.4 * X.a - 0.3 * X.b + 0.3 * (X.g == "v") + 0.2 * (scenario.fault == "square") * X.a**2
    exposure = rng.uniform(0.5, 4, n) if scenario.exposure else np.ones(n)
    mean, keywords = exposure * np.exp(eta.to_numpy()), {}
    if family == "negative.binomial" or scenario.fault == "overdispersed":
        mean *= rng.gamma(1 / THETA, THETA, n)
    if family == "binomial":
        y = rng.binomial(1, special.expit(2 * eta))
    else:
        y = rng.gamma(3, mean / 3) if family == "gamma" else rng.poisson(mean)
    if scenario.exposure == "offset":
        keywords = {"offset": np.log(exposure)}
    elif scenario.exposure == "weights":
        y, keywords = y / exposure, {"sample_weight": exposure}
    family += f" ({THETA})" * (family == "negative.binomial")
    estimator = GeneralizedLinearRegressor(family=family, **SETTINGS[scenario.setting])
    with ignoring_warnings():
        stores = scenario.setting == "robust errors"
        estimator.fit(X, y, store_covariance_matrix=stores, **keywords)
    return (estimator, X, y, keywords) if keywords else (estimator, X, y)
