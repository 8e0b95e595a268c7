"""Problems with a quantile or robust fit: stopped short, shrunk too far, or beyond testing."""

from collections.abc import Iterator

import numpy as np

from gofreport.checks import needs
from gofreport.checks.cautions.problem import Problem
from gofreport.fits.capabilities import Estimation, NotApplicable
from gofreport.fits.degenerate import Degenerate
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.losses import robust_sd
from gofreport.model.settings import DROP_PENALTY, SetOptions
from gofreport.runtime.words import agree, listing, number, percent, sentences, when

_SURER = {
    "QuantReg": (("max_iter", 10_000), ("p_tol", 1e-10)),
    "RLM": (("maxiter", 1000),),
    "HuberRegressor": (("max_iter", 10_000),),
}
# Derived: QuantReg takes residuals under 1e-6 for zero, in any units. That is 1% of this.
_TINY_SPREAD = 1e-4
# Derived: it inverts the columns' squares, with weights that span a further factor of a million.
_LOPSIDED = 1e5


def stopped_short(model: CanonicalModel, estimation: Estimation) -> Problem:
    headline, estimator = "the fit did not converge", model.origin.estimator
    if not estimation.has_settled:
        summary = "The fit does not settle, however long it runs."
        advice = "Use Huber's loss with fewer columns, or a median regression."
        return Problem("not_converged", True, headline, summary, advice)
    summary = "The fit stopped short, and better estimates exist."
    if np.isfinite(estimation.shortfall):
        summary = (
            f"The fit stopped short of the least {model.response.family.loss_name}, by about "
            f"{number(np.sqrt(estimation.shortfall), 2)} standard errors in all. The other "
            "checks use the best estimates."
        )
    errors = model.response.y - (0.0 if model.user_eta is None else model.user_eta)
    sizes = np.append(np.hypot(model.centres, model.scales), 1.0)
    is_lopsided = estimator == "QuantReg" and sizes.max() > _LOPSIDED * sizes.min()
    if estimator not in _SURER or robust_sd(errors) < _TINY_SPREAD or is_lopsided:
        advice = (
            f"Rescale {model.response_name} and the columns to a standard deviation near 1: the "
            "solver's tolerances are in their units."
        )
        return Problem("not_converged", True, headline, summary, advice)
    # Scaling would change what a penalty means, and centring what a missing intercept does.
    is_scaled = np.allclose(model.scales, 1, atol=0.5) or model.origin.penalty != "none"
    scales = model.origin.library == "scikit-learn" and model.intercept and not is_scaled
    move = SetOptions(options=_SURER[estimator] + (("alpha", 0),) * scales, standardises=scales)
    return Problem("not_converged", True, headline, summary, f"{move.action}.", moves=(move,))


def over_shrunk(
    fit: Fit, estimation: Estimation, harmful_loss: float, harmful_share: float
) -> Iterator[Problem]:
    """It fails if the penalty gives up that share of what the predictors explain."""
    model = fit.model
    if estimation.is_unpenalised or estimation.shrinkage is None or model.user_coef is None:
        return
    zeroed = tuple(model.names[j] for j in np.flatnonzero(model.user_coef == 0))
    is_flat, excess, share = len(zeroed) == model.n_columns, 0.0, 0.0
    if needs.if_possible(fit.residuals):
        losses = estimation.shrinkage()
        excess = losses.user - losses.refit
        share = min(excess / max(losses.null - losses.refit, 1e-300), 1.0)
    is_harmful = excess > harmful_loss
    if not (is_harmful or is_flat):
        return
    what = "shrinks the slopes"
    if zeroed:
        slopes = f"the {agree(len(zeroed), 'slope', 'slopes')} of {listing(zeroed)}"
        what = f"sets {'every slope' if is_flat else slopes} to zero"
    summary = sentences(
        f"The penalty {what}{when(is_flat, ', so the model predicts one value for all rows')}.",
        when(
            is_harmful,
            f"That gives up {percent(share)} of what the predictors can take off the "
            f"{model.response.family.loss_name}.",
        ),
        when(
            model.origin.estimator == "QuantileRegressor",
            "QuantileRegressor has a lasso penalty unless told otherwise, and its default, "
            "alpha=1, is very strong.",
        ),
    )
    can_drop = estimation.rank <= model.n_rows / 2
    yield Problem(
        "over_shrunk",
        is_harmful and share >= harmful_share,
        f"the penalty {what}",
        summary,
        f"{'Pass alpha=0, or choose' if can_drop else 'Choose'} alpha by cross-validation on "
        "standardised columns.",
        zeroed,
        moves=(DROP_PENALTY,) * can_drop,
    )


def degenerate(fit: Fit) -> Iterator[Problem]:
    try:
        fit.residuals()
    except Degenerate as found:
        yield Problem(found.key, False, found.headline, str(found), found.advice)
    except NotApplicable:  # too few rows, or an exact fit, which have their own words
        return
