"""Formula models with one planted fault, and whether a report leads with it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special

from gofreport import Report, diagnose

FORMULA = "y ~ a + b + c + size + g"
Frame = pd.DataFrame


class Fault(NamedTuple):
    family: str
    n: int
    response: Callable[[Frame, np.random.Generator], Any]
    key: str  # the check that must come first
    fix: str = ""  # text that the first suggestion's term, or else its wording, must hold


def frame(rng: np.random.Generator, n: int) -> Frame:
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    data["b"] += 0.4 * data["a"]
    data["size"] = np.exp(rng.uniform(-2, 2, n))
    data["g"] = rng.choice(["north", "south", "west"], n)
    data["eta"] = data.a - 0.6 * data.b + 0.1 * data["size"] + 0.5 * (data.g == "west")
    return data


def _normal(mean: Any, rng: np.random.Generator, spread: Any = 1.0) -> Any:
    return mean + spread * rng.normal(size=len(mean))


def _binary(log_odds: Any, rng: np.random.Generator) -> Any:
    return (rng.random(len(log_odds)) < special.expit(log_odds)).astype(int)


def _rate(data: Frame, extra: Any = 0.0) -> Any:
    return np.exp(1 + 0.4 * data.eta + extra)


def _spoiled(y: Any, rng: np.random.Generator, shift: Any) -> Any:
    y = np.array(y, dtype=float)
    y[rng.choice(len(y), 4, replace=False)] += shift
    return y


def _slopes(data: Frame) -> Any:
    return data.a * data.g.map({"north": 1.0, "south": -1.0, "west": 0.0})


FAULTS = {
    "square, OLS": Fault(
        "ols", 300, lambda d, r: _normal(d.eta + 0.5 * d.a**2, r), "mean", "I(a**2)"
    ),
    "square, logistic": Fault(
        "binomial", 800, lambda d, r: _binary(d.eta + 0.7 * d.c**2 - 1, r), "mean", "I(c**2)"
    ),
    "square, Poisson": Fault(
        "poisson", 300, lambda d, r: r.poisson(_rate(d, 0.25 * d.c**2)), "mean", "I(c**2)"
    ),
    "log, OLS": Fault(
        "ols", 400, lambda d, r: _normal(d.eta + 1.5 * np.log(d["size"]), r), "mean", "np.log(size)"
    ),
    "log, Poisson": Fault(
        "poisson",
        400,
        lambda d, r: r.poisson(_rate(d, 0.6 * np.log(d["size"]))),
        "mean",
        "np.log(size)",
    ),
    "exposure, Poisson": Fault(
        "poisson",
        400,
        lambda d, r: r.poisson(d["size"] * _rate(d, -0.04 * d["size"])),
        "mean",
        "size as the exposure",
    ),
    "numeric interaction, OLS": Fault(
        "ols", 300, lambda d, r: _normal(d.eta + 0.6 * d.a * d.c, r), "mean", "a:c"
    ),
    "numeric interaction, logistic": Fault(
        "binomial", 800, lambda d, r: _binary(d.eta + 0.9 * d.b * d.c, r), "mean", "b:c"
    ),
    "factor interaction, OLS": Fault(
        "ols", 300, lambda d, r: _normal(d.eta + 0.7 * _slopes(d), r), "mean", "g:a"
    ),
    "factor interaction, Poisson": Fault(
        "poisson", 300, lambda d, r: r.poisson(_rate(d, 0.35 * _slopes(d))), "mean", "g:a"
    ),
    "link, cloglog fitted as logit": Fault(
        "binomial",
        8000,
        lambda d, r: (r.random(len(d)) < -np.expm1(-np.exp(1.2 * d.eta - 0.5))).astype(int),
        "mean",
        "cloglog",
    ),
    "link, log fitted as identity": Fault(
        "ols", 300, lambda d, r: _normal(np.exp(1 + 0.5 * d.eta), r), "mean", "log link"
    ),
    "overdispersion, Poisson": Fault(
        "poisson",
        300,
        lambda d, r: r.poisson(_rate(d) * r.gamma(2, 0.5, len(d))),
        "dispersion",
        "negative binomial",
    ),
    "excess zeros, Poisson": Fault(
        "poisson",
        300,
        lambda d, r: r.poisson(_rate(d)) * (r.random(len(d)) > 0.25),
        "zeros",
        "zero-inflated",
    ),
    "excess zeros, Poisson with large counts": Fault(
        "poisson",
        300,
        lambda d, r: r.poisson(6 * _rate(d)) * (r.random(len(d)) > 0.08),
        "zeros",
        "zero-inflated",
    ),
    "changing variance, OLS": Fault(
        "ols", 300, lambda d, r: _normal(d.eta, r, np.exp(0.5 * d.c)), "variance", "robust"
    ),
    "outliers, OLS": Fault(
        "ols",
        300,
        lambda d, r: _spoiled(_normal(d.eta, r), r, r.choice([-8, 8], 4)),
        "outliers",
        "Leave out row",
    ),
    "outliers, Poisson": Fault(
        "poisson",
        300,
        lambda d, r: _spoiled(r.poisson(_rate(d)), r, 25),
        "outliers",
        "Leave out row",
    ),
}


def fit(family: str, formula: str, data: Frame) -> Any:
    if family == "ols":
        return sm.OLS.from_formula(formula, data).fit()
    families = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
    return sm.GLM.from_formula(formula, data, family=families[family]).fit()


def planted(name: str, rng: np.random.Generator) -> Frame:
    data = frame(rng, FAULTS[name].n)
    return data.assign(y=FAULTS[name].response(data, rng))


def names_the_cause(fault: Fault, report: Report) -> bool:
    first = next(iter(report))
    # Outliers that move a coefficient are rightly put down to influence, which names them too.
    keys = ("outliers", "influence") if fault.key == "outliers" else (fault.key,)
    if first.key not in keys or first.status not in ("fail", "minor") or not report.suggestions:
        return False
    best = report.suggestions[0]
    # A log takes the place of its variable.
    return best.term.partition(" - ")[0] == fault.fix if best.term else fault.fix in best.text


def leads_with_the_cause(name: str, rng: np.random.Generator) -> bool:
    fault = FAULTS[name]
    result = fit(fault.family, FORMULA, planted(name, rng))
    return names_the_cause(fault, diagnose(result, n_jobs=1, progress=False))
