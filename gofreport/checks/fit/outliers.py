"""Are rows too extreme for the model, and which rows drive the fit?"""

from dataclasses import replace

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.shapes import influence_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.checks.results import Status, Suggestion
from gofreport.fits.capabilities import Influence
from gofreport.fits.interface import Fit
from gofreport.inference.multiplicity import simes_rows
from gofreport.model.changes import KeepRows
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    agree,
    counted,
    listing,
    number,
    percent,
    sentences,
    when,
)

# Conventions. Outliers are minor if they hold under this share of the deviance beyond their due,
# and move no coefficient by a standard error, counted as in a fit to at most this many rows.
MINOR_SHARE, MINOR_SHIFT, SHIFT_ROWS = 0.1, 1.0, 1000
FALSE_DISCOVERY_RATE = 0.05
INFLUENTIAL = 0.5  # Cook's distance: the usual textbook line
_LISTED = 50
_STRAY_ROWS = 2  # one or two odd rows are a slip in any data set, and three begin to be a pattern
_MAX_SHARE_OF_ROWS = 0.1  # a fault that touches more is the family's, not the rows'
_ROWS_PER_TYPO = 200  # a mistyped predictor looks like a curve, but a real curve needs more rows


def run(context: Context) -> Outcome:
    fit, model, influence = context.fit, context.model, context.fit.influence()
    # Robust standard errors do not change what a yes-or-no response can be.
    allowance = when(not model.response.is_binary, model.covariance.allowance)
    top = _largest(influence.cooks_distances, 10)
    outcome = Outcome(
        brief="Influence only",
        summary="Your standard errors assume no distribution, so no row can be called too extreme.",
        status=Status.INFO,
        statistic=float(np.abs(influence.residuals).max()),
        method="Each row's tail probability under the model, combined by Simes's test, so that "
        "only more or larger extremes than chance gives count. Rows are named at a false "
        f"discovery rate of {percent(FALSE_DISCOVERY_RATE)}.",
        details={
            "rows": [],
            "influential_rows": model.row_labels(top),
            "cooks_distance": influence.cooks_distances[top],
            "leverage": fit.residuals().leverage[top],
        },
        charts=(influence_chart(fit, influence, top[:0], top[:3]),),
    )
    strongest = _describe_influence(fit, top[0], influence.cooks_distances[top[0]])
    if fit.law().is_count and allowance:
        return replace(outcome, summary=sentences(outcome.summary, strongest))
    pvalue, flagged = simes_rows(influence.tail_probabilities(), FALSE_DISCOVERY_RATE)
    share = _excess_share(fit, flagged)
    return replace(
        outcome,
        brief="No row is too extreme",
        summary=f"No row is more extreme than chance would give among {model.n_rows:,}. "
        + strongest,
        status=None,
        pvalue=pvalue,
        effect=share,
        severity=share / MINOR_SHARE,
        allowed=allowance,
        fault=lambda: _fault(context, influence, flagged, top[:1]),
    )


def _excess_share(fit: Fit, rows: Array, without: Fit | None = None) -> float:
    """The share of the deviance that `rows` hold, or cause in others, beyond their due."""
    losses = fit.losses()
    left = losses.sum() - losses[rows].sum()
    if without is not None:
        left = min(left, without.losses().sum())
    return max(1 - float(left / losses.sum()) - len(rows) / len(losses), 0.0)


def _largest(values: Array, count: int) -> Array:
    best = np.sort(np.argpartition(-values, min(count, len(values) - 1))[:count])
    return best[np.argsort(-values[best], kind="stable")]


def _describe_influence(fit: Fit, row: int, distance: float) -> str:
    label, size = fit.model.row_labels(np.array([row]))[0], number(distance, 2)
    if distance < INFLUENTIAL:
        return f"No single row drives the fit: the largest Cook's distance is {size} (row {label})."
    return (
        f"Row {label} has a strong pull on the fit (Cook's distance {size}); see whether your "
        "conclusions hold without it."
    )


def _fault(context: Context, influence: Influence, flagged: Array, strongest: Array) -> Fault:
    fit, flagged = context.fit, influence.unmask(flagged, FALSE_DISCOVERY_RATE)
    count, labels = len(flagged), list(dict.fromkeys(fit.model.row_labels(flagged[:_LISTED])))
    named = listing(labels) if count <= _LISTED else f"{', '.join(map(str, labels[:5]))} and more"
    named = f"{agree(len(labels), 'row', 'rows')} {named}"
    repaired = _without(context, flagged)
    share = _excess_share(fit, flagged, repaired if context.sample_rows is None else None)
    change = f"Without {agree(count, 'it', 'them')} the deviance falls by {percent(share)}"
    shift = 0.0
    if shifts := influence.shifts(flagged):
        name = max(shifts, key=lambda name: abs(shifts[name]))
        shift = abs(shifts[name])
        change += f" and the coefficient of {name} moves by {number(shift, 2)} standard errors"
    brief = f"{counted(count, 'row')} {agree(count, 'is', 'are')} too extreme"
    # Among very many rows a handful can move a coefficient by a standard error and not matter.
    comparable_shift = shift * min(1.0, np.sqrt(SHIFT_ROWS / fit.model.n_rows))
    return Fault(
        f"{brief} for the model",
        brief,
        f"{brief} for the model: {named}. {change}.",
        "Check these rows for errors. If they are real, keep them, report the fit with and "
        "without them, or use a robust or heavier-tailed model.",
        size=(share, max(share / MINOR_SHARE, comparable_shift / MINOR_SHIFT)),
        effect_text=f"{agree(count, 'This row accounts for', 'These rows account for')} "
        f"{percent(share)} of the deviance. Under {percent(MINOR_SHARE)} counts as minor, "
        "if no coefficient moves much either.",
        details={"rows": labels, "n_outliers": count, "largest_shift": shift},
        charts=(influence_chart(fit, influence, flagged, strongest),),
        suggestions=(
            Suggestion(f"Check {named} for errors. {change} (exploratory).", check="outliers"),
        ),
        reach=_reach(fit, flagged) if repaired else Reach.NONE,
        repaired=repaired,
    )


def _reach(fit: Fit, flagged: Array) -> Reach:
    # Several impossible zeros are a process of their own, which the `zeros` check names.
    zeros = np.sum(fit.model.response.y[flagged] == 0) if fit.law().has_zeros else 0
    if zeros > max(_STRAY_ROWS, len(flagged) / 2):
        return Reach.NONE
    return (
        Reach.WIDE
        if len(flagged) <= max(_STRAY_ROWS, fit.model.n_rows // _ROWS_PER_TYPO)
        else Reach.USUAL
    )


def _without(context: Context, flagged: Array) -> Fit | None:
    n_rows, sample = context.model.n_rows, context.sample_rows
    if len(flagged) > _MAX_SHARE_OF_ROWS * n_rows:
        return None
    rows = np.arange(n_rows) if sample is None else sample
    return context.fit.after(KeepRows(np.setdiff1d(rows, flagged)))


CHECK = Check(
    "outliers",
    "Outliers",
    "Does every row fit the model?",
    "model",
    run,
    needs=(needs.residuals, needs.law, needs.influence),
)
