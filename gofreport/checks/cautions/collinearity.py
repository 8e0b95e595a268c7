"""Which terms are hard to tell apart?"""

import numpy as np

from gofreport.checks.charts.coefficients import inflation_chart
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Status
from gofreport.inference.vif import (
    correlation_of_columns,
    generalised_vif,
    nearest_neighbours,
)
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, listing, number, when

LINE = 10.0  # variance inflation for each degree of freedom
_IDENTICAL = 1e9


def run(workspace: Workspace) -> Outcome:
    workspace.require_predictors()
    details: dict[str, object] = {}
    if workspace.sparse:
        factors, partners = _against_nearest(workspace)
        method = (
            "With this many columns, each selected column is compared with the single column most "
            "like it: 1 / (1 - r²)."
        )
    else:
        factors, details["gvif"] = _by_variable(workspace)
        partners = {}
        method = (
            "Generalised variance inflation factors (Fox and Monette), per degree of freedom. "
            "Terms built from one variable count together, and an interaction is not held against "
            "its own main effects."
        )
    ranked = sorted(factors, key=lambda name: -factors[name])
    high, worst = [name for name in ranked if factors[name] > LINE], factors[ranked[0]]
    brief, advice = "No term is hard to tell from the rest", ""
    summary = f"The largest variance inflation is {number(worst, 2)}, for {ranked[0]}."
    if high:
        rivals = partners.get(high[0], "the other terms")
        brief = f"{listing(high, 2)} {agree(len(high), 'overlaps', 'overlap')} with other terms"
        summary = (
            f"{listing(high)} {agree(len(high), 'is', 'are')} hard to tell apart from other terms. "
            f"The standard error for {high[0]} is {number(np.sqrt(worst), 2)} times what it "
            f"would be if it were unrelated to {rivals}. Predictions are not harmed."
        )
        if worst > _IDENTICAL:
            summary = f"{high[0]} is all but an exact copy of {rivals}. Predictions are not harmed."
        advice = "Test these terms as a group, combine them, or keep only one of them."
    return Outcome(
        brief,
        summary,
        Status.MINOR if high else Status.PASS,
        advice=advice,
        statistic=worst,
        effect=worst,
        effect_text=when(
            high and worst <= _IDENTICAL,
            f"The worst variance inflation is {number(worst, 2)}. Over {LINE:g} earns a caution.",
        ),
        method=method,
        details={"vif": factors, "collinear": high, **details},
        charts=(inflation_chart(factors, LINE),),
    )


def _by_variable(workspace: Workspace) -> tuple[dict[str, float], dict[str, float]]:
    """Inflation per degree of freedom for each set of variables, and the classical GVIF by term."""
    baseline, terms = workspace.baseline, workspace.model.terms
    kept, correlation = correlation_of_columns(baseline)
    place = {int(column): k for k, column in enumerate(kept)}
    by_term = {term.name: [place[j] for j in term.columns if j in place] for term in terms}
    merged: dict[tuple[str, ...], list[int]] = {}
    for term in terms:
        if by_term[term.name]:
            merged.setdefault(tuple(sorted(term.variables)) or (term.name,), []).extend(
                by_term[term.name]
            )
    if len(merged) < 2:
        raise NotApplicable(
            "The model has a single variable, so there is nothing to confuse it with."
        )
    precision = np.linalg.inv(correlation)
    has_products = any(len(variables) > 1 for variables in merged)
    factors = {}
    for variables, columns in merged.items():
        kin = [
            k
            for others, theirs in (merged.items() if has_products else ())
            if others != variables and set(others) & set(variables)
            for k in theirs
        ]
        factor = generalised_vif(
            correlation, precision, np.array(columns), np.array(kin, dtype=int)
        )
        factors[":".join(variables)] = factor ** (1 / len(columns))
    classical = {
        name: generalised_vif(correlation, precision, np.array(columns), np.zeros(0, dtype=int))
        for name, columns in by_term.items()
        if columns
    }
    return factors, classical


def _against_nearest(workspace: Workspace) -> tuple[dict[str, float], dict[str, str]]:
    selected, names = workspace.baseline.columns, workspace.model.names
    if not len(selected) or workspace.n_columns < 2:
        raise NotApplicable("No column was selected, so there is nothing to tell apart.")
    own: list[Array] = []
    for j in selected:
        variables = next(term.variables for term in workspace.model.terms if j in term.columns)
        own.append(np.array([j, *(k for name in variables for k in workspace.columns_of[name])]))
    nearest, factors = nearest_neighbours(workspace.X, selected, own)
    return (
        {names[j]: float(factor) for j, factor in zip(selected, factors, strict=True)},
        {names[j]: names[k] for j, k in zip(selected, nearest, strict=True)},
    )


CHECK = Check("collinearity", "Collinearity", "Can the terms be told apart?", "caution", run)
