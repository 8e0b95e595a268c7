"""Autocorrelation of residuals in time order."""

from dataclasses import dataclass

import numpy as np

from gofreport.fits.glm.refit import Baseline
from gofreport.inference.multiplicity import sidak
from gofreport.inference.scores import cluster_sums, t_pvalue
from gofreport.runtime.arrays import Array

MAX_LAG = 12
FIRST_LAG_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class SerialCorrelation:
    correlations: Array  # at lags 1, 2, ..., less the bias that fitting causes
    standard_errors: Array
    lag: int  # with the strongest evidence
    z: float
    pvalue: float
    durbin_watson: float
    bandwidth: int
    inflation: Array  # each coefficient's Newey-West standard error over the ordinary one


def serial_correlation(baseline: Baseline, times: Array) -> SerialCorrelation:
    """`times` numbers the distinct times from 0. Rows that share one are pooled."""
    pooling = 1 / np.sqrt(np.bincount(times))[times]
    series = cluster_sums(baseline.residual[:, None], times, pooling)[:, 0]
    basis = cluster_sums(baseline.basis, times, pooling)
    count, total = len(series), float(series @ series)
    df = max(count - float(np.sum(basis**2)), 2.0)
    lags = np.arange(1, min(MAX_LAG, count // 5) + 1)
    correlations, errors = np.empty(len(lags)), np.empty(len(lags))
    for k, lag in enumerate(lags):
        products = series[lag:] * series[:-lag]
        expected = -np.einsum("ij,ij->", basis[lag:], basis[:-lag]) / df
        correlations[k] = products.sum() / total - expected
        # The first variance holds for even spread, the second for uneven.
        errors[k] = np.sqrt(max((count - lag) / count / df, products @ products / total**2))
    multiplicity = np.where(lags == 1, 1 / FIRST_LAG_SHARE, (len(lags) - 1) / (1 - FIRST_LAG_SHARE))
    pvalues = sidak(t_pvalue(correlations / errors, df), multiplicity)
    best = int(np.argmin(pvalues))
    bandwidth = max(int(4 * (count / 100) ** (2 / 9)), best + 1)
    return SerialCorrelation(
        correlations,
        errors,
        best + 1,
        float(correlations[best] / errors[best]),
        float(pvalues[best]),
        float(np.sum(np.diff(series) ** 2) / total),
        bandwidth,
        _newey_west_inflation(baseline, times, bandwidth),
    )


def _newey_west_inflation(baseline: Baseline, times: Array, bandwidth: int) -> Array:
    slopes = baseline.inverse[int(baseline.intercept) :]
    scores = cluster_sums(baseline.basis, times, baseline.residual) @ slopes.T
    variances = np.einsum("ij,ij->j", scores, scores)
    for lag in range(1, bandwidth + 1):
        taper = 1 - lag / (bandwidth + 1)
        variances += 2 * taper * np.einsum("ij,ij->j", scores[lag:], scores[:-lag])
    scale = baseline.pearson_scale if baseline.response.family.has_free_scale else 1.0
    return np.sqrt(np.maximum(variances, 1e-300) / (scale * np.diag(baseline.unscaled_covariance)))
