"""Power of the report: against classical tests, on wide designs, and in naming the right cause."""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.stats.diagnostic import linear_reset

import gofreport
from benchmarks import wider
from benchmarks.common import Rate, markdown_table, replicate, scaled_runs, toeplitz_design
from benchmarks.planted import FAULTS, leads_with_the_cause
from benchmarks.power_wide import claims_table, designs_table, riboflavin_table

Extra = Callable[[np.ndarray], Any]
diagnose = partial(gofreport.diagnose, n_jobs=1, progress=False)

# Rows, columns, signals, what is added to the log-odds, and the bound that the rate must meet.
LOGISTIC: dict[str, tuple[int, int, int, Extra, float]] = {
    "nothing (correct model)": (800, 500, 5, lambda X: 0, 0.07),
    "0.5 x1²": (800, 500, 5, lambda X: 0.5 * X[:, 0] ** 2, 0.70),
    "x1 x2": (800, 500, 5, lambda X: X[:, 0] * X[:, 1], 0.90),
    "x100² − 1": (800, 500, 5, lambda X: X[:, 99] ** 2 - 1, 0.90),
    "x4 x7": (300, 10, 3, lambda X: X[:, 3] * X[:, 6], 0.85),
    "1.5 sin(4 x1)": (800, 10, 3, lambda X: 1.5 * np.sin(4 * X[:, 0]), 0.80),
}
# Rows, and what is added to the linear predictor. Sizes keep the best test short of certainty.
RIVAL_FAULTS: dict[str, dict[str, tuple[int, Extra]]] = {
    "gaussian": {
        "0.15 x1²": (300, lambda X: 0.15 * X[:, 0] ** 2),
        "0.15 x5²": (300, lambda X: 0.15 * X[:, 4] ** 2),
        "0.22 x1 x5": (300, lambda X: 0.22 * X[:, 0] * X[:, 4]),
        "0.4 sin(4 x1)": (300, lambda X: 0.4 * np.sin(4 * X[:, 0])),
        "0.03 (x1 + x2 + x3)²": (300, lambda X: 0.03 * X[:, :3].sum(axis=1) ** 2),
        "0.6 x1 x2 x3": (300, lambda X: 0.6 * X[:, 0] * X[:, 1] * X[:, 2]),
        "0.6 x1², few rows": (40, lambda X: 0.6 * X[:, 0] ** 2),
    },
    "binomial": {
        "0.4 x1²": (600, lambda X: 0.4 * X[:, 0] ** 2),
        "0.35 x5²": (600, lambda X: 0.35 * X[:, 4] ** 2),
        "0.5 x1 x5": (600, lambda X: 0.5 * X[:, 0] * X[:, 4]),
        "0.12 (x1 + x2 + x3)²": (600, lambda X: 0.12 * X[:, :3].sum(axis=1) ** 2),
    },
}
SPREADS: dict[str, Extra] = {
    "even (no fault)": lambda X: 1.0,
    "exp(0.15 x1)": lambda X: np.exp(0.15 * X[:, 0]),
    "exp(0.07 (x1 + x2 + x3))": lambda X: np.exp(0.07 * X[:, :3].sum(axis=1)),
    "exp(0.08 (x4 + x5 + x6))": lambda X: np.exp(0.08 * X[:, 3:].sum(axis=1)),
    "1 + 0.4 |x1|": lambda X: 1 + 0.4 * np.abs(X[:, 0]),
}
FEW_ROWS_SPREADS: dict[str, Extra] = {
    "even (no fault)": lambda X: 1.0,
    "exp(0.5 x1)": lambda X: np.exp(0.5 * X[:, 0]),
    "exp(0.3 (x4 + x5 + x6))": lambda X: np.exp(0.3 * X[:, 3:].sum(axis=1)),
}
# Each group's rows and standard deviation, and the number of other predictors.
GROUPS: list[tuple[tuple[int, ...], tuple[float, ...], int]] = [
    ((12, 60, 60), (1, 1, 1), 0),
    ((12, 60, 60), (2, 1, 1), 0),
    ((12, 60, 60), (0.4, 1, 1), 0),
    ((10, 10, 10), (2.5, 1, 1), 0),
    ((15, 15), (2, 1), 0),
    ((6, 6, 6, 6, 6), (3, 1, 1, 1, 1), 0),
    ((50, 50, 50), (1.5, 1, 1), 2),
]


def _logistic_trial(name: str, rng: np.random.Generator) -> float:
    n, p, signals, extra, _ = LOGISTIC[name]
    X = toeplitz_design(rng, n, p, 0.6)
    y = rng.random(n) < special.expit(X[:, :signals].sum(axis=1) + extra(X))
    return diagnose(gofreport.Model.from_arrays(X, y, "binomial"), checks="mean")["mean"].pvalue


def logistic_table(options: argparse.Namespace) -> str:
    scale, n_jobs = options.scale, options.n_jobs
    rows = []
    for k, (name, (n, p, _, _, bound)) in enumerate(LOGISTIC.items()):
        runs = scaled_runs(200 if k else 400, scale)
        rate = Rate.of_rejections(replicate(partial(_logistic_trial, name), runs, name, n_jobs))
        goal = f"at {'least' if k else 'most'} {bound:.2f}"
        rows.append([f"{n} x {p}", name, runs, rate, goal])
    return markdown_table(["design", "added", "data sets", "`mean` rejects", "goal"], rows)


