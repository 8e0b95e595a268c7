"""Deal rows into folds at random, spreading scarce events evenly."""

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array

_SCARCE_SHARE = 0.2


def stratified_folds(
    response: Response, rng: np.random.Generator, n_folds: int, clusters: Array | None = None
) -> Array:
    """A fold number for each row. A cluster's rows stay together.

    Only yes-or-no responses and scarce events are stratified. Balancing folds on the values of
    any other response would tie them together, and a pattern of chance in one would recur in
    the others.
    """
    events = response.y != 0
    if not (response.is_binary or events.mean() < _SCARCE_SHARE):
        events = np.zeros_like(events)
    units = np.arange(len(events))
    if clusters is not None:
        units = np.unique(clusters, return_inverse=True)[1]
        events = np.bincount(units, events) > 0
    order = rng.permutation(len(events))
    order = order[np.argsort(events[order], kind="stable")]
    folds = np.empty(len(order), dtype=int)
    folds[order] = np.arange(len(order)) % n_folds
    return folds[units]
