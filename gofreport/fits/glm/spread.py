"""Residual sizes, prepared so that a score test can look for changes in the spread."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from gofreport.fits.capabilities import NotApplicable, Spread
from gofreport.fits.glm.refit import Refit
from gofreport.inference.permutation import Exchangeable
from gofreport.inference.sandwich import residual_share, studentised
from gofreport.inference.scores import Scores, information_weights
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import inverse_factor, triangular_factor

# Tuned, as a pair: fitting biases a z-score by about columns x skewness² / sqrt(rows), and past
# the first limit the test is withheld. Rows skewed beyond the second are given little weight by
# the test, so they add no more than that.
MAX_DISTORTION, MAX_SQUARED_SKEWNESS = 4.0, 8.0
# Derived: without signal, the fitted values' scaled sum of squares is chi-square on the number of
# columns, and exceeds 3 columns + 10 less than once in 2,000 times.
_NOISE_SLOPE, _NOISE_MARGIN = 3, 10
# Tuned: shuffles are refitted by least squares, which imitates a Gamma fit only while the mean
# leverage is this small.
MAX_SHUFFLED_LEVERAGE = 0.05


def glm_spread(refit: Refit, clusters: Array | None = None) -> Spread:
    """With `clusters`, integer codes, rows that share a code may depend on each other."""
    if _is_distorted_by_fitting(refit):
        raise NotApplicable(
            "This test cannot be trusted here: with so many columns and so skewed a response, "
            "fitting itself makes the spread uneven."
        )
    is_classical = refit.response.is_linear and refit.intercept and not refit.is_selected
    return Spread(
        replace(_sizes(refit), clusters=clusters),
        held_out_variable(
            refit.solution.eta,
            refit.held_out_predictor,
            refit.root_weight,
            len(refit.columns),
            refit.estimated_dispersion,
        ),
        _breusch_pagan(refit) if is_classical else {},
        _exchangeable(refit) if clusters is None else None,
    )


def _exchangeable(refit: Refit) -> Exchangeable | None:
    """Not after selection, which favours columns that line up with the largest errors."""
    if refit.is_selected or not _has_one_shape(refit):
        return None
    skew = 0.0 if refit.response.family.has_constant_variance else float(_skew(refit)[0])
    if skew and refit.leverage.mean() > MAX_SHUFFLED_LEVERAGE:
        return None
    return Exchangeable(refit.residual, refit.basis, refit.leverage, partial(both_sizes, skew))


def _skew(refit: Refit) -> Array:
    """The skewness that the family implies, for a dispersion of 1."""
    family, weights = refit.response.family, refit.response.weights
    return family.variance_slope(refit.mu) / np.sqrt(weights * family.variance(refit.mu))


def _absolute_sizes(skew: Array | float, residuals: Array) -> Array:
    sizes = np.abs(residuals)
    balance = np.sign(residuals).mean(axis=-1, keepdims=True)
    if np.any(skew):
        balance = balance + sizes.mean(axis=-1, keepdims=True) * skew / 2
    sizes -= balance * residuals
    return sizes


def both_sizes(skew: float, residuals: Array) -> tuple[Array, Array]:
    squares = residuals * residuals
    if skew:
        squares -= squares.mean(axis=-1, keepdims=True) * skew * residuals
    return _absolute_sizes(skew, residuals), squares


def _sizes(refit: Refit) -> Scores:
    """A size for each residual, whose mean is the same in all rows if the variance is right.

    A multiple of the residual is subtracted so that an error in the fitted mean cancels out.
    Without it, skewness alone would raise the alarm.
    """
    residual, skew = studentised(refit.residual, refit.leverage), _skew(refit)
    weights = np.isfinite(residual_share(refit.leverage)).astype(float)
    if _has_one_shape(refit):
        # Every row's error has one shape, so absolute values serve, and they resist outliers.
        sizes = _absolute_sizes(skew, residual)
    else:
        dispersion = refit.estimated_dispersion
        sizes = residual**2 - dispersion * skew * refit.unbiased_residual()
        weights *= information_weights(np.sqrt(dispersion) * skew)
    return Scores.centred(sizes, weights)


def _is_distorted_by_fitting(refit: Refit) -> bool:
    """Whether fitting shrinks skewed rows' residuals enough to pass for a change in spread."""
    squares = np.minimum(refit.skewness**2, MAX_SQUARED_SKEWNESS)
    distortion = float(refit.leverage @ squares) / np.sqrt(len(squares))
    return not _has_one_shape(refit) and distortion > MAX_DISTORTION


def _has_one_shape(refit: Refit) -> bool:
    name = refit.response.family.name
    return name == "gaussian" or (name == "gamma" and not np.ptp(refit.response.weights))


def held_out_variable(
    eta: Array, held_out: Array, weight: Array, count: int, dispersion: float
) -> Array | None:
    """Each row's linear predictor from a fit without that row, squashed to a bounded scale.

    Its own error must not be in it. Ranks would not do: among tied rows they would bring that
    error back. None when it is only noise, or says nothing that a single column does not.
    """
    signal = weight**2 @ (eta - np.average(eta, weights=weight**2)) ** 2
    if count < 2 or signal < (_NOISE_SLOPE * count + _NOISE_MARGIN) * dispersion:
        return None
    return np.tanh((held_out - eta.mean()) / (2 * eta.std()))


def _breusch_pagan(refit: Refit) -> dict[str, float]:
    """Koenker's studentised form: n R-squared of the squared residuals on the columns."""
    design, squares = refit.design, refit.residual**2
    squares = squares - squares.mean()
    inverse = inverse_factor(triangular_factor(design, np.ones(len(design)), True))
    explained = np.r_[0.0, squares @ design] @ inverse
    statistic = len(design) * float(explained @ explained / max(squares @ squares, 1e-300))
    pvalue = float(special.chdtrc(max(design.shape[1], 1), statistic))
    return {"breusch_pagan": statistic, "breusch_pagan_pvalue": pvalue}
