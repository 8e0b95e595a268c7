"""Problems with a quantile or robust fit: stopped short, shrunk too far, or beyond testing."""

from collections.abc import Iterator

import numpy as np

from gofreport.checks import needs
from gofreport.checks.cautions.problem import Problem
from gofreport.fits.capabilities import Estimation, NotApplicable
from gofreport.fits.degenerate import Degenerate
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.kinds import PILE_ROWS, Kind, pile_of
from gofreport.model.losses import Quantile, robust_sd
from gofreport.model.settings import DROP_PENALTY, SetOptions
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, listing, number, percent, sentences, when

_SURER = {
    "QuantReg": (("max_iter", 10_000), ("p_tol", 1e-10)),
    "RLM": (("maxiter", 1000),),
    "HuberRegressor": (("max_iter", 10_000),),
}
# Derived: QuantReg takes residuals under 1e-6 for zero, in any units. That is 1% of this.
_TINY_SPREAD = 1e-4
# Derived: it inverts the columns' squares, with weights that span a further factor of a million,
# and cuts off what is under 1e-15 of the largest. So it loses a design of this condition number.
_ILL_CONDITIONED = 3e4
# Conventions: a fitted value is impossible if its 95% interval lies beyond the response's limit,
# and that fails from this share of the rows, as a heap does under least squares.
_FIT_ERRORS, _SERIOUS_SHARE = 2.0, 0.1


def lost_precision(model: CanonicalModel) -> str:
    """Why more iterations would not help, as a clause; or nothing."""
    if model.origin.estimator != "QuantReg":
        return ""
    X = np.c_[np.ones((model.n_rows, int(model.intercept))), model.X * model.scales + model.centres]
    sizes = np.linalg.svd(X, compute_uv=False)
    least = sizes[np.linalg.matrix_rank(model.X) + model.intercept - 1]
    return when(
        sizes[0] > _ILL_CONDITIONED * least,
        "QuantReg loses precision on columns so unequal in size, so standardise them",
    )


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
    if cause := lost_precision(model):
        return Problem("not_converged", True, headline, summary, f"{cause}.")
    if estimator not in _SURER or robust_sd(errors) < _TINY_SPREAD:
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
    missed: list[str] = []
    if needs.if_possible(fit.residuals):
        # The loss is on a chi-square's scale only under even spread and weights. The sandwich is.
        found = fit.coefficients().intervals
        is_real = (found.estimates / found.standard_errors) ** 2 > harmful_loss
        missed = [model.names[j] for j in np.flatnonzero(is_real & (model.user_coef == 0))]
        losses = estimation.shrinkage()
        excess = losses.user - losses.refit
        share = min(excess / max(losses.null - losses.refit, 1e-300), 1.0)
    is_harmful = excess > harmful_loss or bool(missed and excess > 0)
    if not (is_harmful or is_flat):
        return
    what = "shrinks the slopes"
    if zeroed:
        slopes = f"the {agree(len(zeroed), 'slope', 'slopes')} of {listing(zeroed)}"
        what = f"sets {'every slope' if is_flat else slopes} to zero"
    summary = sentences(
        f"The penalty {what}{when(is_flat, ', so the model predicts one value for all rows')}.",
        when(
            missed,
            f"Without it, {listing(missed)} {agree(len(missed), 'has', 'have')} a clear effect.",
        ),
        when(
            is_harmful,
            f"The penalty gives up {percent(share)} of what the predictors can take off the "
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


def beyond_limit(fit: Fit) -> Iterator[Problem]:
    """At a floor or a ceiling the truth levels off, which no straight line or added term does."""
    model, family = fit.model, fit.model.response.family
    if (pile := pile_of(model.response.y)) is None or not needs.if_possible(fit.residuals):
        return
    is_floor, fitted = pile.kind is Kind.FLOOR, fit.fitted_values()
    gaps = (pile.value - fitted) * (1 if is_floor else -1)
    n_clear = int(np.sum(gaps > _FIT_ERRORS * _errors_of_fitted(fit)))
    if n_clear < PILE_ROWS:
        return
    name, side = model.response_name, "below" if is_floor else "above"
    limit, beyond = f"{pile.kind} of {number(pile.value)}", percent(float(np.mean(gaps > 0)))
    censored = "a censored quantile" if isinstance(family, Quantile) else "a censored (Tobit)"
    yield Problem(
        "beyond_limit",
        n_clear >= _SERIOUS_SHARE * model.n_rows,
        f"it predicts values {side} the {pile.kind} of {name}",
        f"{percent(pile.n_rows / model.n_rows)} of the rows lie on a {limit}, and the fitted "
        f"{family.target} is {side} it for {beyond} of the rows. The true one "
        "levels off there, which biases the slopes and passes for curves and interactions.",
        f"Use {censored} regression, or model whether {name} is at its {pile.kind} apart from its "
        "other values.",
    )


def _errors_of_fitted(fit: Fit) -> Array:
    """From the slopes' covariance, and from the error of the fit's overall level."""
    model, joint = fit.model, fit.coefficients().intervals.joint
    assert joint is not None
    X = (model.X * model.user_scales)[:, fit.predictor().columns]
    level = fit.centres(np.zeros(model.n_rows, dtype=int), slice(None))[1][0]
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", X @ joint.covariance, X) + level**2))


def degenerate(fit: Fit) -> Iterator[Problem]:
    try:
        fit.residuals()
    except Degenerate as found:
        yield Problem(found.key, False, found.headline, str(found), found.advice)
    except NotApplicable:  # too few rows, or an exact fit, which have their own words
        return
