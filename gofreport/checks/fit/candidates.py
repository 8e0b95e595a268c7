"""Does a variable that was left out belong in the model?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.residuals import variable_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.deviance import explained_share, size_of, unselected_share
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.probes import Probe, Search
from gofreport.model.changes import AddTerm
from gofreport.model.features import Feature, Operand, Shape
from gofreport.model.terms import Variable
from gofreport.repair.search import FURTHER_PVALUE, MAX_TERMS, Step
from gofreport.repair.yardstick import deviance_share
from gofreport.runtime.words import (
    agree,
    counted,
    listing,
)

_TIERS = {"linear": 0.85, "curved": 0.15}  # shares of the level


def run(context: Context) -> Outcome:
    candidates = _really_left_out(context.fit)
    found = _search(context, candidates)
    if not found.hits:
        raise NotApplicable(
            "Each candidate is already in the model, or constant, or rests on a row or two."
        )
    best = found.hits[0]
    return Outcome(
        brief="No candidate adds anything",
        summary=f"There is no evidence that {listing(v.name for v in candidates)} "
        f"{agree(len(candidates), 'belongs', 'belong')} in the model.",
        statistic=abs(best.z),
        pvalue=found.pvalue,
        effect=explained_share(context.fit, found),
        severity=size_of(context.fit, unselected_share(context.fit, found.pvalue)).severity,
        method=f"Score tests of {counted(len(candidates), 'candidate')}, as a straight line and as "
        "a square, each given the model's own columns, and corrected for their number.",
        details={
            "adjusted_pvalues": {
                hit.probe.names[0]: hit.adjusted_pvalue for hit in reversed(found.hits)
            }
        },
        charts=(variable_chart(context.fit, best.probe.variables[0]),),
        fault=lambda: _fault(context, found),
    )


def _really_left_out(fit: Fit) -> list[Variable]:
    """Without those the model has: their squares are for the `mean` check."""

    def is_new(variable: Variable) -> bool:
        known = fit.model.variables.get(variable.name)
        if known is not None and np.array_equal(known.values, variable.values):
            return False
        return bool(fit.scores().directions(variable.design_columns().T.copy()).any())

    return list(filter(is_new, fit.model.candidates))


def _search(context: Context, candidates: list[Variable]) -> Search:
    probes = [Probe("linear", (variable,), "linear") for variable in candidates]
    probes += [Probe("square", (v,), "curved") for v in candidates if v.levels is None]
    return context.search(probes, _TIERS)


def _fault(context: Context, found: Search) -> Fault:
    start = current = context.sampled().fit
    names: list[str] = []
    steps: list[tuple[AddTerm, ...]] = []
    while len(steps) < MAX_TERMS:
        probe = found.hits[0].probe
        shapes: list[Shape] = ["linear", "square"] if probe.shape == "square" else ["linear"]
        names.append(probe.names[0])
        steps.append(tuple(AddTerm(Feature(shape, (Operand(names[-1]),))) for shape in shapes))
        current = Step.of(current, *steps[-1]).after
        try:
            found = _search(context.of_repair(current), _really_left_out(current))
        except NotApplicable:
            break
        if found.pvalue > FURTHER_PVALUE or found.hits[0].probe.names[0] in names:
            break
    total = deviance_share(start, current)
    size = size_of(start, total)
    belongs = f"{listing(names)} {agree(len(names), 'belongs', 'belong')} in the model"
    return Fault(
        belongs,
        belongs,
        f"The residuals can be predicted from {listing(names)}, which the model omits.",
        f"Add {listing(names)}, unless {agree(len(names), 'it is', 'they are')} a "
        "consequence of the response or will not be known when you predict.",
        size=(total, size.severity),
        effect_text=size.describe("What is left out accounts for"),
        details={"variables": names},
        moves=steps[0],
        repaired=current,
    )


def _candidates_given(fit: Fit) -> None:
    if fit.model.candidates:
        return
    if not (unused := fit.model.structure.unused):
        raise NotApplicable("No left-out variables were given; pass them with candidates=.")
    raise NotApplicable(
        f"The model does not use {listing(unused)} from your data. To see whether "
        f"{agree(len(unused), 'it belongs', 'any belongs')} in it, pass "
        f"candidates=data[{list(unused[:3])!r}]."
    )


CHECK = Check(
    "candidates",
    "Left-out variables",
    "Can the left-out variables stay out?",
    "model",
    run,
    needs=(
        _candidates_given,
        needs.scores,
    ),
    sought="a left-out variable",
)
