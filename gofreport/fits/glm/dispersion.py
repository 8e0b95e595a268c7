"""The dispersion behind standard errors, with allowances for selection and for skewness."""

import numpy as np

from gofreport.fits.glm.refit import Baseline
from gofreport.model.laws.base import distribution_of


def noise_scale(baseline: Baseline) -> float:
    """The dispersion after selection, allowing for the noise that selection soaked up."""
    if baseline.response.is_binary:
        return 1.0
    scale = baseline.pearson_scale
    if len(baseline.columns) and scale:
        # A column chosen from p for its luck removes about 2 log p degrees of freedom, not one.
        # The stronger its evidence, the less likely it is that luck chose it.
        luck = 2 * np.log(baseline.X.shape[1])
        evidence = baseline.fit.coef**2 / np.diag(baseline.unscaled_covariance) / scale
        doubt = np.minimum(1.5 * luck / np.maximum(evidence, 1), 1) ** 2
        scale *= 1 + np.minimum(evidence, luck) @ doubt / baseline.df_residual
    return max(scale, 1.0) if baseline.response.is_counted else scale


def wald_scale(baseline: Baseline, quasi: bool) -> tuple[float, float]:
    """The dispersion for standard errors, and its degrees of freedom.

    Pearson's estimate runs low and is noisy when the response has a long tail, and skewness
    adds a second-order term to the variance of the coefficients. All three effects fade with
    more rows for each column.
    """
    response, df = baseline.response, float(baseline.df_residual)
    estimated = response.family.has_free_scale or quasi
    scale = baseline.pearson_scale if estimated else 1.0
    scale = noise_scale(baseline) if baseline.sparse else scale
    if response.family.name in ("gaussian", "binomial", "poisson"):
        return scale, df if estimated else np.inf
    squares = np.minimum(baseline.skewness**2, 16)
    if response.family.has_free_scale and (distribution := distribution_of(response)):
        scale = max(scale, float(distribution.dispersion(response.y, baseline.mu, df)))
    scale *= 1 + float(np.mean(baseline.leverage * squares)) / 2
    return scale, df / (1 + 0.75 * float(squares.mean())) if estimated else np.inf
