"""Maximum likelihood for many responses on one design at once, by conjugate gradients."""

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array

_MAX_STEPS = 30
_RESTART_EVERY = 5
_TOLERANCE = 2e-3  # scaled deviance left to gain
_LONGEST_STEP = 1.5  # in the linear predictor, where the link is exponential in its tails


def refit_all(
    y: Array, response: Response, design: Array, start: Array, dispersion: float
) -> Array:
    """The fitted linear predictor for each row of `y`, drawn from the model at `start`.

    `design` is scaled so that the information at `start` is the identity: a few steps then do.
    """
    family, link = response.family, response.link
    eta = np.tile(start, (len(y), 1))
    if response.is_linear:
        return eta + ((y - eta) * response.weights) @ design @ design.T
    live = np.arange(len(y))
    direction, last_gain = np.zeros((len(y), design.shape[1])), np.full(len(y), np.inf)
    for step in range(_MAX_STEPS):
        mu = response.mean(eta[live])
        slope = link.slope(eta[live], mu)
        score_weight = response.weights * slope / family.variance(mu)
        score = (score_weight * (y[live] - mu)) @ design
        gain = np.einsum("ij,ij->i", score, score)
        moving = gain > _TOLERANCE * dispersion
        live, score, gain = live[moving], score[moving], gain[moving]
        if not len(live):
            break
        momentum = gain / last_gain[live] * (step % _RESTART_EVERY > 0)
        direction[live], last_gain[live] = (
            score + np.minimum(momentum, 1)[:, None] * direction[live],
            gain,
        )
        change = direction[live] @ design.T
        curvature = np.einsum("ij,ij->i", (score_weight * slope)[moving], change**2)
        change *= (np.einsum("ij,ij->i", score, direction[live]) / curvature)[:, None]
        if link.name in ("log", "logit", "probit", "cloglog", "loglog"):
            change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        if link.name not in ("logit", "probit") and link != family.default_link:
            for _ in range(20):
                outside = ~family.allows_mean(link.mean(eta[live] + 1.2 * change)).all(axis=1)
                if not outside.any():
                    break
                change[outside] /= 2
        eta[live] += np.nan_to_num(change)
    return eta
