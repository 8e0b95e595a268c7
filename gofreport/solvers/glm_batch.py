"""Maximum likelihood for many responses on one design at once, by conjugate gradients."""

import numpy as np

from gofreport.model.families import Support
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array

_MAX_STEPS = 30
_RESTART_EVERY = 5
_TOLERANCE = 2e-3  # scaled deviance left to gain
_LONGEST_STEP = 1.5  # in the linear predictor, where the link is exponential in its tails


def refit_all(
    y: Array, response: Response, design: Array, start: Array, dispersion: float
) -> Array:
    """The fitted means for each row of `y`, drawn from the model at `start`.

    `design` is scaled so that the information at `start` is the identity: a few steps then do.
    """
    if response.is_linear:
        return start + ((y - start) * response.weights) @ design @ design.T
    # The first step starts from one predictor for all. Later arrays hold only the `live` fits.
    fitted, live, eta = np.empty(y.shape), np.arange(len(y)), start[None]
    direction, last_gain = np.zeros((len(y), design.shape[1])), np.full(len(y), np.inf)
    for step in range(_MAX_STEPS + 1):
        mu = response.mean(eta)
        slope = response.link.slope(eta, mu)
        weight = slope / response.family.variance(mu)
        weight *= response.weights
        gaps = y - mu
        gaps *= weight
        score = gaps @ design
        gain = np.einsum("ij,ij->i", score, score)
        weight *= slope
        if not (moving := (gain > _TOLERANCE * dispersion) & (step < _MAX_STEPS)).all():
            fitted[live] = mu
            if not moving.any():
                break
            live, y, score, gain = live[moving], y[moving], score[moving], gain[moving]
            direction, last_gain = direction[moving], last_gain[moving]
            eta, weight = (eta[moving], weight[moving]) if step else (eta, weight)
        momentum = np.minimum(gain / last_gain * (step % _RESTART_EVERY > 0), 1)
        direction, last_gain = score + momentum[:, None] * direction, gain
        change = direction @ design.T
        curvature = np.einsum("ij,ij->i", weight * change, change)
        lengths = np.einsum("ij,ij->i", score, direction) / curvature
        eta = _moved(response, eta, change, lengths)
    return fitted


def _moved(response: Response, eta: Array, change: Array, lengths: Array) -> Array:
    """`eta + lengths * change`, with shorter steps where those would go too far."""
    family, link = response.family, response.link
    if link.name in ("log", "logit", "probit", "cloglog", "loglog"):
        reach = np.maximum(change.max(axis=1), -change.min(axis=1)) * np.abs(lengths)
        lengths = lengths / np.maximum(reach / _LONGEST_STEP, 1)
    change *= lengths[:, None]
    change[~np.isfinite(lengths)] = 0
    is_safe = link.name in ("logit", "probit") or link == family.default_link
    if not (is_safe or (link.name == "sqrt" and family.support is not Support.PROPORTION)):
        for _ in range(20):
            outside = ~family.allows_mean(link.mean(eta + 1.2 * change)).all(axis=1)
            if not outside.any():
                break
            change[outside] /= 2
    change += eta
    return change
