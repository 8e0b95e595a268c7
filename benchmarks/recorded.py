"""Record seeded reports, and compare later code with them: a refactoring must change none.

Run with --record before the change, and without it afterwards.
"""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn import linear_model, pipeline, preprocessing

import gofreport
from benchmarks import planted
from benchmarks.calibration import FAMILIES
from benchmarks.scenarios import Scenario, draw
from gofreport.runtime.seeds import Seeds

Rng = np.random.Generator
F = sm.families
# Sums change in their last digits when their order does. Plots keep five digits.
TOLERANCE, PLOT_TOLERANCE = 1e-6, 2e-4
diagnose = partial(gofreport.diagnose, n_jobs=1, progress=False)

SIMULATED = [
    *(Scenario(family, 300, 6) for family in FAMILIES),
    *(Scenario(family, 100, 200) for family in ("gaussian", "logit", "poisson", "gamma")),
    Scenario("negative binomial", 100, 200),
    Scenario("gaussian", 100, 200, noise="uneven"),
    Scenario("poisson", 100, 200, noise="overdispersed"),
    Scenario("binomial", 100, 4, noise="overdispersed"),
    Scenario("gaussian", 300, 4, noise="skewed"),
    Scenario("tweedie", 150, 4, twist="weights"),
    Scenario("negative binomial", 150, 4, twist="offset"),
    Scenario("poisson", 80, 4, "trending", "time"),
    Scenario("logit", 160, 40, twist="dense"),
]


def _simulated(scenario: Scenario, rng: Rng) -> gofreport.Report:
    data = draw(scenario, rng)
    groups = {"first": [0, 1], "last": [scenario.p - 2, scenario.p - 1]}
    return diagnose(data.model, candidates=data.candidates, groups=groups, sparsity=1, beta_min=0.5)


def _planted(name: str, rng: Rng) -> gofreport.Report:
    data = planted.planted(name, rng)
    return diagnose(planted.fit(planted.FAULTS[name].family, planted.FORMULA, data))


def _frame(rng: Rng, n: int = 400) -> pd.DataFrame:
    data = planted.frame(rng, n).assign(unit=np.arange(n) // 10, w=rng.uniform(0.5, 2, n))
    mean = data.eta + 0.4 * data.a**2
    return data.assign(
        y=mean + np.exp(0.4 * data.c) * rng.normal(size=n),
        wave=mean + np.convolve(rng.normal(size=n), np.ones(6), "same"),
        hit=1 * (mean + rng.logistic(size=n) > 1),
        visits=rng.poisson(np.exp(0.5 + 0.4 * data.eta) * rng.gamma(2, 0.5, n)),
        cost=rng.gamma(2, np.exp(0.4 * data.eta)),
        total=data.a + data.b,
    ).set_index(pd.date_range("2000", periods=n))


def _formula(text: str, family: Any, rng: Rng, n: int = 400, **options: Any) -> gofreport.Report:
    data = _frame(rng, n)
    weights = {key: data[options.pop(key)] for key in list(options) if key.endswith("weights")}
    if options.get("cov_type") == "cluster":
        options["cov_kwds"] = {"groups": data.unit}
    fit = sm.GLM.from_formula(text, data, family=family, **weights).fit(**options)
    return diagnose(fit, candidates=data[["c", "g"]], threshold=0.2 if weights else None)


def _estimator(estimator: Any, response: str, noise: int, rng: Rng) -> gofreport.Report:
    data = _frame(rng)
    X = np.c_[data[["a", "b", "c", "size"]], rng.normal(size=(len(data), noise))]
    steps = pipeline.make_pipeline(preprocessing.StandardScaler(), estimator)
    return diagnose(steps.fit(X, data[response]), X, data[response])


CASES: dict[str, Callable[[Rng], gofreport.Report]] = {
    **{str(scenario): partial(_simulated, scenario) for scenario in SIMULATED},
    **{name: partial(_planted, name) for name in planted.FAULTS},
    "HC3": partial(_formula, "y ~ a + b + c", None, cov_type="HC3"),
    "clusters": partial(_formula, "y ~ a + b + g", None, cov_type="cluster"),
    "clusters, aliased": partial(_formula, "hit ~ a + b + total", F.Binomial(), cov_type="cluster"),
    "HAC": partial(_formula, "wave ~ a + b", None, cov_type="HAC", cov_kwds={"maxlags": 5}),
    "autocorrelated": partial(_formula, "wave ~ a + b + np.log(size)", None),
    "quasi-Poisson": partial(_formula, "visits ~ a + b", F.Poisson(), scale="X2"),
    "default alpha": lambda rng: _formula("visits ~ a + b + g", F.NegativeBinomial(), rng),
    "sampling weights": partial(_formula, "hit ~ a + b", F.Binomial(), freq_weights="w"),
    "precision weights": partial(_formula, "y ~ a + b + c", None, var_weights="w"),
    "skewed costs": partial(_formula, "cost ~ a + b + size", None),
    "separation": partial(_formula, "I(1 * (hit | (a > 1.5))) ~ b + I(a > 1.5)", F.Binomial()),
    "tall": partial(_formula, "y ~ a + b + size", None, n=70_000),
    "high leverage": partial(_formula, "y ~ b + I(np.exp(4 * a))", None, n=60),
    "a level of one row": partial(_formula, "y ~ a + b + I(c == c.max())", None, cov_type="HC0"),
    "skewed, weighted": partial(_formula, "cost ~ a + C(unit)", None, var_weights="w"),
    "lasso": partial(_estimator, linear_model.Lasso(0.1), "y", 500),
    "class weights": partial(
        _estimator, linear_model.LogisticRegression(class_weight="balanced"), "hit", 2
    ),
}


def differences(old: Any, new: Any, place: str, tolerance: float = TOLERANCE) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            allowed = PLOT_TOLERANCE if key == "charts" else tolerance
            yield from differences(old[key], new[key], f"{place}.{key}", allowed)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, (first, second) in enumerate(zip(old, new, strict=True)):
            label = first.get("key", k) if isinstance(first, dict) else k
            yield from differences(first, second, f"{place}[{label}]", tolerance)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=1e-3 * tolerance):
            yield f"{place}: {old:.8g} -> {new:.8g}"
    elif old != new:
        yield f"{place}: {str(old)[:300]} -> {str(new)[:300]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--folder", type=Path, default=Path("build", "recorded"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    changed = 0
    for name, case in CASES.items():
        report, path = case(Seeds(0).generator(name)), options.folder / f"{name}.json"
        if options.record:
            report.to_json(path)
        elif found := list(
            differences(json.loads(path.read_bytes()), json.loads(report.to_json()), name)
        ):
            changed += 1
            print(*found[:6], f"({len(found)} differences)", sep="\n", flush=True)
    print(f"{len(CASES)} reports, {'recorded' if options.record else f'{changed} changed'}.")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
