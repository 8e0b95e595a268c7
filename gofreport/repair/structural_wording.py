"""Words for the moves of smooths and of correlated errors."""

from collections.abc import Mapping

from gofreport.fits.additive.penalty import penalised, penalty_weights
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.correlation import Autoregression
from gofreport.model.structural_moves import (
    EnlargeBasis,
    ScaleCorrelations,
    SetPenalty,
    StructuralMove,
)
from gofreport.repair.errors import changed_errors
from gofreport.repair.search import Step
from gofreport.runtime.words import percent, when


def structural_action(model: CanonicalModel, move: StructuralMove) -> str:
    if isinstance(move, EnlargeBasis):
        return f"Give the smooth of {move.name} a larger basis (df={move.df})"
    if isinstance(move, SetPenalty):
        return f"Lower the penalty on the smooth of {move.name} (alpha={move.alpha:g})"
    if isinstance(move, ScaleCorrelations):
        return f"Multiply the correlations in sigma by {move.factor:g}, their REML estimate"
    errors, how = model.covariance.correlation, f"GLSAR with rho={move.order}, and iterative_fit"
    if not isinstance(errors, Autoregression):
        return f"Estimate autoregressive errors of order {move.order} in place of sigma ({how})"
    if errors.order == move.order:
        return f"Estimate rho until it settles ({how})"
    return f"Raise the autoregressive order to {move.order} ({how})"


def order_ratios(before: Fit, after: Fit) -> Mapping[str, float]:
    """The library's standard errors after a change of the correlation, over those before it."""
    if before.model.covariance.is_sandwich:
        return changed_errors(before, after)
    old, new = before.influence().errors, after.influence().errors
    return {name: new[name] / old[name] for name in old if name in new and old[name] > 0}


def order_result(step: Step) -> Mapping[str, float]:
    """Nothing if the checks had replaced the user's rho already."""
    errors = step.before.model.covariance.correlation
    is_replaced = isinstance(errors, Autoregression) and errors.given is not None
    return {} if is_replaced else order_ratios(step.before, step.after)


def smoothing_result(step: Step) -> str:
    """With the penalties, as the user will fit it."""
    old, new = (
        penalised(fit, penalty_weights(fit.model)).deviance for fit in (step.before, step.after)
    )
    return when(new < old, f"removed {percent(1 - new / old)} of the residual deviance")
