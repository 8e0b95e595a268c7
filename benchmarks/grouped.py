"""Mixed models and GEEs with a known truth: correct ones, and ones with one planted fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats

from gofreport.runtime.quiet import ignoring_warnings

# `a` varies within groups, `b` only between them, and `g` is a factor. `c` and `d` have no effect.
TITLE = "mixed models and GEEs"
FORMULA, NULL_COLUMNS = "y ~ a + b + c + d + g", ("c", "d")
_FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "logit": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


@dataclass(frozen=True)
class GroupedScenario:
    # "intercept", "slope" or "nested" for a mixed model; otherwise a GEE's working correlation.
    model: str
    groups: int
    rows: int  # in a typical group
    family: str = "gaussian"
    twist: str = ""  # "naive" errors, "ML", "unequal" groups, "no variance", or a planted fault

    def __str__(self) -> str:
        kind = f"mixed, {self.model}" if self.is_mixed else f"GEE, {self.family}, {self.model}"
        return ", ".join(filter(None, [kind, f"{self.groups} groups of {self.rows}", self.twist]))

    @property
    def is_mixed(self) -> bool:
        return self.model in ("intercept", "slope", "nested")

    def has(self, twist: str) -> bool:
        return twist in self.twist.split(", ")


G = GroupedScenario
CORRECT = [
    *(G("intercept", g, m) for g, m in ((5, 8), (8, 5), (15, 20), (50, 2), (100, 3), (50, 20))),
    *(G("intercept", 20, 8, twist=twist) for twist in ("unequal", "no variance", "ML")),
    *(G("slope", g, m) for g, m in ((8, 6), (18, 10), (60, 4))),
    *(G("nested", g, m) for g, m in ((10, 6), (25, 12))),
    *(G("exchangeable", g, m, f) for f in _FAMILIES for g, m in ((12, 8), (100, 4))),
    *(G("exchangeable", 40, 6, family, "naive") for family in _FAMILIES),
    G("exchangeable", 12, 8, twist="naive, unequal"),
    *(G("autoregressive", g, m, twist="naive") for g, m in ((15, 12), (100, 4))),
    *(G("independence", 30, 5, family, "naive") for family in _FAMILIES),
]
# Each planted fault, with the check that must lead the report and the first suggestion's tag.
FAULTS = {
    **{
        G(model, groups, rows, family, "square"): ("mean", "curve:a")
        for model, groups, rows, family in (
            ("intercept", 15, 20, "gaussian"),
            ("intercept", 100, 3, "gaussian"),
            ("slope", 30, 10, "gaussian"),
            ("exchangeable", 60, 5, "gaussian"),
            ("exchangeable", 150, 6, "logit"),
            ("exchangeable", 60, 5, "poisson"),
        )
    },
    **{
        G("intercept", groups, rows, twist="slope"): ("random_effects", "random:slope:a")
        for groups, rows in ((15, 20), (60, 6))
    },
    G("intercept", 100, 3, twist="between"): ("random_effects", "group_mean:a"),
    G("intercept", 30, 8, twist="odd group"): ("random_effects", "groups"),
    G("intercept", 25, 12, twist="nested"): ("independence", "random:nested:part"),
    G("intercept", 30, 10, twist="log"): ("transformation", "response:log"),
    **{
        G(model, 80, 8, family, f"naive, {truth}"): ("working_correlation", "errors:cluster:unit")
        for model, family, truth in (
            ("independence", "gaussian", "exchangeable"),
            ("independence", "logit", "exchangeable"),
            ("autoregressive", "gaussian", "exchangeable"),
            ("exchangeable", "gaussian", "autoregressive"),
        )
    },
}


def timed(n_rows: int) -> dict[str, GroupedScenario]:
    models = ("intercept", "slope", "nested", "exchangeable")
    scenarios = (GroupedScenario(model, n_rows // 20, 20) for model in models)
    return {f"{'mixed' if s.is_mixed else 'GEE'}, {s.model}": s for s in scenarios}


def frame(scenario: GroupedScenario, rng: np.random.Generator) -> pd.DataFrame:
    sizes = np.full(scenario.groups, scenario.rows)
    if scenario.has("unequal"):
        sizes = rng.integers(1, 2 * scenario.rows, scenario.groups)
    unit = np.repeat(np.arange(scenario.groups), sizes)
    place, n = np.arange(len(unit)) - (np.cumsum(sizes) - sizes)[unit], len(unit)

    def by_group() -> np.ndarray:
        return rng.normal(size=scenario.groups)[unit]

    level = by_group()
    data = pd.DataFrame({"unit": [f"u{k}" for k in unit], "day": place, "part": place % 3})
    data = data.assign(a=0.5 * level + 0.87 * rng.normal(size=n), b=by_group(), d=by_group())
    # `c` follows the rows' order, so that a wrong correlation over it moves a standard error.
    data = data.assign(c=place / sizes.max() + 0.1 * rng.normal(size=n))
    data = data.assign(g=rng.permutation(np.resize(["u", "v", "w"], n)))
    data["part"] = data.unit + "." + data.part.astype(str)
    eta = (0.8 * data.a - 0.5 * data.b + 0.5 * (data.g == "v")).to_numpy()
    if scenario.has("square"):
        eta = eta + (0.4 if scenario.family == "gaussian" else 0.5) * (data.a.to_numpy() ** 2 - 1)
    if not scenario.is_mixed:
        return data.assign(y=_marginal(scenario, eta, _correlated(scenario, unit, place, rng)))
    y = eta + rng.normal(size=n) + (0 if scenario.has("no variance") else by_group())
    if scenario.model == "slope" or scenario.has("slope"):
        y += 0.7 * by_group() * data.a.to_numpy()
    if scenario.model == "nested" or scenario.has("nested"):
        y += rng.normal(size=3 * scenario.groups)[3 * unit + place % 3]
    if scenario.has("between"):
        y += 3 * data.groupby("unit").a.transform("mean").to_numpy()
    y += 8 * (unit == 0) * scenario.has("odd group")
    return data.assign(y=np.exp(y / 2) if scenario.has("log") else y + 10)


def fit(scenario: GroupedScenario, rng: np.random.Generator) -> Any:
    data = frame(scenario, rng)
    with ignoring_warnings():
        if not scenario.is_mixed:
            name, family = scenario.model.title(), _FAMILIES[scenario.family]()
            options = {"grid": True} if scenario.model == "autoregressive" else {}
            structure = getattr(sm.cov_struct, name)(**options)
            model = smf.gee(FORMULA, "unit", data, family=family, cov_struct=structure)
            return model.fit(cov_type="naive" if scenario.has("naive") else "robust")
        random: dict[str, Any] = {"re_formula": "1 + a" if scenario.model == "slope" else "1"}
        if scenario.model == "nested":
            random["vc_formula"] = {"part": "0 + C(part)"}
        return smf.mixedlm(FORMULA, data, groups="unit", **random).fit(reml=not scenario.has("ML"))


def _correlated(
    scenario: GroupedScenario, unit: np.ndarray, place: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Standard normal, in the pattern that the GEE assumes unless another is planted."""
    truth = next(filter(scenario.has, ("exchangeable", "autoregressive")), scenario.model)
    noise = rng.normal(size=len(unit))
    if truth == "exchangeable":
        return np.sqrt(0.5) * (noise + rng.normal(size=scenario.groups)[unit])
    for step in range(1, place.max() + 1 if truth == "autoregressive" else 0):
        rows = np.flatnonzero(place == step)
        noise[rows] = 0.7 * noise[rows - 1] + np.sqrt(1 - 0.7**2) * noise[rows]
    return noise


def _marginal(scenario: GroupedScenario, eta: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Through a normal copula, so that each row alone follows the family exactly."""
    if scenario.family == "logit":
        return (special.ndtr(noise) < special.expit(eta)).astype(int)
    if scenario.family == "poisson":
        return stats.poisson.ppf(special.ndtr(noise), np.exp(1 + 0.4 * eta))
    return eta + noise + 10
