"""`calibration` for a quantile: does the right share of rows lie below the fit, everywhere?"""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from gofreport.checks.charts.losses import share_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.deviance import MINOR_MOVE
from gofreport.checks.outcome import Fault, Outcome
from gofreport.checks.wording import spoken
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.coverage import Coverage
from gofreport.fits.interface import Fit
from gofreport.inference.hosmer_lemeshow import RiskGroups, quantile_groups
from gofreport.inference.multiplicity import sidak
from gofreport.inference.probes import Probe, Search
from gofreport.inference.scores import Scores
from gofreport.model.kinds import Kind
from gofreport.model.settings import DROP_PENALTY
from gofreport.model.terms import Role, Variable
from gofreport.repair.scales import why_no_other_scale
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import counted, number, percent, sentences, when

_TIERS = {"fitted": 0.3, "variables": 0.7}  # shares of the level
_MOST_VARIABLES = 24  # the strongest; it limits only the time spent
# Conventions, as for a chi-square table: a slice expects five rows on the fit's thinner side.
_FEWEST_SLICES, _MOST_SLICES, _ROWS_BEYOND = 3, 10, 5


class _Worst(NamedTuple):
    variable: Variable
    groups: RiskGroups
    is_own: bool  # of the user's penalised coefficients, not of the refit


def run(context: Context, coverage: Coverage) -> Outcome:
    fit, model, level = context.fit, context.model, coverage.level
    names = islice(fit.predictor().strengths, _MOST_VARIABLES)
    variables = [model.variables[name] for name in names]
    if len(variables) != 1:  # otherwise its slices are, or nearly are, that variable's
        variables.append(Role.FITTED.variable(fit.predictor().values))
    beyond = model.n_rows * min(level, 1 - level)
    count = int(np.clip(beyond / _ROWS_BEYOND, _FEWEST_SLICES, _MOST_SLICES))
    sliced = {v.name: _sliced(v, count) for v in variables}
    probes = [Probe("linear", (v,), _tier(v)) for v in sliced.values()]
    searches = {False: context.search(probes, _TIERS)}
    if coverage.own_below is not None:
        searches[True] = _own_search(context, coverage.own_below, variables)
    if not (searches := {key: found for key, found in searches.items() if found.hits}):
        raise NotApplicable(
            "The model has a coefficient for each level of each variable, so the right share of "
            "rows lies below the fit in every level by design."
        )
    is_own = min(searches, key=lambda key: searches[key].pvalue)
    best = searches[is_own].hits[0]
    variable = next(v for v in variables if v.name == best.probe.names[0])
    below = coverage.own_below if is_own and coverage.own_below is not None else coverage.below
    groups = _shares(sliced[variable.name].values, below, model.response.weights, level)
    gap, minor = groups.typical_gap(1.0), MINOR_MOVE * coverage.density
    pvalue = float(sidak(searches[is_own].pvalue, len(searches)))
    return Outcome(
        "No clear change in the share of rows below the fit",
        f"Along each variable and the fitted value, the share of rows below the fit stays as close "
        f"to {percent(level)} as chance allows.",
        aside=f"Along {spoken(model, variable).phrase} it runs from "
        f"{percent(groups.observed.min())} to {percent(groups.observed.max())}, in slices worth "
        f"about {counted(round(np.median(groups.sizes)), 'row')} each.",
        title="Does the right share of rows lie below the fit?",
        statistic=abs(best.z),
        pvalue=pvalue,
        effect=gap,
        # The worst of many looks overstates a gap that chance could have given.
        severity=gap / minor * (1 - pvalue),
        method=sentences(
            f"Rank score tests across up to {counted(count, 'slice')} of each variable and of the "
            "fitted value, allowing for the fitted coefficients, and corrected for their number.",
            when(
                coverage.own_below is not None,
                "Those are for a refit without your penalty. The share below your own fit was "
                "also tested for a trend along each.",
            ),
        ),
        details={"quantile": level, "variable": variable.name, "shares": groups.observed},
        charts=(share_chart(fit, variable, groups, is_own),),
        fault=lambda: _fault(fit, _Worst(variable, groups, is_own), gap, minor),
    )


def _tier(variable: Variable) -> str:
    return "fitted" if variable.role is Role.FITTED else "variables"


def _sliced(variable: Variable, count: int) -> Variable:
    if variable.levels is not None:
        return variable
    codes = quantile_groups(variable.values, count)
    levels = tuple(map(str, range(codes.max() + 1)))
    return replace(variable, stored=codes, order=None, levels=levels)


def _own_search(context: Context, below: Array, variables: list[Variable]) -> Search:
    """A penalty flattens the fit, which leaves a trend that the refit cannot show."""
    scores = Scores.centred(below, context.model.response.weights)
    scores = replace(scores, clusters=context.fit.scores().clusters)
    probes = [Probe("trend", (v,), _tier(v)) for v in variables]
    return context.search(probes, _TIERS, scores) if np.ptp(below) else Search([], 0)


def _shares(codes: Array, below: Array, weights: Array, level: float) -> RiskGroups:
    codes = np.unique(codes, return_inverse=True)[1]
    totals = np.bincount(codes, weights)
    sizes = totals**2 / np.bincount(codes, weights**2)
    observed = np.clip(np.bincount(codes, weights * below) / totals, 0, 1).round(6)
    return RiskGroups(codes, sizes, np.full(len(sizes), level), observed)


def _fault(fit: Fit, worst: _Worst, gap: float, minor: float) -> Fault:
    groups, along = worst.groups, spoken(fit.model, worst.variable).phrase
    target = fit.model.response.family.target
    advice = f"Give {along} a more flexible form, such as a spline with more knots, or a step."
    if worst.variable.role is Role.FITTED:
        has_log = not why_no_other_scale(fit.model) and fit.model.response.y.min() > 0
        log = ", or model the log of the response: the quantile of a log is the log of the quantile"
        advice = f"Add the missing curves or interactions{when(has_log, log)}."
    if (kind := fit.model.response.kind) in (Kind.FLOOR, Kind.CEILING):
        advice += f" The response has a {kind}, where its quantiles level off."
    if worst.is_own:
        advice = "The penalty flattens the fit. Pass alpha=0, or choose alpha by cross-validation."
    return Fault(
        f"the share of rows below the fit changes with {along}",
        f"The share below the fit changes with {along}",
        f"{percent(groups.predicted[0])} of the rows should lie below the fit everywhere. Along "
        f"{along}, the share below {'your own fit' if worst.is_own else 'it'} runs from "
        f"{percent(groups.observed.min())} to {percent(groups.observed.max())}.",
        advice,
        consequence=f"So for some rows its prediction is not the {target}.",
        effect_text=f"Beyond chance, the share is typically off by {number(100 * gap, 2)} "
        f"percentage points. At this quantile, under {number(100 * minor, 2)} counts as minor.",
        moves=(DROP_PENALTY,) * worst.is_own,
    )
