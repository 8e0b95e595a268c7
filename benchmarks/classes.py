"""Multinomial and ordinal models with a known truth: correct, or with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel

from benchmarks.scenarios import predictors
from gofreport.runtime.quiet import ignoring_warnings

TITLE = "multinomial and ordinal models"
FORMULA, NULL_COLUMNS = "y ~ a + b + c + d + g", ("c", "d")


@dataclass(frozen=True)
class ClassScenario:
    model: str  # "multinomial", or an ordinal model's link
    n: int
    classes: int
    design: str = "normal"
    twist: str = ""  # "rare" for a class of about 3%, "clusters", or a planted fault

    def __str__(self) -> str:
        kind = self.model if self.model == "multinomial" else f"ordinal {self.model}"
        design = "" if self.design == "normal" else self.design
        return ", ".join(
            filter(None, [f"{kind} {self.n}", f"{self.classes} classes", design, self.twist])
        )


C = ClassScenario
CORRECT = [
    *(
        scenario
        for model in ("multinomial", "logit")
        for scenario in (
            C(model, 60, 3),
            C(model, 300, 3),
            C(model, 300, 4, "skewed"),
            C(model, 300, 4, twist="rare"),
            C(model, 1500, 5),
            C(model, 400, 3, twist="clusters"),
        )
    ),
    C("probit", 200, 7),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    **{C(m, 600, 4, twist="square"): ("mean", "curve:a") for m in ("multinomial", "logit")},
    **{
        C(m, 600, 3, twist="product"): ("mean", "interaction:a:b") for m in ("multinomial", "logit")
    },
    C("logit", 600, 4, twist="unequal slopes"): ("proportional_odds", "family:multinomial"),
    C("probit", 400, 3, twist="unequal slopes"): ("proportional_odds", "family:multinomial"),
}


def timed(n_rows: int) -> dict[str, ClassScenario]:
    models = {"ordinal": "logit", "multinomial": "multinomial"}
    return {f"{name}, 4 classes": C(model, n_rows, 4) for name, model in models.items()}


def frame(scenario: ClassScenario, rng: np.random.Generator) -> pd.DataFrame:
    n, count = scenario.n, scenario.classes
    data = pd.DataFrame(predictors(scenario.design, rng, n, 4), columns=list("abcd"))
    data["g"] = rng.permutation(np.resize(["u", "v", "w"], n))
    a, b, level = data.a.to_numpy(), data.b.to_numpy(), (data.g == "v").to_numpy()
    extra = {"square": 0.6 * (a**2 - 1), "product": 0.9 * a * b}.get(scenario.twist, 0.0)
    shares = np.ones(count)
    shares[-1] = 0.1 if scenario.twist == "rare" else 1
    noise = rng.normal(size=n)
    if scenario.twist == "clusters":
        data["unit"] = np.arange(n) // 8
        noise = np.sqrt(0.5) * (noise + rng.normal(size=n)[data.unit])
    if scenario.model == "multinomial":
        places = np.linspace(0, 1, count)
        eta = (
            np.outer(a + extra * 1.5, places) - np.outer(0.7 * b, places**2 > 0.2) + np.log(shares)
        )
        eta[:, 1] += 0.5 * level
        below = special.softmax(eta, axis=1).cumsum(axis=1)[:, :-1]
    else:
        cdf, quantile = (
            (special.expit, special.logit)
            if scenario.model == "logit"
            else (special.ndtr, special.ndtri)
        )
        cuts = quantile(shares.cumsum()[:-1] / shares.sum())
        # The thresholds draw apart for one level, so that they never cross.
        cuts = np.outer(1 + 1.5 * level * (scenario.twist == "unequal slopes"), cuts)
        below = cdf(cuts - (0.8 * a - 0.5 * b + 0.5 * level + extra)[:, None])
    y = np.sum(special.ndtr(noise)[:, None] > below, axis=1)
    return data.assign(y=y) if len(np.unique(y)) == count else frame(scenario, rng)


def fit(scenario: ClassScenario, rng: np.random.Generator) -> Any:
    data, options = frame(scenario, rng), dict[str, Any](disp=0)
    if scenario.twist == "clusters":
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": data.unit.to_numpy()}}
    with ignoring_warnings(), np.errstate(all="ignore"):
        if scenario.model == "multinomial":
            return smf.mnlogit(FORMULA, data).fit(**options)
        model = OrderedModel.from_formula(FORMULA, data, distr=scenario.model)
        return model.fit(method="bfgs", maxiter=500, **options)
