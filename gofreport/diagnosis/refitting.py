"""Run a repair's code in the user's library, and make sure that it gave the planned model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofreport.adapters import adapt
from gofreport.adapters.structure import read_structure
from gofreport.checks.cautions.fitting_problems import SHORTFALL
from gofreport.checks.cautions.loss_problems import lost_precision
from gofreport.checks.context import Context
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.dispatch import fit_of
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel, canonical_model
from gofreport.model.changes import (
    AddRandomIntercept,
    DropRows,
    Move,
    Reoptimise,
    Rescale,
    SetFamily,
    UseGee,
)
from gofreport.model.families import NegativeBinomial
from gofreport.model.record import Regression
from gofreport.model.two_part import RowFamily
from gofreport.repair.search import Step
from gofreport.runtime.arrays import Array
from gofreport.scripts.writer import Refit, Script

# The library may place a spline's knots a little differently. A larger gap in the deviance means
# that the code read other data.
DEVIANCE_TOLERANCE = 0.05
_OTHER_DATA = "it did not give the planned model; the data may have changed since your fit"


class RefitError(RuntimeError):
    """The message is a clause that says why."""

    start: tuple[float, ...] = ()  # from which the library would reach the maximum that it missed


@dataclass(frozen=True, eq=False)
class Refitted:
    script: Script
    result: Refit  # the library's own objects
    fit: Fit
    places: Array  # for each of its rows, the same row of the first model


def refitted(
    script: Script,
    model: CanonicalModel,
    moves: Sequence[Move],
    planned: Fit | None,
    weight_kind: str | None,
    n_jobs: int,
) -> Refitted:
    """`planned` is our own fit with these moves, if there is one."""
    # Robust errors that a repair brought must not change what the weights are taken for.
    is_survey = model.origin.weight_kind == "sampling"
    try:
        result = script.run()
        record = adapt(*result, weight_kind=weight_kind, may_be_survey=is_survey)
    except Exception as error:  # it runs the library, and the user's own functions
        raise RefitError(f"it raised {type(error).__name__}: {error}".rstrip(".")) from error
    if any(isinstance(move, Rescale) for move in moves):  # arrays do not say so themselves
        record = replace(record, origin=replace(record.origin, is_transformed=True))
    places = _places(model, script.rows[record.rows.positions])
    _require_same_data(record, model, places, moves)
    structure = replace(
        model.structure.take(places), unused=read_structure(record, False, False).unused
    )
    candidates = [candidate.take(places) for candidate in model.candidates]
    fit = fit_of(canonical_model(record, candidates, structure), n_jobs)
    try:
        _require_sound(fit, planned)
    except NotApplicable as error:
        raise RefitError(f"it has no valid fit ({error})") from error
    except RefitError as error:
        if (best := fit.estimation().predictors) is not None:
            from gofreport.adapters.statsmodels.two_part import library_parameters

            error.start = library_parameters(result.fit, best[:, np.argsort(fit.model.order)])
        raise
    return Refitted(script, result, fit, places[fit.model.order])


def fallback(
    context: Context, moves: Sequence[Move], error: RefitError
) -> SetFamily | Reoptimise | None:
    """A further move that may let the library fit the model after all."""
    if context.model.covariance.effects or any(isinstance(m, AddRandomIntercept) for m in moves):
        is_done = any(isinstance(move, Reoptimise | UseGee) for move in moves)
        return None if is_done else Reoptimise("powell")
    changed = [move.family for move in moves if isinstance(move, SetFamily)]
    family = [context.model.response.family, *changed][-1]
    if isinstance(family, RowFamily):
        tried = [move for move in moves if isinstance(move, Reoptimise)]
        other = Reoptimise("bfgs", error.start)
        return None if other in tried or any(move.start for move in tried) else other
    return _with_fixed_alpha(context, moves) if family.has_estimated_shape else None


def _with_fixed_alpha(context: Context, moves: Sequence[Move]) -> SetFamily | None:
    """statsmodels often fails to estimate alpha on unscaled columns, where a GLM with it works."""
    if context.model.origin.library != "statsmodels":
        return None
    response = Step.of(context.sampled().fit, *moves).after.model.response
    if response.family.power != 2:
        return None
    return SetFamily(NegativeBinomial(alpha=float(f"{response.family.shape:.4g}")), response.link)


def _places(model: CanonicalModel, positions: Array) -> Array:
    order = np.argsort(model.positions, kind="stable")
    places = order[np.searchsorted(model.positions[order], positions).clip(max=len(order) - 1)]
    if (model.positions[places] != positions).any():
        raise RefitError("it used rows that your fit had left out")
    return places


def _require_same_data(
    record: Regression, model: CanonicalModel, places: Array, moves: Sequence[Move]
) -> None:
    y, dropped = model.response.y[places], np.zeros(model.n_rows, dtype=bool)
    for move in moves:
        y = move.scale.forward(y) if isinstance(move, Rescale) else y
        y = move.recoded(y) if isinstance(move, SetFamily) else y
        dropped[move.rows(model) if isinstance(move, DropRows) else []] = True
    is_same = np.allclose(record.response.y, y, rtol=1e-5, atol=1e-6 * y.std())
    if len(places) != model.n_rows - dropped.sum() or dropped[places].any() or not is_same:
        raise RefitError(_OTHER_DATA)


def _require_sound(fit: Fit, planned: Fit | None) -> None:
    found = fit.estimation()
    is_converged = fit.model.origin.converged or found.is_iterative  # then judged by its shortfall
    if not (is_converged and found.has_settled) or found.shortfall > SHORTFALL:
        raise RefitError(
            "; ".join(filter(None, ["it did not converge", lost_precision(fit.model)]))
        )
    if planned is None:
        return
    expected = planned.estimation()
    if not (found.inspected_columns and expected.inspected_columns):
        return  # each chose its own columns
    if len(found.aliased) > len(expected.aliased):
        raise RefitError("some of its columns repeat others")
    if planned.model.n_rows == fit.model.n_rows and not (found.is_exact and expected.is_exact):
        ours, theirs = planned.losses().sum(), fit.losses().sum()
        if abs(theirs - ours) > DEVIANCE_TOLERANCE * ours:
            raise RefitError(_OTHER_DATA)
