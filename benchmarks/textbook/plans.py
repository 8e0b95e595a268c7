"""Score a report's plan against the accepted remedies, and hold its code to its promises."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm

from benchmarks.textbook.analysis import Analysis
from gofreport import Report, Suggestion

FEW_COEFFICIENTS = 4
# Remedies that answer the same fault, and between which statisticians differ.
_EQUALS = (
    (r"(log|curve|exposure):(.+)", r"shape:\2"),
    (r"errors:(robust|scale)|family:negative_binomial", "spread"),
    (r"family:(beta|binomial)|response:logit", "bounded"),
)


class PlanScore(NamedTuple):
    tags: tuple[str, ...]
    match: str  # "accepted", "equal" or "wrong"
    n_extra: int  # coefficients from steps that the nearest accepted remedy does not have
    broken: tuple[str, ...]  # promises


def score_plan(analysis: Analysis, report: Report) -> PlanScore:
    """An equal plan holds an accepted remedy or its like, and adds little to it.

    It may add a few coefficients, a scale or other standard errors, but may not drop further rows.
    """
    original, steps = analysis.fit(), report.suggestions
    fits = {step: _run(step.code, analysis) for step in steps if step.code}
    tags = tuple(tag for step in steps for tag in step.moves)

    def extra(plan: tuple[str, ...]) -> list[Suggestion]:
        return [step for step in fits if _like(step.moves).isdisjoint(_like(plan))]

    def n_extra(plan: tuple[str, ...]) -> int:
        return sum(max(_width(fits[step]) - _width(original), 0) for step in extra(plan))

    def match(plan: tuple[str, ...]) -> int:
        if set(plan) == set(tags):
            return 0
        adds_little = n_extra(plan) <= FEW_COEFFICIENTS and not any(
            "rows" in step.moves for step in extra(plan)
        )
        return 1 if _like(plan) <= _like(tags) and adds_little else 2

    nearest = min(analysis.plans or [()], key=lambda plan: (match(plan), n_extra(plan)))
    broken = [
        f"{' '.join(s.moves)}: {p}" for s, fit in fits.items() for p in _faults(fit, original)
    ]
    if fits:
        broken += _broken_figure(next(iter(fits)), original, next(iter(fits.values())))
        broken += _broken_promises(analysis, report, original)
    name = ("accepted", "equal", "wrong")[match(nearest)]
    return PlanScore(tags, name, n_extra(nearest), tuple(broken))


def _like(tags: tuple[str, ...]) -> set[str]:
    def common(tag: str) -> str:
        return next((m.expand(to) for form, to in _EQUALS if (m := re.fullmatch(form, tag))), tag)

    return set(map(common, tags))


def _run(code: str, analysis: Analysis) -> Any:
    names = {"data": analysis.frame()}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        exec(code, names)
    return names["fit"]


def _width(fit: Any) -> int:
    return fit.model.exog.shape[1]


def _n_redundant(fit: Any) -> int:
    X = fit.model.exog
    return X.shape[1] - np.linalg.matrix_rank(X / np.linalg.norm(X, axis=0).clip(1e-300))


def _faults(fit: Any, original: Any) -> list[str]:
    outcome = getattr(fit, "mle_retvals", None) or {}
    converged = outcome.get("converged", getattr(fit, "converged", True))
    return ["unconverged"] * (not np.all(converged)) + ["singular"] * int(
        _n_redundant(fit) > _n_redundant(original)
    )


def _broken_figure(step: Suggestion, before: Any, after: Any) -> list[str]:
    """The figure in the first step's text, against the two fits."""
    if found := re.search(r"removed ([\d.]+)% of the residual deviance", step.text):
        promised, given = float(found[1]), 100 * (1 - _deviance(after, before) / _deviance(before))
    elif found := re.search(r"raised the log-likelihood by ([\d.,]+)", step.text):
        promised, given = float(found[1].replace(",", "")), after.llf - before.llf
    elif found := re.search(r"standard error(?: of (.+))? by ([\d.]+) \(", step.text):
        name = found[1] or before.model.exog_names[-1]
        promised, given = float(found[2]), after.bse[name] / before.bse[name]
    else:
        return []
    return [] if abs(given - promised) <= 0.05 * promised else [f"{promised} is {given:.3g}"]


def _deviance(fit: Any, measure: Any = None) -> float:
    """Of `fit`'s predictions, by the family of `measure`."""
    judge = fit if measure is None else measure
    model = judge.model
    if np.ndim(fit.predict()) == 2:  # the probabilities of classes
        return -2 * fit.llf
    if hasattr(judge, "cov_re"):
        return _whitened_squares(model.endog - np.asarray(fit.predict()), judge)
    family = (
        getattr(model, "family", None)
        or {
            "NegativeBinomial": lambda: sm.families.NegativeBinomial(alpha=judge.params.iloc[-1]),
            "Logit": sm.families.Binomial,
            "Probit": sm.families.Binomial,
        }.get(type(model).__name__, sm.families.Gaussian)()
    )
    weights = getattr(model, "var_weights", getattr(model, "weights", 1.0))
    return float(family.deviance(model.endog, np.asarray(fit.predict()), weights))


def _whitened_squares(residuals: np.ndarray, mixed: Any) -> float:
    total = 0.0
    for rows in mixed.model.row_indices.values():
        Z, own = mixed.model.exog_re[rows], residuals[rows]
        covariance = np.eye(len(rows)) + Z @ np.asarray(mixed.cov_re) @ Z.T / mixed.scale
        total += own @ np.linalg.solve(covariance, own)
    return total


def _broken_promises(analysis: Analysis, report: Report, original: Any) -> list[str]:
    repair, plan = report.repair(), report._diagnosis.plan
    fit = _run(repair.code, analysis)
    broken = _faults(fit, original) + ["still singular"] * int(_n_redundant(fit) > 0)
    formula = getattr(fit.model, "formula_linear", None) or fit.model.formula
    if formula != repair.formula or not np.allclose(fit.params, repair.fit.params):
        broken.append("the code gives another fit")
    for side, result in (("before", original), ("after", fit)):
        for shown in filter(None, (getattr(effect, side) for effect in plan.effects)):
            given = [_entry(result, name, shown.name) for name in ("params", "bse", "pvalues")]
            figures = [shown.value, shown.standard_error, shown.pvalue]
            if not shown.standard_error:
                continue
            is_same = np.allclose(given, figures, rtol=1e-6, atol=0)
            if type(result.model).__name__ in ("QuantReg", "RLM"):  # the report has its own errors
                is_same = abs(given[0] - shown.value) <= 0.1 * shown.standard_error
            if not is_same:
                broken.append(f"{shown.name} {side}")
    return broken


def _entry(result: Any, table: str, name: str) -> float:
    values = getattr(result, table)
    column, _, label = name.removesuffix(")").rpartition(" (")
    if type(result.model).__name__ == "HurdleCountModel":  # which has lost its columns' names
        columns, is_zero = list(result.model.data.orig_exog), label == "zero part"
        return values.iloc[columns.index(column) if is_zero else len(columns) + columns.index(name)]
    if values.ndim == 1:
        prefix = {"zero part": "inflate_", "precision": "precision-"}.get(label)
        return values[prefix + column if prefix else name]
    return values.loc[column].iloc[int(label) - 1]
