"""Rows that pull a robust fit may be sound, and only show where a straight line stops holding."""

from collections.abc import Callable, Iterator

import numpy as np

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.gross_rows import named_rows
from gofreport.checks.fit.routes import scale_route
from gofreport.checks.outcome import Fault
from gofreport.fits.interface import Fit
from gofreport.model.changes import AddTerm, KeepRows, Move, Reexpress, Rescale
from gofreport.model.features import Feature, Operand
from gofreport.repair.scales import why_no_other_scale
from gofreport.repair.search import COLUMN_PRICE, Step
from gofreport.repair.terms import is_straight
from gofreport.repair.wording import action
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, capitalised, listing, when

# A log adds no column, so it need only suit the other rows as well as the line does: within what a
# likelihood ratio test at 5% could not tell apart.
_AS_GOOD = 3.84


def errors_from(part: Fit, whole: Fit, rows: Array) -> Array:
    """Every row's residual from `part`, which was fitted to `rows`."""
    model = whole.model
    fitted = model.X @ (part.coefficients().intervals.estimates * model.user_scales)
    return model.response.y - fitted - float(np.mean(part.fitted_values() - fitted[rows]))


def accounting_step(
    context: Context, rows: Array, column: int, far: float, is_pulled: Callable[[Fit], bool]
) -> Step | None:
    """A change that, fitted without `rows`, predicts most of them within `far` standard deviations.

    Any curve can bend to rows that it has seen, so these have no say in it.
    """
    fit, rest = context.fit, np.delete(np.arange(context.model.n_rows), rows)
    without = fit.after(KeepRows(rest))

    def accounts(step: Step) -> bool:
        blind = Step(step.moves, without, step.after.after(KeepRows(rest)))
        if blind.gain <= (COLUMN_PRICE if step.n_columns else -_AS_GOOD):
            return False
        sizes = np.abs(errors_from(blind.after, step.after, rest)[rows])
        is_near = np.median(sizes) <= far * np.sqrt(blind.after.residuals().dispersion)
        return bool(is_near) and not is_pulled(step.after)

    steps = (Step.of(fit, *moves) for moves in _changes(context, column))
    sound = (step for step in steps if step.is_sound and step.merit > 0)
    ranked = sorted(sound, key=lambda step: -step.merit)
    return next((step for step in ranked if needs.if_possible(accounts, step)), None)


def _changes(context: Context, column: int) -> Iterator[tuple[Move, ...]]:
    model = context.model
    for name, columns in model.columns_of.items():
        variable = model.variables[name]
        if column in columns and variable.n_distinct > 2 and is_straight(model, name):
            yield (AddTerm(Feature("square", (Operand(name),))),)
            if variable.suits_a_log:
                yield (Reexpress(Operand(name, "log")),)
    if not why_no_other_scale(model):
        yield from (step.moves for step in (needs.if_possible(scale_route, context) or [])[:1])


def fault(context: Context, step: Step, rows: Array, column: int) -> Fault:
    model, move, count = context.model, step.moves[0], len(rows)
    named, them = named_rows(model, rows), agree(count, "it", "them")
    curve = f"a curve in the effect of {listing(step.variables)}"
    headline, brief, cause = (
        f"it seems to miss {curve}",
        f"Rows point to {curve}",
        f"the model misses {curve}",
    )
    if isinstance(move, Rescale):
        logged = when(step.variables, f", with {listing(step.variables)} logged too")
        headline = f"{model.response_name} fits better on the {move.scale} scale{logged}"
        brief, cause = f"Fits better on the {move.scale} scale", headline
    return Fault(
        headline,
        brief,
        f"{capitalised(named)} {agree(count, 'decides', 'decide')} the coefficient of "
        f"{model.names[column]}, but the likely cause is that "
        f"{cause}. With that mended, a fit to the other rows predicts {them}, "
        f"so there is no reason to leave {them} out.",
        f"{action(model, step.moves)}, refit, and run the report again.",
        moves=step.moves,
        repaired=step.after,
        # Where `mean` finds the curve as well, it leads.
        evidence=None if isinstance(move, Rescale) else -np.inf,
    )
