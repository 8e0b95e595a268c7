"""Autocorrelation of residuals in time order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from gofreport.inference.clustering import Likeness
from gofreport.inference.multiplicity import sidak
from gofreport.inference.sandwich import cluster_sums
from gofreport.inference.scores import t_pvalue
from gofreport.runtime.arrays import Array

MAX_LAG = 12
MIN_TIMES = 15  # with fewer, a correlation is uncertain by more than 0.25
_MAX_CORRELATION = 0.97  # Andrews and Monahan's bound, which keeps the bandwidth finite
# Shares of the level. Any split is valid; most real dependence shows at lag 1, and is positive.
FIRST_LAG_SHARE, POSITIVE_SHARE = 0.7, 0.8


@dataclass(frozen=True, eq=False)
class SerialCorrelation:
    correlations: Array  # from `first_lag` on, less the bias that fitting causes
    standard_errors: Array
    lag: int  # with the strongest evidence
    z: float
    pvalue: float
    durbin_watson: float
    # For Newey-West errors: the longest of their rule of thumb, Andrews's (1991), and `lag`.
    bandwidth: int
    first_lag: int = 1  # the lags before it are fitted, and the correlations are partial ones

    @property
    def likeness(self) -> Likeness:
        return Likeness(float(self.correlations[self.lag - self.first_lag]), self.z, self.pvalue)


def serial_correlation(
    residuals: Array, basis: Array, times: Array, by_ranks: bool = False, is_two_sided: bool = False
) -> SerialCorrelation:
    """`basis` spans the fit. `times` numbers the times from 0; rows that share one are pooled.

    `by_ranks` tests the residuals' normal scores, so that one burst cannot swamp the variance.
    `is_two_sided` favours neither sign, as whitening can take out too much as well as too little.
    """
    pooling = 1 / np.sqrt(np.bincount(times))[times]
    pooled_basis = cluster_sums(basis, times, pooling)
    series = tested = np.bincount(times, residuals * pooling)
    if by_ranks:
        ties = np.round(residuals / np.abs(residuals).max(), 9)
        scores = special.ndtri(pd.Series(ties).rank().to_numpy() / (len(residuals) + 1))
        tested = np.bincount(times, (scores - basis @ (scores @ basis)) * pooling)
    count = len(series)
    df = max(count - float(np.sum(pooled_basis**2)), 2.0)
    lags = np.arange(1, min(MAX_LAG, count // 5) + 1)
    bias = np.array(
        [-np.einsum("ij,ij->", pooled_basis[lag:], pooled_basis[:-lag]) / df for lag in lags]
    )
    correlations, errors = _correlations(series, lags, df)
    tested_correlations, tested_errors = _correlations(tested, lags, df)
    correlations, z = correlations - bias, (tested_correlations - bias) / tested_errors
    multiplicity = np.where(lags == 1, 1 / FIRST_LAG_SHARE, (len(lags) - 1) / (1 - FIRST_LAG_SHARE))
    positive = np.where((lags == 1) & (not is_two_sided), POSITIVE_SHARE, 0.5)
    side = np.where(z > 0, positive, 1 - positive)
    pvalues = sidak(t_pvalue(z, df) / 2, multiplicity / side)
    best = int(np.argmin(pvalues))
    return SerialCorrelation(
        correlations,
        errors,
        best + 1,
        float(z[best]),
        float(pvalues[best]),
        float(np.sum(np.diff(series) ** 2) / (series @ series)),
        bandwidth(count, correlations[0], best + 1),
    )


def bandwidth(count: int, correlation: float, lag: int) -> int:
    rho = min(abs(correlation), _MAX_CORRELATION)
    andrews = 1.1447 * (count * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    return max(int(4 * (count / 100) ** (2 / 9)), int(min(andrews, count / 4)), lag)


def _correlations(series: Array, lags: Array, df: float) -> tuple[Array, Array]:
    """With their standard errors: the larger of one for even spread and one for uneven."""
    count, total = len(series), float(series @ series)
    products = [series[lag:] * series[:-lag] / total for lag in lags]
    variances = np.maximum((count - lags) / count / df, [each @ each for each in products])
    return np.array([each.sum() for each in products]), np.sqrt(variances)
