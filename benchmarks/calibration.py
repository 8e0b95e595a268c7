"""False alarm rates of the whole report and of each check, on a grid of correct models.

Finished batches are saved, so an interrupted study picks up where it stopped.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import gofreport
from benchmarks import frames, wider
from benchmarks.common import Rate, hardware_line, markdown_table
from benchmarks.frames import FrameScenario
from benchmarks.scenarios import Scenario, draw
from gofreport.diagnosis.registry import CHECKS
from gofreport.report.files import write_text
from gofreport.runtime.seeds import Seeds

BATCH = 50
S = Scenario
FAMILIES = (
    "gaussian",
    "logit",
    "binomial",
    "poisson",
    "negative binomial",
    "gamma",
    "inverse gaussian",
    "tweedie",
)
CORRECT = [
    *(S(family, 30, 3) for family in FAMILIES),
    *(S(family, 300, 6) for family in (*FAMILIES, "probit")),
    *(S(family, 5000, 5) for family in ("gaussian", "logit", "poisson")),
    *(
        S(family, 150, 6, design)
        for family in ("gaussian", "logit", "poisson", "gamma")
        for design in ("skewed", "binary", "correlated")
    ),
    *(S(family, 300, 2, "groups") for family in ("gaussian", "poisson")),
    S("logit", 1000, 4, twist="rare"),
    S("logit", 300, 4, "skewed", "rare"),
    S("poisson", 300, 4, twist="rare"),
    S("poisson", 2000, 4, "skewed", "rare"),
    *(S(family, 150, 4, twist="weights") for family in ("gaussian", "poisson", "gamma", "tweedie")),
    *(S(family, 150, 4, twist="offset") for family in ("poisson", "negative binomial")),
    *(S(family, 100, 5, twist="no signal") for family in ("gaussian", "logit", "poisson", "gamma")),
    *(S(family, 80, 4, "trending", "time") for family in ("gaussian", "poisson")),
    *(S(family, 160, 40, twist="dense") for family in FAMILIES),
    S("logit", 400, 100, twist="dense"),
    *(S(family, 160, 40, "skewed", "dense") for family in ("gaussian", "poisson")),
    *(S(family, 100, 200) for family in FAMILIES),
    *(S("gaussian", 100, 200, design) for design in ("skewed", "binary", "correlated")),
    S("logit", 300, 400, "correlated"),
    S("poisson", 100, 200, "skewed"),
    S("poisson", 100, 200, twist="weak signals"),
    S("gaussian", 50, 200, twist="no signal"),
]
WRONG_VARIANCE = [
    *(
        S("gaussian", n, 4, design, noise=noise)
        for n, design in ((40, "normal"), (300, "normal"), (150, "skewed"))
        for noise in ("uneven", "skewed", "heavy", "uneven skewed")
    ),
    S("gaussian", 300, 2, "groups", "no signal", "skewed"),
    S("gaussian", 2000, 4, noise="uneven skewed"),
    S("gaussian", 160, 40, twist="dense", noise="uneven"),
    S("gaussian", 100, 200, noise="uneven"),
    S("gaussian", 100, 200, noise="skewed"),
    *(S("poisson", n, 4, noise="overdispersed") for n in (40, 300)),
    S("poisson", 150, 4, "skewed", noise="overdispersed"),
    S("poisson", 100, 200, noise="overdispersed"),
    S("binomial", 100, 4, noise="overdispersed"),
    S("gamma", 300, 4, noise="uneven"),
]
TWELVE_SIGNALS = [
    S("gaussian", 100, 500, design, "12 signals")
    for design in ("correlated", "decay", "equicorrelated")
]
F = FrameScenario
FORMULAS = [
    *(
        F(family, 150, twist)
        for family in ("gaussian", "logit", "poisson")
        for twist in ("ids", "dates")
    ),
    *(F("gaussian", n, "positive", design) for n in (30, 300) for design in ("normal", "skewed")),
    *(F("gaussian", n, "HC", design) for n in (40, 300) for design in ("normal", "skewed")),
    F("poisson", 300, "HC"),
    *(
        F("gaussian", n, "clusters", groups=g)
        for n, g in ((240, 8), (300, 20), (400, 50), (600, 200))
    ),
    *(F(family, 400, "clusters", groups=g) for family in ("logit", "poisson") for g in (10, 50)),
    *(F("gaussian", n, "HAC") for n in (60, 400)),
    F("poisson", 200, "HAC"),
]
QUICK = [
    S("gaussian", 30, 3),
    S("logit", 300, 6),
    S("poisson", 150, 6, "skewed"),
    F("gaussian", 150, "ids"),
]
AnyScenario = Any  # of this module, or of one of `wider.KINDS`
MODEL_CHECKS = tuple(key for key, check in CHECKS.items() if check.kind == "model")
ASKED = ("candidates", "groups", "beta_min")  # these need options that a default report lacks
STOPPED_SHORT = "no optimum"  # a true fault of the library's fit, so its rate has no limit
diagnose = partial(gofreport.diagnose, n_jobs=1, progress=False)


def one_run(scenario: AnyScenario, number: int, only: str = "") -> dict[str, float]:
    """Each true null's p-value. `report` is 0 when the default report is not clean."""
    rng = Seeds(0).generator(str(scenario), number)
    if isinstance(scenario, FrameScenario):
        return _fit_pvalues(diagnose(frames.fit(scenario, rng)))
    if kind := wider.kind_of(scenario):
        return _wider_pvalues(wider.report(diagnose, scenario, rng), kind.NULL_COLUMNS)
    data = draw(scenario, rng)
    if scenario.noise:
        # With even spread, the shape of the errors alone must not set off `variance`.
        keys = ["mean", "variance"] if scenario.noise in ("skewed", "heavy") else ["mean"]
        return _pvalues(diagnose(data.model, checks=keys))
    nulls, sizes = np.flatnonzero(data.coef == 0), np.abs(data.coef[data.coef != 0])
    pvalues = {}
    if only not in ASKED:
        report = diagnose(data.model, checks=only if only in CHECKS else None)
        pvalues = _fit_pvalues(report)
        if "threshold" in report and not len(sizes):
            pvalues |= _pvalues([report["threshold"]])
        if "predictors" in report and report["predictors"].pvalue is not None:
            named = [
                int(name.removeprefix("x")) for name in report["predictors"].details["detected"]
            ]
            pvalues["predictors"] = float(not np.isin(named, nulls).any())
    if only in ("", *ASKED):
        asked = diagnose(
            data.model,
            checks=only or ASKED,
            candidates=data.candidates,
            groups={"null": nulls[: max(len(nulls) // 2, 2)].tolist()},
            beta_min=sizes.min() if len(sizes) else None,
        )
        pvalues |= _pvalues(asked)
    return pvalues


def _pvalues(findings: Iterable[gofreport.Finding]) -> dict[str, float]:
    return {finding.key: finding.pvalue for finding in findings if finding.pvalue is not None}


def _fit_pvalues(report: gofreport.Report) -> dict[str, float]:
    """Without the checks whose fault is real, and which the fit's standard errors allow for."""
    pvalues = _pvalues(f for f in report if f.key in MODEL_CHECKS and f.adjusted_pvalue is not None)
    if "influence" in report and report["influence"].status == "pass":
        pvalues.setdefault("influence", 1.0)  # it gives no p-value when no rows stand out
    pvalues["report"] = float(report.status in ("pass", "skipped"))
    pvalues["error"] = float(all(finding.status != "error" for finding in report))
    return pvalues


def _wider_pvalues(report: gofreport.Report, nulls: Sequence[str]) -> dict[str, float]:
    """To say that the library stopped short, or that an estimate is infinite, is no false alarm."""
    pvalues, estimation = _fit_pvalues(report), report["estimation"]
    if estimation.status == "fail" and {"not_converged", "separation"} & set(estimation.details):
        alarms = (f for f in report if f.kind == "model" and f.status in ("minor", "fail"))
        pvalues["report"] = float(not any(alarms))
    pvalues[STOPPED_SHORT] = float(estimation.status != "fail")
    if (named := report["predictors"].details.get("detected")) is not None:
        pvalues["predictors"] = float(not any(name.split()[0] in nulls for name in named))
    return pvalues


def run_batch(scenario: AnyScenario, start: int, folder: Path, only: str) -> list[dict[str, float]]:
    path = folder / f"{scenario}{only} {start}.json".replace(",", "").replace(" ", "_")
    if not path.exists():
        runs = [one_run(scenario, number, only) for number in range(start, start + BATCH)]
        write_text(path, json.dumps(runs))
    return json.loads(path.read_text())


def study(
    scenarios: Sequence[AnyScenario], runs: range, folder: Path, n_jobs: int, only: str = ""
) -> dict[AnyScenario, dict[str, Rate]]:
    tasks = [(scenario, start) for start in runs[::BATCH] for scenario in scenarios]
    batches = joblib.Parallel(n_jobs)(
        joblib.delayed(run_batch)(*task, folder, only) for task in tasks
    )
    pvalues: dict[AnyScenario, dict[str, list[float]]] = {scenario: {} for scenario in scenarios}
    for (scenario, _), batch in zip(tasks, batches, strict=True):
        for run in batch:
            for key, pvalue in run.items():
                pvalues[scenario].setdefault(key, []).append(pvalue)
    return {
        scenario: {key: Rate.of_rejections(values) for key, values in by_key.items()}
        for scenario, by_key in pvalues.items()
    }


def render(rates: dict[AnyScenario, dict[str, Rate]], lead: str) -> str:
    """One table. A rate whose whole 95% interval lies above the level is in bold."""
    others = (*MODEL_CHECKS, "groups", "predictors", "beta_min", "threshold", STOPPED_SHORT)
    keys = [key for key in others if key != lead and any(key in row for row in rates.values())]

    def cell(rate: Rate | None, show: Callable[[Rate], str]) -> str:
        return "" if rate is None else f"**{show(rate)}**" if rate.exceeds() else show(rate)

    rows = [
        [
            scenario,
            cell(row.get(lead), Rate.with_interval),
            *(cell(row.get(key), lambda rate: f"{rate.value:.3f}"[1:]) for key in keys),
        ]
        for scenario, row in rates.items()
    ]
    return markdown_table(["model", lead, *keys], rows)


def second_look(
    rates: dict[AnyScenario, dict[str, Rate]], runs: range, folder: Path, n_jobs: int
) -> list[tuple[AnyScenario, str, Rate, Rate]]:
    """Among hundreds of rates a few are high by chance, so measure those again on fresh data."""
    return [
        (scenario, key, rate, study([scenario], runs, folder, n_jobs, key)[scenario][key])
        for scenario, row in rates.items()
        for key, rate in row.items()
        if rate.exceeds() and key != STOPPED_SHORT
    ]


def source_digest() -> str:
    """Saved batches are reused only while the code that made them is unchanged."""
    package = Path(gofreport.__file__).parent
    files = [path for path in sorted(package.rglob("*.py")) if "report" not in path.parent.name]
    files += [Path(__file__).with_name(f"{n}.py") for n in ("scenarios", "frames", *wider.KINDS)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="data sets for each model")
    parser.add_argument("--quick", action="store_true", help="four models, 150 data sets each")
    parser.add_argument("--only", nargs="+", help="models whose name holds one of these texts")
    parser.add_argument("--folder", type=Path, help="where batches are saved")
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    folder = options.folder or Path("build", "calibration", source_digest())
    folder.mkdir(parents=True, exist_ok=True)
    parts = [
        ("Correct models", CORRECT, "report"),
        ("Correct formula fits", FORMULAS, "report"),
        *((f"Correct {kind.TITLE}", kind.CORRECT, "report") for kind in wider.runnable()),
        ("Twelve signals among 500 columns", TWELVE_SIGNALS, "report"),
        ("The mean is right and the variance or shape is wrong", WRONG_VARIANCE, "mean"),
    ]
    runs = options.runs
    if options.quick:
        parts, runs = [("Correct models", QUICK, "report")], 150
    everything: dict[AnyScenario, dict[str, Rate]] = {}
    for title, scenarios, lead in parts:
        chosen = [s for s in scenarios if any(text in str(s) for text in options.only or [""])]
        if chosen:
            rates = study(chosen, range(runs), folder, options.n_jobs)
            everything |= rates
            print(f"### {title}\n\n{render(rates, lead)}\n", flush=True)
    if reports := [row["report"] for row in everything.values() if "report" in row]:
        overall = Rate(sum(rate.hits for rate in reports), sum(rate.runs for rate in reports))
        print(f"Reports that were not clean, of {overall.runs:,}: {overall.with_interval()}.")
    print(f"{runs} data sets for each model. {hardware_line()}")
    again = second_look(everything, range(runs, 3 * runs), folder, options.n_jobs)
    if again:
        rows = [
            [s, key, first.with_interval(), new.with_interval()] for s, key, first, new in again
        ]
        header = ["model", "check", "first", f"{2 * runs} fresh data sets"]
        print(f"\n### Rates in bold, measured again\n\n{markdown_table(header, rows)}\n")
    problems = [f"too high: {key} on {s}" for s, key, _, new in again if new.exceeds()]
    problems += [
        f"a check broke on {s}"
        for s, row in everything.items()
        if "error" in row and row["error"].hits
    ]
    print("\n".join(problems))
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
