"""Plots of how alike the residuals of related rows are."""

import numpy as np
from scipy import special

from gofreport.checks.charts.common import (
    band_width,
    expected_range,
    judged_points,
    rows_name,
    thinned,
)
from gofreport.checks.charts.spec import Chart, layer
from gofreport.fits.interface import Fit
from gofreport.inference.serial import SerialCorrelation
from gofreport.model.correlation import GivenCovariance
from gofreport.model.structure import Grouping
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import when

_MOST_PAIRS = 500


def group_chart(fit: Fit, grouping: Grouping) -> Chart:
    residuals, sizes = fit.residuals().pearson, np.bincount(grouping.codes)
    sums = np.bincount(grouping.codes, residuals)[sizes > 0]
    scores = np.sort(sums / np.sqrt(sizes[sizes > 0] * np.mean(residuals**2)))
    shown = thinned(scores)
    places = special.ndtri((shown + 0.5) / len(scores))
    return Chart(
        f"Average residual of each {grouping.name}",
        "If the rows are independent, the dots follow the line. "
        "A steeper rise means that whole groups lie above or below the fit.",
        "Expected (normal scale)",
        "Average residual, in standard errors",
        (
            layer("line", "expected", "Independent rows", x=places[[0, -1]], y=places[[0, -1]]),
            layer("points", "data", "Groups", x=places, y=scores[shown]),
        ),
    )


def lag_chart(fit: Fit, unit: Grouping, time: Grouping) -> Chart:
    order = np.lexsort((time.codes, unit.codes))
    residuals, follows = fit.residuals().pearson[order], np.diff(unit.codes[order]) == 0
    before, after = residuals[:-1][follows], residuals[1:][follows]
    shown = thinned(before, after)
    return Chart(
        f"Each residual against the one before it, within {unit.name}",
        "If the rows are independent, the cloud has no slope.",
        "Previous residual",
        "Residual",
        (
            layer("hline", "expected", y=0),
            layer(
                "points", "data", rows_name(len(shown), len(after)), x=before[shown], y=after[shown]
            ),
        ),
    )


def autocorrelation_chart(serial: SerialCorrelation, is_whitened: bool = False) -> Chart:
    lags = serial.first_lag + np.arange(len(serial.correlations))
    limit = band_width(len(lags)) * serial.standard_errors
    claim = "the model's correlation is right" if is_whitened else "the rows are independent"
    return Chart(
        f"Autocorrelation of the {when(is_whitened, 'whitened ')}residuals",
        f"If {claim}, the dots stay in the band."
        + when(serial.first_lag > 1, " Each allows for the lags that the model has estimated."),
        "Lag (time steps)",
        "Correlation",
        (
            expected_range(lags, -limit, limit),
            layer("hline", "expected", y=0),
            *judged_points(lags, serial.correlations, -limit, limit, "Correlation"),
        ),
    )


def strength_chart(fit: Fit) -> Chart:
    """For a given covariance. The pairs are each row and the one most correlated with it."""
    errors = fit.model.covariance.correlation
    assert isinstance(errors, GivenCovariance)
    sds, rows = (
        np.sqrt(errors.variances),
        np.arange(0, fit.model.n_rows, fit.model.n_rows // _MOST_PAIRS + 1),
    )
    related = errors.matrix[np.ix_(errors.places[rows], errors.places)] / np.outer(sds[rows], sds)
    related[np.arange(len(rows)), rows] = 0
    partners = np.abs(related).argmax(axis=1)
    stated = related[np.arange(len(rows)), partners]
    gaps = (fit.model.response.y - fit.fitted_values()) / sds
    gaps /= np.sqrt(np.mean(gaps**2))
    x, y = gaps[partners] * np.where(stated < 0, -1, 1), gaps[rows]
    ends = np.array([x.min(), x.max()])
    return Chart(
        "Each residual against that of the most closely related row",
        "If sigma is right, the cloud has about the slope of the line.",
        "Residual of the related row (standardised)",
        "Residual (standardised)",
        (
            layer("line", "expected", "As sigma has it", x=ends, y=np.abs(stated).mean() * ends),
            layer("points", "data", rows_name(len(rows), len(gaps)), x=x, y=y),
        ),
    )


def working_chart(
    name: str, observed: Array, errors: Array, df: float, expected: Array | None
) -> Chart:
    lags = np.arange(1, len(observed) + 1)
    title, axes = (
        f"Correlation of the residuals within each {name}",
        ("Lag (rows apart)", "Correlation"),
    )
    if expected is None:
        layers = (
            layer("hline", "expected", y=0),
            layer("points", "data", "Observed", x=lags, y=observed),
        )
        return Chart(title, "Each dot is the correlation at one lag.", *axes, layers)
    limit = -special.stdtrit(max(df, 1), special.ndtr(-band_width(len(lags)))) * errors
    limit = np.minimum(np.nan_to_num(limit, nan=1.0), 1.0)
    return Chart(
        title,
        "If the working correlation is right, the dots stay in the band.",
        *axes,
        (
            expected_range(lags - 1, expected - limit, expected + limit),
            layer("hline", "context", y=0),
            *judged_points(lags - 1, observed, expected - limit, expected + limit, "Observed"),
        ),
        x_categories=tuple(map(str, lags)),
    )
