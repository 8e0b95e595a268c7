"""Where a model expects too many zeros, or too few."""

import numpy as np

from gofreport.checks.charts.bins import bins_of, chart_rows
from gofreport.checks.charts.common import band_width, expected_range, judged_points
from gofreport.checks.charts.spec import Chart, layer
from gofreport.fits.interface import Fit
from gofreport.model.terms import Variable


def zeros_chart(fit: Fit, variable: Variable) -> Chart:
    bins, rows = bins_of(fit, variable), chart_rows(fit)
    chances, sizes = fit.law().mass(np.zeros(1))[rows], np.bincount(bins.codes)
    observed = np.bincount(bins.codes, fit.model.response.y[rows] == 0) / sizes
    expected = np.bincount(bins.codes, chances) / sizes
    spread = np.sqrt(np.bincount(bins.codes, chances * (1 - chances)))
    limit = (band_width(len(sizes)) * spread + 0.5) / sizes
    low, high = (expected - limit).clip(0), (expected + limit).clip(max=1)
    return Chart(
        f"Share of zeros against {variable.name}",
        f"The zeros are counted {bins.grouping}. If the model is right, the dots stay in the band.",
        variable.name,
        "Share of zeros",
        (
            expected_range(bins.places, low, high),
            layer("line", "expected", "Expected", x=bins.places, y=expected),
            *judged_points(bins.places, observed, low, high, "Observed"),
        ),
        x_categories=bins.names,
    )
