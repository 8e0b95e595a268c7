"""How well two models predict the response on its original scale, each row from the others."""

import numpy as np

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.power import Power
from gofreport.repair.records import Accuracy
from gofreport.runtime.arrays import Array


def accuracies(
    before: Fit, after: Fit, places: Array, scale: Power, unseen: Array | None
) -> tuple[Accuracy | None, Accuracy | None]:
    """On the rows that both used, which are `places` in the first; or on those of them `unseen`."""
    try:
        before.residuals()  # a fit that passes through its rows says nothing of new ones
        old, new = before.held_out_values()[places], after.held_out_values()
    except NotApplicable:
        return None, None
    response = before.model.response.take(places)
    weights = response.weights if unseen is None else response.weights * np.isin(places, unseen)
    typical = mean = scale.backward(new)
    errors = after.model.response.y - after.fitted_values()
    # Duan's (1983) smearing. A reciprocal has no mean to estimate.
    if scale.exponent == 0:
        mean = np.exp(new) * np.exp(errors).mean() - scale.shift
    elif scale.exponent == 0.5:
        mean = typical + np.mean(errors**2)

    def accuracy(mean: Array, typical: Array) -> Accuracy | None:
        squared = np.average((response.y - mean) ** 2, weights=weights)
        median = np.median(np.abs(response.y - typical)[weights > 0])
        return Accuracy(float(np.sqrt(squared)), float(median)) if np.isfinite(squared) else None

    return accuracy(old, old), accuracy(mean, typical)
