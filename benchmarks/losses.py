"""Quantile and robust regressions with a known truth: correct, or with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.linear_model import HuberRegressor, QuantileRegressor

from benchmarks.scenarios import predictors
from gofreport.runtime.quiet import ignoring_warnings

TITLE = "quantile and robust regressions"
FORMULA, NULL_COLUMNS = "y ~ a + b + c + d + g", ("c", "d")
_ERRORS = {"normal": stats.norm(), "skewed": stats.expon(-1), "heavy": stats.t(2)}


@dataclass(frozen=True)
class LossScenario:
    model: str  # a class, or "biweight" for RLM with Tukey's loss
    n: int
    level: float | None = None  # of a quantile
    errors: str = "normal"
    twist: str = ""  # "uneven", "rounded", "wild", "groups and times", or a planted fault
    design: str = "normal"

    def __str__(self) -> str:
        parts = [
            f"{self.model} {self.n}",
            "" if self.level is None else f"q {self.level:g}",
            "" if self.errors == "normal" else f"{self.errors} errors",
            self.twist,
            "" if self.design == "normal" else f"{self.design} columns",
        ]
        return ", ".join(filter(None, parts))


L = LossScenario
CORRECT = [
    L("QuantReg", 40, 0.5),
    L("QuantReg", 300, 0.5, "heavy"),
    L("QuantReg", 300, 0.5, twist="uneven", design="skewed"),
    L("QuantReg", 300, 0.9, "skewed", "uneven"),
    L("QuantReg", 200, 0.05),
    L("QuantReg", 1000, 0.98, "heavy"),
    L("QuantReg", 500, 0.5, twist="rounded"),
    L("QuantReg", 500, 0.75, twist="rounded", design="binary"),
    L("QuantReg", 300, 0.9, twist="groups and times"),
    L("QuantileRegressor", 200, 0.25, "skewed"),
    L("RLM", 30),
    L("RLM", 40, twist="spread in proportion"),
    L("RLM", 300, errors="heavy", design="skewed"),
    L("RLM", 300, twist="uneven", design="skewed"),
    L("RLM", 300, errors="skewed", twist="uneven"),
    L("RLM", 300, twist="rounded"),
    L("RLM", 300, errors="heavy", twist="groups and times"),
    L("biweight", 100, twist="wild"),
    L("HuberRegressor", 200, twist="wild", design="skewed"),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    L("QuantReg", 400, 0.5, "heavy", "square"): ("mean", "curve:a"),
    L("QuantReg", 600, 0.9, twist="square"): ("mean", "curve:a"),
    L("QuantReg", 400, 0.5, twist="product"): ("mean", "interaction:a:b"),
    # The share below the fit changes with b, and the curve that mends it is the root cause.
    L("QuantReg", 600, 0.9, twist="spread grows at both ends"): ("mean", "curve:b"),
    L("QuantileRegressor", 400, 0.5, twist="penalty"): ("calibration", "drop:(penalty)"),
    L("RLM", 300, errors="heavy", twist="square"): ("mean", "curve:a"),
    L("HuberRegressor", 300, twist="square"): ("mean", "curve:a"),
    L("RLM", 200, twist="bad leverage"): ("influence", "rows"),
    L("HuberRegressor", 200, errors="heavy", twist="bad leverage"): ("influence", "rows"),
}


def timed(n_rows: int) -> dict[str, LossScenario]:
    return {"median regression": L("QuantReg", n_rows, 0.5), "Huber regression": L("RLM", n_rows)}


def frame(scenario: LossScenario, rng: np.random.Generator) -> pd.DataFrame:
    n, twist, law = scenario.n, scenario.twist, _ERRORS[scenario.errors]
    data = pd.DataFrame(predictors(scenario.design, rng, n, 4), columns=list("abcd"))
    data["g"] = rng.permutation(np.resize(["u", "v", "w"], n))
    if twist == "spread in proportion":  # to a lognormal a, so that a few rows carry the noise
        data["a"] = np.exp(data.a)
    a, b, noise = data.a.to_numpy(), data.b.to_numpy(), law.rvs(n, random_state=rng)
    if twist == "uneven":  # about the fitted quantile, so that it stays a straight line
        noise = (noise - law.ppf(scenario.level or 0.5)) * np.exp(0.5 * np.clip(a, -3, 3))
    elif twist == "spread in proportion":
        noise *= a
    elif twist == "wild":
        noise += 10 * (rng.random(n) < 0.1)
    elif twist == "spread grows at both ends":
        noise *= 0.5 + 0.6 * b**2
    extra = {"square": 0.6 * (a**2 - 1), "product": 0.9 * a * b}.get(twist, 0.0)
    data["y"] = a - 0.5 * b + 0.5 * (data.g == "v") + extra + noise
    if twist == "rounded":
        data["y"] = data.y.round()
    elif twist == "groups and times":
        data["unit"], data["time"] = rng.permutation(n) // 10, np.arange(n)
    elif twist == "bad leverage":  # a is misrecorded in 3% of the rows
        data.loc[: round(0.03 * n) - 1, "a"] += 15
    return data


def fit(scenario: LossScenario, rng: np.random.Generator) -> Any:
    data = frame(scenario, rng)
    with ignoring_warnings():
        if scenario.model == "QuantReg":
            return smf.quantreg(FORMULA, data).fit(q=scenario.level)
        if scenario.model in ("RLM", "biweight"):
            norm = sm.robust.norms.TukeyBiweight() if scenario.model == "biweight" else None
            return smf.rlm(FORMULA, data, M=norm).fit()
        X, estimator = pd.get_dummies(data.drop(columns="y"), drop_first=True), HuberRegressor()
        if scenario.model == "QuantileRegressor":
            alpha = 0.12 * (scenario.twist == "penalty")
            estimator = QuantileRegressor(quantile=scenario.level, alpha=alpha)
        return estimator.fit(X.astype(float), data.y), X.astype(float), data.y
