"""Fits to test the layers below the checks on."""

import numpy as np

from benchmarks.scenarios import draw
from gofreport.adapters import adapt
from gofreport.fits.dispatch import fit_of
from gofreport.model.canonical import canonical_model


def fit_from(model):
    return fit_of(canonical_model(adapt(model)))


def drawn_fit(scenario, seed=0):
    return fit_from(draw(scenario, np.random.default_rng(seed)).model)
