"""Made-up diagnoses that use every kind of layer and every status."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gofreport.checks.charts.spec import Chart, layer
from gofreport.checks.results import Diagnosis, Finding, Status, Suggestion
from gofreport.report.report import Report

ROOT = Path(__file__).parents[2]
HOSTILE_NAMES = [
    "<script>window.broken=1</script>",
    '"><img src=x onerror="window.broken=1">',
    "</style></svg></details>",
    "a$b$c",
    r"$\frac{$",
    "{{x}}{% raw %}",
    "größe",
    "年齢",
    "_private & co",
    "long_" * 39 + "tail!",
]


def charts(name):
    rng = np.random.default_rng(0)
    x, grid, ranks = rng.normal(size=400), np.linspace(-3, 3, 25), np.arange(6)
    levels = tuple(f"{name}[{i}]" for i in ranks)
    penalties = np.geomspace(1, 1e-3, 20)
    across, down = np.divmod(np.arange(25), 5)
    fifths = ("lowest", "low", "middle", "high", "highest")
    panels = {
        "curve": (
            layer("points", "context", "Rows", x=x, y=0.3 * x**2 + rng.normal(size=400)),
            layer("band", "expected", "Correct model", x=grid, low=-0.4, high=0.4),
            layer("hline", "expected", y=0),
            layer("line", "suggested", f"With {name}²", x=grid, y=0.3 * grid**2),
            layer("points", "flagged", "Outside", [name, "row 7"], x=[-2.5, 2.5], y=[2, 2.1]),
        ),
        "levels": (
            layer("band", "expected", "Correct model", x=ranks, low=-1, high=1),
            layer("points", "data", "Mean", x=ranks, y=rng.normal(size=6)),
        ),
        "cells": (layer("cells", "data", x=across, y=down, value=(across - 2) * (down - 2)),),
        "counts": (
            layer("bars", "data", "Observed", x=ranks, low=ranks / 10 - 0.3, y=6 - ranks),
            layer("line", "expected", "Expected", x=ranks, y=6 - ranks),
        ),
        "coefficients": (
            layer("vline", "expected", x=0),
            layer(
                "intervals", "flagged", "Detected", x=ranks, y=ranks, low=ranks - 1, high=ranks + 1
            ),
        ),
        "path": (
            layer("line", "flagged", "", [name], x=penalties, y=-np.log(penalties)),
            layer("line", "context", x=penalties, y=np.sqrt(1 - penalties)),
        ),
    }
    axes = {
        "levels": {"x_categories": levels},
        "cells": {"x_categories": fifths, "y_categories": fifths},
        "coefficients": {"y_categories": levels},
        "path": {"x_scale": "log"},
    }
    reading = f"A correct model stays in the band for {name}."
    return {
        key: Chart(f"The {key} of {name}", reading, name, "Residual", layers, **axes.get(key, {}))
        for key, layers in panels.items()
    }


def finding(key, status, name="age", **fields):
    fields = {
        "title": f"Is the {key} right?",
        "summary": f"The {key} depends on {name}.",
        "label": key.capitalize(),
        "brief": f"Depends on {name}",
        "method": f"A test of {name}.",
    } | fields
    return Finding(key, status=Status(status), **fields)


def diagnosis(name="age", **changes):
    drawn = charts(name)
    findings = (
        finding(
            "mean",
            "fail",
            name,
            statistic=7.5,
            pvalue=0.001,
            adjusted_pvalue=0.002,
            pvalue_is_bound=True,
            effect=0.12,
            effect_text=f"12% of the variation, mostly through {name}.",
            advice=f"Add a square of {name}.",
            details={"pvalues": {name: 0.001}, "detected": [name], "missing": None},
            charts=(drawn["curve"], drawn["levels"], drawn["cells"]),
        ),
        finding(
            "zeros", "minor", name, pvalue=0.004, adjusted_pvalue=0.03, charts=(drawn["counts"],)
        ),
        finding("dispersion", "fail", name, pvalue=0.0, adjusted_pvalue=0.0, cause="mean"),
        finding("outliers", "error", name),
        finding("variance", "pass", name, pvalue=0.6, adjusted_pvalue=1.0),
        finding("independence", "skipped", name, summary="The rows have no time index."),
        finding(
            "predictors",
            "info",
            name,
            kind="info",
            pvalue=0.0123,
            charts=(drawn["coefficients"], drawn["path"]),
        ),
    )
    whole = Diagnosis(
        findings=findings,
        suggestions=(Suggestion(f"Add a square of {name}.", (name,), f"I({name}**2)"),),
        status=Status.FAIL,
        pvalue=0.002,
        pvalue_is_bound=True,
        verdict=f"The model misses a curve in {name}.",
        model_line="Poisson regression of visits, 400 rows",
        formula=f"visits ~ {name}",
        notes=(f"Rows without {name} were dropped.",),
        alpha=0.05,
        effort="standard",
        seed=0,
        version="0.1.0",
    )
    return replace(whole, **changes)


def report(name="age", **changes):
    return Report(diagnosis(name, **changes))
