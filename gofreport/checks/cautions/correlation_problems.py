"""Problems with how a correlation of the errors was fitted."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gofreport.checks.cautions.problem import Problem
from gofreport.fits.capabilities import Estimation
from gofreport.fits.interface import Fit
from gofreport.inference.autoregression import largest_root
from gofreport.model.correlation import Autoregression, GivenCovariance
from gofreport.model.structural_moves import SetOrder
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import number, when

# A rho left at zero fails if chance would put it this far off once in 500 times, which keeps it
# from using up the report's level. Otherwise it is a caution.
UNSET_PVALUE = 0.002
_ITERATE = "Fit it with iterative_fit(maxiter=50)."


def problems(fit: Fit, estimation: Estimation) -> Iterator[Problem]:
    errors = fit.model.covariance.correlation
    if isinstance(errors, Autoregression):
        yield from _out_of_order(fit, errors)
        yield from _unsettled(errors)
        yield from _unit_root(errors)
    elif isinstance(errors, GivenCovariance) and errors.inverse_root is None:
        yield from _wrong_factor(fit, estimation)


def _unsettled(errors: Autoregression) -> Iterator[Problem]:
    if errors.given is None:
        return
    moves, rho = (SetOrder(errors.order),), _listed(errors.rho)
    if errors.source == "unset":
        yield Problem(
            "rho_not_estimated",
            bool(special.chdtrc(errors.order, errors.shortfall) < UNSET_PVALUE),
            "rho was never estimated",
            "A plain fit() leaves rho at 0, so this is ordinary least squares. Estimated, rho is "
            f"{rho}; the other checks use that.",
            _ITERATE,
            moves=moves,
        )
        return
    yield Problem(
        "not_converged",
        True,
        "the fit did not converge",
        f"The iterations stopped with rho at {_listed(errors.given)}, but it settles at {rho}. "
        "The other checks use that.",
        _ITERATE,
        moves=moves,
    )


def _unit_root(errors: Autoregression) -> Iterator[Problem]:
    if errors.source != "fixed" and largest_root(errors.rho) >= 1:
        yield Problem(
            "not_stationary",
            False,
            "the errors are not stationary",
            f"With rho at {_listed(errors.rho)}, the errors never return to a mean, so the "
            "standard errors cannot be trusted.",
            "Regress the changes in the response on the changes in the predictors.",
        )


def _out_of_order(fit: Fit, errors: Autoregression) -> Iterator[Problem]:
    """Backwards is as good as forwards. A time that repeats may be a season's or a panel's."""
    time = fit.model.structure.time
    if time is None or time.count < fit.model.n_rows:
        return
    steps = np.diff(time.codes[np.argsort(errors.places)])
    if not ((steps > 0).all() or (steps < 0).all()):
        yield Problem(
            "not_in_time_order",
            not time.is_guess,
            f"the rows are not in order of {time.name}",
            f"GLSAR relates each row to the rows above it, but these are not in order of "
            f"{time.name}.",
            f"Sort the rows by {time.name}, and fit the model again."
            + when(time.is_guess, " If that is not the time, pass time=False."),
        )


def _wrong_factor(fit: Fit, estimation: Estimation) -> Iterator[Problem]:
    model = fit.model
    if model.user_eta is None or estimation.is_exact or model.n_rows == model.rows.n_supplied:
        return
    scale = fit.losses().sum() / max(model.n_rows - estimation.rank, 1)
    gap = float(np.linalg.norm(fit.whitener()(model.user_eta - fit.fitted_values())) / scale**0.5)
    yield Problem(
        "wrong_whitening",
        gap > 1,
        "the fit does not use the sigma that it was given",
        'With missing="drop", statsmodels whitens the remaining rows wrongly. That moved the '
        f"estimates by up to {number(gap, 2)} standard errors; the checks use the right ones.",
        "Drop the incomplete rows from the data and from sigma before fitting.",
    )


def _listed(rho: Array) -> str:
    return ", ".join(number(value, 2) for value in rho)