def _rival_trial(family: str, name: str, rng: np.random.Generator) -> list[float]:
    n, extra = RIVAL_FAULTS[family][name]
    X = toeplitz_design(rng, n, 6, 0.3)
    eta = X[:, :3].sum(axis=1) + extra(X)
    if family == "gaussian":
        y = eta + rng.normal(size=n)
        fit = sm.OLS(y, sm.add_constant(X)).fit()
        mean = diagnose(fit, checks="mean")["mean"]
        classical = float(linear_reset(fit, power=3, use_f=True).pvalue)
    else:
        y = (rng.random(n) < special.expit(eta)).astype(float)
        report = diagnose(
            sm.Logit(y, sm.add_constant(X)).fit(disp=0), checks=["mean", "calibration"]
        )
        mean, classical = report["mean"], report["calibration"].details["hosmer_lemeshow_pvalue"]
    return [mean.pvalue, gofreport.stats.grp_test(X, y, family=family, n_jobs=1).pvalue, classical]


def _spread_trial(n: int, spread: Extra, rng: np.random.Generator) -> list[float]:
    X = toeplitz_design(rng, n, 6, 0.3)
    y = X[:, :3].sum(axis=1) + spread(X) * rng.normal(size=n)
    finding = diagnose(gofreport.Model.from_arrays(pd.DataFrame(X), y), checks="variance")[
        "variance"
    ]
    return [finding.pvalue, finding.details["breusch_pagan_pvalue"]]


def _groups_trial(
    sizes: tuple[int, ...], deviations: tuple[float, ...], others: int, rng: np.random.Generator
) -> list[float]:
    group = np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({f"x{j}": rng.normal(size=len(group)) for j in range(others)})
    formula = " + ".join(["y ~ C(group)", *data])
    y = data.to_numpy().sum(axis=1) if others else 0.0
    y += 0.5 * group + np.repeat(deviations, sizes) * rng.normal(size=len(group))
    fit = sm.OLS.from_formula(formula, data.assign(group=group, y=y)).fit()
    finding = diagnose(fit, checks="variance")["variance"]
    levene = stats.levene(*(part for _, part in fit.resid.groupby(group)), center="median")
    return [finding.pvalue, finding.details["breusch_pagan_pvalue"], levene.pvalue]


def rivals_table(options: argparse.Namespace) -> str:
    scale, n_jobs = options.scale, options.n_jobs
    runs, tables = scaled_runs(200, scale), []

    def rates(trial: Callable[[np.random.Generator], list[float]], label: str) -> list[Rate]:
        return [
            Rate.of_rejections(p) for p in zip(*replicate(trial, runs, label, n_jobs), strict=True)
        ]

    for family, rival in (("gaussian", "RESET"), ("binomial", "Hosmer-Lemeshow")):
        rows = [
            [name, n, *rates(partial(_rival_trial, family, name), family + name)]
            for name, (n, _) in RIVAL_FAULTS[family].items()
        ]
        tables.append(
            markdown_table([f"{family}: added", "rows", "`mean`", "`grp_test`", rival], rows)
        )
    rows = [
        [name, n, *rates(partial(_spread_trial, n, spread), name)]
        for n, spreads in ((300, SPREADS), (40, FEW_ROWS_SPREADS))
        for name, spread in spreads.items()
    ]
    tests = ["`variance`", "Breusch-Pagan"]
    tables.append(markdown_table(["standard deviation", "rows", *tests], rows))
    rows = [[*case, *rates(partial(_groups_trial, *case), str(case))] for case in GROUPS]
    header = ["rows in each group", "standard deviations", "other predictors", *tests, "Levene"]
    tables.append(markdown_table(header, rows))
    return "\n\n".join(tables)


def causes_table(options: argparse.Namespace) -> str:
    scale, n_jobs = options.scale, options.n_jobs
    runs = scaled_runs(100, scale)
    rows = [
        [name, Rate.of(replicate(partial(leads_with_the_cause, name), runs, name, n_jobs))]
        for name in FAULTS
    ]
    return markdown_table(["planted fault", f"right cause first, of {runs}"], rows)


def _leads(scenario: Any, rng: np.random.Generator) -> bool:
    """A fit that the library left unfinished rightly comes first, and is passed over here."""
    kind = wider.kind_of(scenario)
    report, (key, tag) = wider.report(diagnose, scenario, rng), kind.FAULTS[scenario]
    first = next(finding for finding in report if finding.key != "estimation")
    tags = [s.moves[0] for s in report.suggestions if s.moves and s.moves != ("optimiser",)]
    return first.key == key and first.status == "fail" and tags[:1] == [tag]


def wider_table(kind: Any, options: argparse.Namespace) -> str:
    """`kind` is the module of the scenarios."""
    if note := wider.skip_note(kind):
        return note
    runs, rows = scaled_runs(100, options.scale), []
    for scenario, (key, _) in kind.FAULTS.items():
        trial = partial(_leads, scenario)
        rows.append(
            [scenario, f"`{key}`", Rate.of(replicate(trial, runs, str(scenario), options.n_jobs))]
        )
    return markdown_table(
        ["model, and planted fault", "check", f"right cause first, of {runs}"], rows
    )


PARTS = {
    "logistic": logistic_table,
    "rivals": rivals_table,
    "causes": causes_table,
    **{name: partial(wider_table, kind) for name, kind in wider.KINDS.items()},
    "counting": designs_table,
    "claims": claims_table,
    "riboflavin": riboflavin_table,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--riboflavin", default="", help="a CSV file with `y` and the genes")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with joblib.parallel_config(backend="loky"):
        for part in options.only:
            print(PARTS[part](options), end="\n\n", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
