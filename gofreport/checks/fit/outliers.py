"""Are rows too extreme for the model, and which rows drive the fit?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.shapes import influence_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.gross_rows import (
    HEAVY_DF,
    LISTED,
    assumes_no_shape,
    beyond_rounding,
    deletion_gain,
    local_tails,
    named_rows,
    shift_factor,
    sole_row,
    standing_apart,
)
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.fits.capabilities import Influence
from gofreport.fits.interface import Fit
from gofreport.inference.deletion import deletion
from gofreport.inference.multiplicity import simes_rows
from gofreport.model.changes import DropRows, KeepRows
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    agree,
    capitalised,
    counted,
    number,
    percent,
)

# Conventions. Outliers are minor if they hold under this share of the deviance beyond their due,
# and move no coefficient by a standard error.
MINOR_SHARE, MINOR_SHIFT = 0.1, 1.0
FALSE_DISCOVERY_RATE = 0.05
INFLUENTIAL = 0.5  # Cook's distance: the usual textbook line
_ROWS_PER_SUSPECT = 40  # setting more aside would shrink the spread of the rest by over 7%
_STRAY_ROWS = 2  # one or two odd rows are a slip in any data set, and three begin to be a pattern
_MAX_SHARE_OF_ROWS = 0.1  # a fault that touches more is the family's, not the rows'
_ROWS_PER_TYPO = 200  # a mistyped predictor looks like a curve, but a real curve needs more rows


def run(context: Context) -> Outcome:
    fit, model, influence = context.fit, context.model, context.fit.influence()
    top, is_lenient = _largest(influence.cooks_distances, 10), assumes_no_shape(model)
    tails = _local_tails(fit, HEAVY_DF) if is_lenient else influence.tail_probabilities()
    pvalue, flagged = simes_rows(tails, FALSE_DISCOVERY_RATE)
    share = _excess_share(fit, flagged)
    reference = (
        "given the spread of rows like it and allowing for heavy tails"
        if is_lenient
        else "under the model"
    )
    return Outcome(
        brief="No row is too extreme",
        summary=f"No row is more extreme than chance would give among {model.n_rows:,}.",
        aside=_describe_influence(fit, top[0], influence.cooks_distances[top[0]]),
        statistic=float(np.abs(influence.residuals).max()),
        pvalue=pvalue,
        effect=share,
        severity=share / MINOR_SHARE,
        method=f"Each row's tail probability {reference}, combined by Simes's test, so that "
        "only more or larger extremes than chance gives count. Rows are named at a false "
        f"discovery rate of {percent(FALSE_DISCOVERY_RATE)}.",
        details={
            "rows": [],
            "influential_rows": model.row_labels(top),
            "cooks_distance": influence.cooks_distances[top],
            "leverage": fit.residuals().leverage[top],
        },
        charts=context.charts(lambda: (influence_chart(fit, influence, top[:0], top[:3]),)),
        fault=lambda: _fault(context, influence, flagged, top[:1]),
    )


def _local_tails(fit: Fit, df: float) -> Array:
    """Only the few largest residuals are judged, against the fit without them."""
    residuals, tails = fit.residuals(), np.ones(fit.model.n_rows)
    count = min(max(fit.model.n_rows // _ROWS_PER_SUSPECT, 1), LISTED)
    rows = _largest(np.abs(fit.influence().residuals), count)
    if deleted := deletion(residuals.pearson, residuals.basis, rows):
        tails[rows] = local_tails(fit, deleted, df)
    return tails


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
    if sole := sole_row(fit):
        named = capitalised(named_rows(fit.model, np.array([sole.row])))
        return f"{named} cannot be judged, because it alone sets the coefficient of {sole.column}."
    if distance < INFLUENTIAL:
        return f"The largest Cook's distance is {size} (row {label})."
    return (
        f"Row {label} has a strong pull on the fit (Cook's distance {size}); see whether your "
        "conclusions hold without it."
    )


def _fault(context: Context, influence: Influence, flagged: Array, strongest: Array) -> Fault:
    fit = context.fit
    if not assumes_no_shape(fit.model):
        flagged = influence.unmask(flagged, FALSE_DISCOVERY_RATE)
    count, labels = len(flagged), list(dict.fromkeys(fit.model.row_labels(flagged[:LISTED])))
    named = named_rows(fit.model, flagged)
    repaired, n_rows = _without(context, flagged), fit.model.n_rows
    share = _excess_share(fit, flagged, repaired if context.sample_rows is None else None)
    left = max(1 - share - count / n_rows, 0.0) * float(fit.losses().sum())
    loss = fit.model.response.family.loss_name
    change = f"Without {agree(count, 'it', 'them')} the {loss} falls by {percent(share)}"
    shift = 0.0
    if shifts := influence.shifts(flagged):
        name = max(shifts, key=lambda name: abs(shifts[name]))
        shift = abs(shifts[name])
        change += f" and the coefficient of {name} moves by {number(shift, 2)} standard errors"
    brief = f"{counted(count, 'row')} {agree(count, 'is', 'are')} too extreme"
    comparable_shift = shift * shift_factor(fit.model)
    if shift >= MINOR_SHIFT > comparable_shift:
        change += f", which are small with {n_rows:,} rows"
    reach = _reach(fit, flagged) if repaired else Reach.NONE
    apart = flagged[:0] if reach is Reach.NONE else standing_apart(fit, flagged)
    gross = flagged if reach is Reach.WIDE and not len(apart) else apart
    return Fault(
        f"{brief} for the model",
        brief,
        f"{brief} for the model: {named}. {change}.",
        f"Check {named} for errors. If the data is right, keep it, report the fit both ways, or "
        "use a robust or heavier-tailed model.",
        size=(share, max(share / MINOR_SHARE, comparable_shift / MINOR_SHIFT)),
        effect_text=f"{agree(count, 'This row accounts for', 'These rows account for')} "
        f"{percent(share)} of the {loss}. Under {percent(MINOR_SHARE)} counts as minor, "
        "if no coefficient moves much either.",
        details={"rows": labels, "n_outliers": count, "largest_shift": shift},
        charts=context.charts(lambda: (influence_chart(fit, influence, flagged, strongest),)),
        moves=(DropRows.of(fit.model, gross),) if len(gross) else (),
        stands_apart=bool(len(apart)),
        reach=reach,
        repaired=repaired,
        rows=flagged,
        is_firm=_is_firm(fit),
        evidence=deletion_gain(fit, left) - 2 * count * np.log(n_rows),
    )


def _is_firm(fit: Fit) -> bool:
    """Whether the rows stay extreme beside those like them."""
    response = fit.model.response
    if response.is_binary:
        return True
    tails = _local_tails(fit, HEAVY_DF if response.family.has_constant_variance else np.inf)
    return simes_rows(tails, FALSE_DISCOVERY_RATE)[0] <= FALSE_DISCOVERY_RATE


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
    return context.fit.after(KeepRows(rows[~np.isin(rows, flagged)]))


CHECK = Check(
    "outliers",
    "Outliers",
    "Does every row fit the model?",
    "model",
    run,
    needs=(
        needs.that(
            lambda fit: fit.model.response.is_binary or not needs.has_two_values(fit),
            "In a linear probability model the rarer outcome always lies far from the fit.",
        ),
        needs.residuals,
        beyond_rounding,
        needs.influence,
        needs.law,
    ),
    sought="outliers",
)
