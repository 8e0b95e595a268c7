"""Which groups of columns matter?"""

from collections.abc import Mapping

import numpy as np

from gofreport.checks.charts.coefficients import evidence_chart
from gofreport.checks.context import SAMPLE_ROWS, Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Status
from gofreport.fits.glm.coefficients import (
    likelihood_group_test,
    sparse_group_test,
    wald_group_test,
)
from gofreport.inference.intervals import coefficient_covariance, untestable_columns
from gofreport.inference.multiplicity import holm
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, counted, listing, sentences, when

_MOST_REFITS = 50
_WHY_NOT = "is separated, spanned by other columns, or rests on a single cluster or row"


def run(workspace: Workspace) -> Outcome:
    workspace.require_predictors()
    if workspace.options.groups:
        return answer(workspace, workspace.options.groups)
    return answer(workspace, {t.name: np.array(t.columns) for t in workspace.model.terms}, "term")


def answer(workspace: Workspace, groups: Mapping[str, Array], noun: str = "group") -> Outcome:
    results, method = _test_each(workspace, groups)
    names = [name for name, (_, pvalue) in results.items() if not np.isnan(pvalue)]
    untested = [name for name, (_, pvalue) in results.items() if np.isnan(pvalue)]
    if not names:
        raise NotApplicable(f"No {noun} can be tested: each {_WHY_NOT}.")
    statistics, pvalues = np.array([results[name] for name in names]).T
    adjusted, alpha = holm(pvalues), workspace.options.alpha
    order = np.argsort(pvalues, kind="stable")
    detected = [names[k] for k in order if adjusted[k] <= alpha]
    verb = agree(len(detected), "matters", "matter")
    brief = f"{listing(detected, 3)} {verb}"
    summary = f"{listing(detected)} {verb}, given the rest of the model."
    if not detected:
        subject = names[0] if len(names) == 1 else f"any of the {counted(len(names), noun)}"
        brief = f"No {noun} stands out"
        summary = f"There is no clear evidence that {subject} matters, given the rest of the model."
    return Outcome(
        brief,
        sentences(
            summary,
            when(
                untested,
                f"{listing(untested)} cannot be tested: "
                f"{agree(len(untested), 'it', 'each')} {_WHY_NOT}.",
            ),
        ),
        Status.INFO,
        statistic=statistics[order[0]],
        pvalue=adjusted[order[0]],
        method=f"{method} Holm's correction allows for the number of {noun}s.",
        details={
            "pvalues": dict(zip(names, pvalues, strict=True)),
            "adjusted_pvalues": {names[k]: adjusted[k] for k in np.sort(order[:1000])},
            "detected": detected,
            "not_testable": untested,
        },
        charts=(evidence_chart([names[k] for k in order], adjusted[order], alpha),),
    )


def _test_each(
    workspace: Workspace, groups: Mapping[str, Array]
) -> tuple[dict[str, tuple[float, float]], str]:
    baseline, errors = workspace.baseline, workspace.errors
    if workspace.sparse:
        results = {name: _sparse_test(workspace, group) for name, group in groups.items()}
        return results, (
            "Each group is tested against a sparse refit without it, for one large effect and for "
            "many small ones. Single columns are tested as under predictors."
        )
    by_likelihood = (
        errors.kind == "model"
        and not baseline.response.family.has_free_scale
        and not baseline.bias_reduced
        and workspace.n_rows <= SAMPLE_ROWS
        and len(baseline.columns) <= _MOST_REFITS
    )
    if by_likelihood:
        results = {name: likelihood_group_test(baseline, group) for name, group in groups.items()}
        return results, "Score tests, or likelihood ratio tests where those are more cautious."
    covariance, df = coefficient_covariance(baseline, errors)
    untestable = untestable_columns(baseline, errors)
    results = {
        name: (np.nan, np.nan)
        if np.isin(group, untestable).any()
        else wald_group_test(baseline, group, covariance, df)
        for name, group in groups.items()
    }
    is_robust = errors.kind not in ("model", "quasi")
    robust = when(is_robust, f", with your {errors.label or 'robust'} covariance")
    return results, f"{'Wald' if np.isinf(df) else 'F'} tests{robust}."


def _sparse_test(workspace: Workspace, group: Array) -> tuple[float, float]:
    if len(group) > 1:
        return sparse_group_test(
            workspace.baseline, group, workspace.errors, workspace.options.n_jobs
        )
    band, column = workspace.band, group[0]
    if np.isinf(band.standard_errors[column]):
        return np.nan, np.nan
    return abs(band.estimates[column] / band.standard_errors[column]), band.pvalues[column]


CHECK = Check("groups", "Groups", "Which groups of predictors matter?", "info", run)
