"""Words for the moves of smooths and of autoregressive errors."""

from gofreport.fits.additive.penalty import penalised, penalty_weights
from gofreport.model.canonical import CanonicalModel
from gofreport.model.correlation import Autoregression
from gofreport.model.structural_moves import EnlargeBasis, SetOrder, SetPenalty
from gofreport.repair.search import Step
from gofreport.runtime.words import percent, when


def structural_action(model: CanonicalModel, move: EnlargeBasis | SetPenalty | SetOrder) -> str:
    if isinstance(move, EnlargeBasis):
        return f"Give the smooth of {move.name} a larger basis (df={move.df})"
    if isinstance(move, SetPenalty):
        return f"Lower the penalty on the smooth of {move.name} (alpha={move.alpha:g})"
    errors, how = model.covariance.correlation, f"GLSAR with rho={move.order}, and iterative_fit"
    if not isinstance(errors, Autoregression):
        return f"Estimate autoregressive errors of order {move.order} in place of sigma ({how})"
    if errors.order == move.order:
        return f"Estimate rho until it settles ({how})"
    return f"Raise the autoregressive order to {move.order} ({how})"


def smoothing_result(step: Step) -> str:
    """With the penalties, as the user will fit it."""
    old, new = (
        penalised(fit, penalty_weights(fit.model)).deviance for fit in (step.before, step.after)
    )
    return when(new < old, f"removed {percent(1 - new / old)} of the residual deviance")
