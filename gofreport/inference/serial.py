"""Autocorrelation of residuals in time order."""

from dataclasses import dataclass

import numpy as np

from gofreport.inference.multiplicity import sidak
from gofreport.inference.sandwich import cluster_sums
from gofreport.inference.scores import t_pvalue
from gofreport.runtime.arrays import Array

MAX_LAG = 12
FIRST_LAG_SHARE = 0.7  # of the level. Any split is valid; most real dependence shows at lag 1


@dataclass(frozen=True, eq=False)
class SerialCorrelation:
    correlations: Array  # at lags 1, 2, ..., less the bias that fitting causes
    standard_errors: Array
    lag: int  # with the strongest evidence
    z: float
    pvalue: float
    durbin_watson: float
    bandwidth: int  # for Newey-West errors: their rule of thumb, or `lag` if that is longer


def serial_correlation(residuals: Array, basis: Array, times: Array) -> SerialCorrelation:
    """`basis` spans the fit. `times` numbers the times from 0; rows that share one are pooled."""
    pooling = 1 / np.sqrt(np.bincount(times))[times]
    series = cluster_sums(residuals[:, None], times, pooling)[:, 0]
    basis = cluster_sums(basis, times, pooling)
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
    )
