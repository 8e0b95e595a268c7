"""Plots about the response itself: its values, and its scale."""

import numpy as np
from scipy import special

from gofreport.checks.charts.common import drawn, rows_name, thinned
from gofreport.checks.charts.spec import Chart, layer
from gofreport.fits.interface import Fit
from gofreport.inference.box_cox import BoxCox


def response_chart(fit: Fit) -> Chart:
    y, mean = fit.model.response.y, fit.fitted_values()
    shown, ends = thinned(mean, y), np.array([mean.min(), mean.max()])
    is_outside = (mean[shown] < y.min()) | (mean[shown] > y.max())
    inside, outside = shown[~is_outside], shown[is_outside]
    return Chart(
        "The response against the fitted value",
        "A measurement scatters evenly around the line. Flat rows of dots mark values that the "
        "response cannot pass.",
        "Fitted value",
        fit.model.response_name,
        drawn(
            layer("line", "expected", "Fit", x=ends, y=ends),
            layer("points", "data", rows_name(len(shown), len(y)), x=mean[inside], y=y[inside]),
            layer("points", "flagged", "Fitted beyond the data", x=mean[outside], y=y[outside]),
        ),
    )


def profile_chart(profile: BoxCox, best: float, low: float, high: float) -> Chart:
    powers = np.linspace(min(low, 0.0) - 0.25, max(high, 1.0) + 0.25, 25)
    powers = np.unique(np.r_[powers, low, best, high])
    peak = profile.misfit(best)
    heights = np.array([peak - profile.misfit(power) for power in powers]) / 2
    return Chart(
        "Box-Cox profile of the response's scale",
        "Higher is a better fit. Powers where the curve is above the horizontal line suit the "
        "data: 1 is the response as it is, 0.5 its square root, and 0 its log.",
        "Power of the response",
        "Log-likelihood, from its peak",
        (
            layer("line", "data", "Profile", x=powers, y=heights),
            layer("hline", "expected", "95% interval", y=-special.chdtri(1, 0.05) / 2),
            layer("vline", "expected" if low <= 1 <= high else "flagged", "As it is", x=1),
        ),
    )
