"""The size of a fault in the mean: how far its repair moves the predictions."""

from typing import NamedTuple

import numpy as np

from gofreport.fits.capabilities import Residuals
from gofreport.fits.interface import Fit
from gofreport.inference.probes import Search
from gofreport.inference.scores import z_score
from gofreport.model.families import Support
from gofreport.runtime.words import number, percent

# Conventions, in residual standard deviations: Cohen's small effect, and for probabilities half
# of it, which is 5 points at a rate of 50%.
MINOR_MOVE, MINOR_PROBABILITY_MOVE = 0.2, 0.1
# Where the model explains little, a smaller move matters: this share of the standard deviation
# of the predictions themselves, but never less than half of the line above.
SHARE_OF_SIGNAL = 0.25


class Size(NamedTuple):
    share: float  # of the deviance
    move: float  # of a typical prediction, in residual standard deviations
    limit: float  # the largest move that counts as minor
    loss_name: str

    @property
    def severity(self) -> float:
        return self.move / self.limit

    def describe(self, what: str) -> str:
        return (
            f"{what} {percent(self.share)} of the {self.loss_name} that the model leaves "
            "unexplained, and "
            f"moves a typical prediction by {number(self.move, 2)} residual standard deviations. "
            f"Here under {number(self.limit, 2)} counts as minor."
        )


def size_of(fit: Fit, share: float) -> Size:
    """A proportion is measured against one trial, since its number of trials is arbitrary."""
    residuals, response = fit.residuals(), fit.model.response
    total, limit = residuals.dispersion * fit.model.n_rows, MINOR_MOVE
    if response.has_classes or (
        response.family.support is Support.PROPORTION and response.is_counted
    ):
        total, limit = float(response.weights.sum()), MINOR_PROBABILITY_MOVE
    signal = np.sqrt(max(_signal(margin.residuals()) for margin in fit.margins()) / total)
    move = float(np.sqrt(share * _squares(fit) / total))
    limit = float(np.clip(SHARE_OF_SIGNAL * signal, limit / 2, limit))
    return Size(share, move, limit, response.family.loss_name)


def _squares(fit: Fit) -> float:
    sd = float(np.sqrt(fit.residuals().dispersion))
    return fit.model.response.family.in_squares(float(fit.losses().sum()), sd)


def _signal(residuals: Residuals) -> float:
    precision = 1 / residuals.variances
    return float(precision @ (residuals.mean - np.average(residuals.mean, weights=precision)) ** 2)


def explained_share(fit: Fit, found: Search) -> float:
    """The share of the residual variance along the best direction, without a refit."""
    return _share(fit, found.hits[0].z if found.hits else 0.0)


def unselected_share(fit: Fit, pvalue: float) -> float:
    """The same from a corrected p-value, so that the best of many looks is not overrated."""
    return _share(fit, float(z_score(pvalue)))


def _share(fit: Fit, z: float) -> float:
    residuals = fit.residuals()
    share = max(z**2 - 1, 0.0) / (z**2 + residuals.df)
    if fit.model.response.family.has_likelihood:
        return share
    # Wild rows add to such a loss, but not to the variance of its bounded scores.
    return share * min(residuals.dispersion * fit.model.n_rows / _squares(fit), 1.0)
