"""Zero-inflated, hurdle, truncated, generalised Poisson and beta models with a known truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.discrete import truncated_model
from statsmodels.othermod.betareg import BetaModel

from benchmarks.scenarios import predictors
from gofreport.runtime.quiet import ignoring_warnings

TITLE = "zero-inflated, hurdle, truncated, generalised Poisson and beta models"
FORMULA, NULL_COLUMNS = "y ~ a + b + c + d + g", ("c", "d")


@dataclass(frozen=True)
class TwoPartScenario:
    model: str  # "zero-inflated", "hurdle", "truncated", "generalised" or "beta"
    n: int
    counts: str = "Poisson"  # or "negative binomial"; a beta model has none
    design: str = "normal"
    twist: str = ""  # a variant of the correct model, or a planted fault

    def __str__(self) -> str:
        name = self.model if self.model == "beta" else f"{self.model} {self.counts}"
        design = "" if self.design == "normal" else self.design
        return ", ".join(filter(None, [f"{name} {self.n}", design, self.twist]))


T, NB = TwoPartScenario, "negative binomial"
CORRECT = [
    T("zero-inflated", 80),
    T("zero-inflated", 400),
    T("zero-inflated", 300, design="skewed"),
    T("zero-inflated", 300, twist="no inflation"),
    T("zero-inflated", 400, twist="clusters"),
    T("zero-inflated", 100, NB),
    T("zero-inflated", 400, NB),
    T("zero-inflated", 300, NB, twist="large counts"),
    T("hurdle", 80),
    T("hurdle", 400, NB),
    T("truncated", 50),
    T("truncated", 300, NB),
    T("generalised", 60),
    T("generalised", 300, twist="underdispersed"),
    T("beta", 30),
    T("beta", 300),
    T("beta", 150, design="skewed"),
    T("beta", 150, twist="U-shaped"),
    T("beta", 300, twist="modelled precision"),
    T("beta", 400, twist="clusters"),
]
FAULTS = {
    T("zero-inflated", 500, twist="square"): ("mean", "curve:a"),
    T("zero-inflated", 600, NB, twist="square"): ("mean", "curve:a"),
    T("zero-inflated", 600, twist="square in the zero part"): ("mean", "zero:curve:b"),
    T("zero-inflated", 600, twist="slope in the zero part"): ("mean", "zero:add:c"),
    T("zero-inflated", 400, twist="overdispersed"): ("dispersion", "family:zero_inflated"),
    T("hurdle", 500, twist="square"): ("mean", "curve:a"),
    T("hurdle", 400, twist="overdispersed"): ("dispersion", "family:hurdle"),
    T("truncated", 300, twist="square"): ("mean", "curve:a"),
    T("truncated", 300, twist="overdispersed"): ("dispersion", "family:truncated"),
    T("generalised", 400, twist="square"): ("mean", "curve:a"),
    T("generalised", 500, twist="extra zeros"): ("zeros", "family:zero_inflated"),
    T("beta", 200, twist="square"): ("mean", "curve:a"),
    T("beta", 200, twist="uneven precision"): ("variance", "precision:add:b"),
}


def timed(n_rows: int) -> dict[str, TwoPartScenario]:
    models = [("zero-inflated", "Poisson"), ("zero-inflated", NB), ("hurdle", NB)]
    models += [("truncated", NB), ("generalised", "Poisson")]
    return {f"{m} {c}": T(m, n_rows, c) for m, c in models} | {"beta": T("beta", n_rows)}


def frame(scenario: TwoPartScenario, rng: np.random.Generator) -> pd.DataFrame:
    n, twist = scenario.n, scenario.twist
    data = pd.DataFrame(predictors(scenario.design, rng, n, 4), columns=list("abcd"))
    data["g"] = rng.permutation(np.resize(["u", "v", "w"], n))
    a, b, c = (data[name].to_numpy() for name in "abc")
    eta = 0.35 * a - 0.25 * b + 0.3 * (data.g == "v").to_numpy()
    eta += 0.25 * (np.minimum(a**2, 6) - 1) * (twist == "square")
    noise = rng.normal(size=n)
    if twist == "clusters":
        data["unit"] = np.arange(n) // 8
        noise = np.sqrt(0.5) * (noise + rng.normal(size=n)[data.unit])
    levels = special.ndtr(noise)
    if scenario.model == "beta":
        precision = np.exp(3 + 0.9 * b * twist.endswith("precision") - 2.5 * (twist == "U-shaped"))
        mean = special.expit(eta - 0.4)
        y = stats.beta.ppf(levels, mean * precision, (1 - mean) * precision)
        return data.assign(y=y.clip(1e-15, 1 - 1e-15))
    mean = np.exp(eta + (4.5 if twist == "large counts" else 1.3))
    if scenario.model == "generalised":
        y = _generalised(
            levels, mean * (2 if twist else 1), -0.2 if twist == "underdispersed" else 0.4
        )
        return data.assign(y=y * (rng.random(n) > 0.25 * (twist == "extra zeros")))
    is_wide = scenario.counts == NB or twist == "overdispersed"
    law = stats.nbinom(2.5, 2.5 / (2.5 + mean)) if is_wide else stats.poisson(mean)
    if scenario.model != "zero-inflated":
        levels = 1 - (1 - levels) * law.sf(0)
    y = np.maximum(law.ppf(levels), scenario.model != "zero-inflated")
    extra = {"square in the zero part": 0.9 * (b**2 - 1), "slope in the zero part": c}.get(twist, 0)
    zeros = special.expit(-0.9 + 0.7 * b + extra) * (twist != "no inflation")
    if scenario.model == "hurdle":
        zeros = np.exp(-np.exp(0.2 - 0.4 * b))
    return data.assign(y=y * (rng.random(n) > zeros * (scenario.model != "truncated")))


def _generalised(levels: np.ndarray, mean: np.ndarray, alpha: float) -> np.ndarray:
    """By the cumulative sums of Consul's masses."""
    counts, rate = np.arange(400.0)[:, None], alpha / (1 + alpha)
    level = np.maximum(mean * (1 - rate) + rate * counts, 1e-300)
    logs = (counts - 1) * np.log(level) - level - special.gammaln(counts + 1)
    below = np.cumsum(np.exp(logs), axis=0)
    return np.sum(below < levels * below[-1], axis=0).astype(float)


