"""The one measure of a change: the likelihood on the response's original scale, less a price."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import special

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.glm.dispersion import scaled_deviance
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Move, Reexpress, Rescale
from gofreport.runtime.arrays import Array

# All in twice the log-likelihood. A change costs BIC's price at 400 rows.
CHANGE_PRICE = 6.0
# Conventions, which take over on many rows, where every flaw is significant: a change must remove
# this share of the residual variance, and each of its columns that share.
CHANGE_SHARE, COLUMN_SHARE = 0.02, 0.005
# Derived: a probability counts as moved at half the size that a measurement does.
_BINARY_FACTOR = 0.25
# Tuned: errors may be Student's on these degrees of freedom, so that a long tail buys no term.
STUDENT_DF = 6.0
_SCALE_ROUNDS = 12


def misfit(fit: Fit) -> float:
    """Minus twice the log-likelihood. Extra spread in counts is allowed for, and buys nothing."""
    model, response = fit.model, fit.model.response
    if (own := fit.misfit()) is not None:
        return own
    if response.family.has_constant_variance:
        whitener = fit.whitener()
        errors = whitener(np.sqrt(response.weights) * (response.y - fit.fitted_values()))
        units = np.log(response.weights).sum() + 2 * model.scale.log_jacobian(response.y)
        units -= whitener.log_determinant
        return _misfit_of_errors(errors, float(response.y.std())) - float(units)
    if response.family.has_free_scale or response.family.has_estimated_shape:
        with suppress(NotApplicable):
            return -2 * fit.log_likelihood()
    return scaled_deviance(float(fit.losses().sum()), response)


def price(model: CanonicalModel, moves: Sequence[Move], n_columns: int = 0) -> float:
    """What these changes, which add `n_columns`, must gain to be worth making."""
    size = model.n_rows * (_BINARY_FACTOR if model.response.is_categorical else 1.0)
    changes = sum(map(_weight, moves))
    each_column = max(np.log(model.n_rows), COLUMN_SHARE * size)
    return float(changes * max(CHANGE_PRICE, CHANGE_SHARE * size) + n_columns * each_column)


def added_columns(before: Fit, after: Fit) -> int:
    return after.estimation().rank - before.estimation().rank


def deviance_share(before: Fit, after: Fit) -> float:
    """The share of the deviance that a change removes, less what chance alone would remove."""
    old = float(before.losses().sum())
    # The old fit's loss judges both, since a refitted alpha would change the measure.
    gain = old - float(before.losses(after).sum())
    df = max(after.model.n_rows - after.estimation().rank, 1)
    by_chance = 1.0 if after.model.response.is_categorical else float(after.losses().sum()) / df
    return max(gain - added_columns(before, after) * by_chance, 0.0) / old


def _weight(move: Move) -> float:
    """The log of a variable is easy to read, and a root or reciprocal of the response is hard."""
    if isinstance(move, Rescale) and move.scale.exponent:
        return 1.5
    return 0.5 if isinstance(move, Reexpress) else 1.0


def _misfit_of_errors(errors: Array, spread: float) -> float:
    """As normal errors or as Student's, whichever suits them better."""
    # Among changes that all fit exactly, rounding error must not choose.
    squares, df = np.maximum(errors**2, (1e-9 * spread) ** 2), STUDENT_DF
    variance = float(squares.mean())
    normal = np.log(2 * np.pi * variance) + 1
    for _ in range(_SCALE_ROUNDS):
        variance *= (df + 1) * float((squares / (df * variance + squares)).sum()) / len(squares)
    constant = np.log(df * variance) + 2 * special.betaln(0.5, df / 2)
    student = constant + (df + 1) * np.mean(np.log1p(squares / (df * variance)))
    return len(errors) * float(min(normal, student))
