"""A smooth term, beside what the data asks of it."""

import numpy as np

from gofreport.checks.charts.spec import Chart, layer
from gofreport.fits.additive.penalty import penalised, penalty_weights
from gofreport.fits.interface import Fit
from gofreport.model.terms import smooth_terms
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import when

_CURVE_POINTS, _SLICES, _ROWS_PER_SLICE = 150, 40, 4


def smooth_chart(fit: Fit, name: str, better: Fit | None = None) -> Chart:
    """The curves have their penalties. The dots are averages of the partial residuals."""
    model, (curve, eta) = fit.model, _curve(fit, name)
    values = model.variables[name].values
    order = np.argsort(values, kind="stable")
    shown = order[np.unique(np.linspace(0, len(order) - 1, _CURVE_POINTS).astype(int))]
    _, root_weight, residual = model.response.working(eta)
    count = max(min(_SLICES, len(values) // _ROWS_PER_SLICE), 1)
    edges = np.unique(np.quantile(values, np.arange(1, count) / count))
    codes = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    weights = root_weight**2
    totals = np.bincount(codes, weights).clip(1e-300)
    places = np.bincount(codes, weights * values) / totals
    means = np.bincount(codes, weights * curve + root_weight * residual) / totals
    layers = [
        layer("points", "data", "Data, averaged", x=places, y=means),
        layer("line", "expected", "Your smooth", x=values[shown], y=curve[shown]),
    ]
    if better is not None:
        new = _curve(better, name)[0][shown]
        layers.append(layer("line", "suggested", "Suggested fix", x=values[shown], y=new))
    link = model.response.link
    return Chart(
        f"The smooth of {name}",
        "The dots are the data with the other terms taken out. If the smooth can bend enough, "
        "they scatter around it without long runs on one side.",
        name,
        f"Effect on {model.response_name}" + when(link.name != "identity", f" ({link} scale)"),
        tuple(layers),
    )


def _curve(fit: Fit, name: str) -> tuple[Array, Array]:
    """The term's centred share of the linear predictor, and the whole."""
    model = fit.model
    solution = penalised(fit, penalty_weights(model))
    columns = list(smooth_terms(model.terms)[name].columns)
    curve = model.X[:, columns] @ solution.slopes[columns]
    return curve - curve.mean(), solution.eta