def fit(scenario: TwoPartScenario, rng: np.random.Generator) -> Any:
    data, options = frame(scenario, rng), dict[str, Any](disp=0, maxiter=1000)
    if scenario.twist == "clusters":
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": data.unit.to_numpy()}}
    if scenario.model in ("hurdle", "truncated"):
        options |= {"method": "newton", "maxiter": 50}
    with ignoring_warnings(), np.errstate(all="ignore"):
        return _model(scenario, data).fit(**options)


def _model(scenario: TwoPartScenario, data: pd.DataFrame) -> Any:
    is_wide, second = scenario.counts == NB, sm.add_constant(data[["b"]])
    match scenario.model:
        case "beta":
            second = second if scenario.twist == "modelled precision" else None
            return BetaModel.from_formula(FORMULA, data, exog_precision=second)
        case "generalised":
            return sm.GeneralizedPoisson.from_formula(FORMULA, data)
        case "hurdle":
            kind = truncated_model.HurdleCountModel
            return kind.from_formula(FORMULA, data, dist="negbin" if is_wide else "poisson")
        case "truncated":
            kinds = truncated_model.TruncatedLFPoisson, truncated_model.TruncatedLFNegativeBinomialP
            return kinds[is_wide].from_formula(FORMULA, data)
    kind = sm.ZeroInflatedNegativeBinomialP if is_wide else sm.ZeroInflatedPoisson
    return kind.from_formula(FORMULA, data, exog_infl=second)
