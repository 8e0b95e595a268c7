"""Does a variable that was left out belong in the model?"""

from dataclasses import replace

import numpy as np

from gofreport.checks.charts.residuals import variable_chart
from gofreport.checks.context import Workspace
from gofreport.checks.fit.mean import (
    KNOCK_ON,
    describe_share,
    deviance_line,
    explained_share,
    exploratory,
)
from gofreport.checks.fit.mean_search import search_probes
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.inference.probes import Probe, Search
from gofreport.model.terms import Variable
from gofreport.repair.gain import design_columns, deviance_share, sampled, with_term
from gofreport.repair.terms import FURTHER_FIX_PVALUE
from gofreport.runtime.words import agree, counted, listing

_TIERS = {"linear": 0.85, "curved": 0.15}
MAX_ADDED = 3


def run(workspace: Workspace) -> Outcome:
    if not workspace.options.candidates:
        raise NotApplicable(
            "No left-out variables were given; pass them with the candidates option."
        )
    candidates = _really_left_out(workspace)
    found = _search(workspace, candidates)
    if not found.hits:
        raise NotApplicable(
            "Each candidate is already in the model, or constant, or rests on a row or two."
        )
    best = found.hits[0]
    outcome = Outcome(
        brief="No candidate adds anything",
        summary=f"There is no evidence that {listing(v.name for v in candidates)} "
        f"{agree(len(candidates), 'belongs', 'belong')} in the model.",
        statistic=abs(best.z),
        pvalue=found.pvalue,
        effect=explained_share(workspace, found),
        method=f"Score tests of {counted(len(candidates), 'candidate')}, as a straight line and as "
        "a square, each given the model's own columns, and corrected for their number.",
        details={
            "adjusted_pvalues": {
                hit.probe.names[0]: hit.adjusted_pvalue for hit in reversed(found.hits)
            }
        },
        charts=(variable_chart(workspace, best.probe.variables[0]),),
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome, found))


def _really_left_out(workspace: Workspace) -> list[Variable]:
    """Without those the model has: their squares are for the `mean` check."""
    residuals = workspace.residuals

    def is_new(variable: Variable) -> bool:
        known = workspace.variables.get(variable.name)
        if known is not None and np.array_equal(known.values, variable.values):
            return False
        return bool(residuals.directions(design_columns(variable)[workspace.order].T).any())

    return list(filter(is_new, workspace.options.candidates))


def _search(workspace: Workspace, candidates: list[Variable]) -> Search:
    probes = [Probe("linear", (variable,), "linear") for variable in candidates]
    probes += [Probe("square", (v,), "curved") for v in candidates if v.levels is None]
    return search_probes(workspace, probes, _TIERS)


def _fault(workspace: Workspace, outcome: Outcome, found: Search) -> Outcome:
    start = current = sampled(workspace)
    by_name = {variable.name: variable for variable in start.options.candidates}
    suggestions: list[Suggestion] = []
    total = 0.0
    while len(suggestions) < MAX_ADDED:
        probe = found.hits[0].probe
        variable = by_name[probe.names[0]]
        columns, term, what = design_columns(variable), variable.code, variable.name
        if probe.shape == "square":
            columns = (columns - columns.mean()) ** [1, 2]
            term, what = f"{term} + I({term}**2)", f"{what} and its square"
        current = with_term(current, term, columns, [variable])
        before, total = total, deviance_share(start, current)
        text = f"Add {what}. {exploratory(max(total - before, 0.0), bool(suggestions))}"
        suggestions.append(Suggestion(text, probe.names, term, "candidates"))
        try:
            found = _search(current, _really_left_out(current))
        except NotApplicable:
            break
        added = [suggestion.variables for suggestion in suggestions]
        if found.pvalue > FURTHER_FIX_PVALUE or found.hits[0].probe.names in added:
            break
    names = [suggestion.variables[0] for suggestion in suggestions]
    belongs = f"{listing(names)} {agree(len(names), 'belongs', 'belong')} in the model"
    line = deviance_line(workspace)
    return replace(
        outcome,
        brief=belongs,
        headline=belongs,
        summary=f"The residuals can be predicted from {listing(names)}, which the model omits.",
        advice=f"Add {listing(names)}, unless {agree(len(names), 'it is', 'they are')} a "
        "consequence of the response or will not be known when you predict.",
        effect=total,
        severity=total / line,
        effect_text=describe_share(total, line, "What is left out accounts for"),
        details={**outcome.details, "variables": names},
        suggestions=tuple(suggestions),
        explains=("mean", *KNOCK_ON),
        repaired=current,
    )


CHECK = Check(
    "candidates", "Left-out variables", "Can the left-out variables stay out?", "model", run
)
