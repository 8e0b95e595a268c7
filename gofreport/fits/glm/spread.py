"""Residual sizes, prepared so that a score test can look for changes in the spread."""

import numpy as np
from scipy import special

from gofreport.fits.glm.refit import Baseline
from gofreport.inference.scores import Residuals
from gofreport.runtime.arrays import Array
from gofreport.solvers.linalg import inverse_factor, triangular_factor

_LEAST_ROOM = 1e-3
MAX_DISTORTION = 4.0  # grows as the bias of a z-score does: columns x skewness² / sqrt(rows)


def spread_residuals(baseline: Baseline) -> Residuals:
    """A size for each residual, whose mean is the same in all rows if the variance is right.

    A multiple of the residual is subtracted so that an error in the fitted mean cancels out.
    Without it, skewness alone would raise the alarm.
    """
    response, mu = baseline.response, baseline.mu
    family, room = response.family, 1 - baseline.leverage
    residual = baseline.residual / np.sqrt(np.maximum(room, _LEAST_ROOM))
    variance = family.variance(mu)
    skew = family.variance_slope(mu) / np.sqrt(response.weights * variance)
    damping = (room > _LEAST_ROOM).astype(float)
    if _has_one_shape(baseline):
        # Every row's error has one shape, so absolute values serve, and they resist outliers.
        sizes = np.abs(residual)
        sizes -= (np.sign(residual).mean() + sizes.mean() * skew / 2) * residual
    else:
        scale = baseline.pearson_scale
        sizes = residual**2 - scale * skew * baseline.unbiased_residual()
        damping *= information_damping(np.sqrt(scale) * skew)
    return Residuals.centred(sizes, damping)


def is_distorted_by_fitting(baseline: Baseline) -> bool:
    """Whether fitting shrinks skewed rows' residuals enough to pass for a change in spread."""
    squares = np.minimum(baseline.skewness**2, 8)
    distortion = float(baseline.leverage @ squares) / np.sqrt(len(squares))
    return not _has_one_shape(baseline) and distortion > MAX_DISTORTION


def _has_one_shape(baseline: Baseline) -> bool:
    name = baseline.response.family.name
    return name == "gaussian" or (name == "gamma" and not np.ptp(baseline.response.weights))


def information_damping(skewness: Array) -> Array:
    """Weights that mute rows so skewed, such as tiny counts, that one event would dominate."""
    return 1 / np.sqrt(1 + skewness**2)


def held_out_predictor(baseline: Baseline) -> Array | None:
    """Each row's linear predictor from a fit without that row, squashed to a bounded scale.

    Its own error must not be in it. Ranks would not do: among tied rows they would bring that
    error back. None when the fit is too weak for the predictor to be more than noise.
    """
    eta, leverage, weight = baseline.fit.eta, baseline.leverage, baseline.root_weight
    signal = weight**2 @ (eta - np.average(eta, weights=weight**2)) ** 2
    if signal < (3 * len(baseline.columns) + 10) * baseline.pearson_scale:
        return None
    pull = leverage / np.maximum(1 - leverage, _LEAST_ROOM) * baseline.residual
    held_out = eta - pull / np.where(weight == 0, np.inf, weight)
    return np.tanh((held_out - eta.mean()) / (2 * eta.std()))


def breusch_pagan(baseline: Baseline) -> tuple[float, float]:
    """Koenker's studentised form: n R-squared of the squared residuals on the columns."""
    design, squares = baseline.design, baseline.residual**2
    squares = squares - squares.mean()
    inverse = inverse_factor(triangular_factor(design, np.ones(len(design)), True))
    explained = np.r_[0.0, squares @ design] @ inverse
    statistic = len(design) * float(explained @ explained / max(squares @ squares, 1e-300))
    return statistic, float(special.chdtrc(max(design.shape[1], 1), statistic))
