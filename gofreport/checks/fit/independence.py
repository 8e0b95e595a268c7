"""Are rows that are neighbours in time correlated?"""

import numpy as np
import pandas as pd

from gofreport.checks import needs
from gofreport.checks.charts.residuals import autocorrelation_chart
from gofreport.checks.context import Context
from gofreport.checks.fit.robust_errors import most_changed
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.checks.results import Suggestion
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.serial import SerialCorrelation, serial_correlation
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    counted,
    number,
    when,
)

# A convention: the standard error of a slow-moving predictor is then 16% off.
MINOR_CORRELATION = 0.15
# From here, slow waves in the errors mimic curves and uneven spread along any trending variable.
_MIMICKING_CORRELATION = 0.3
MIN_TIMES = 15  # with fewer, a correlation is uncertain by more than 0.25


def run(context: Context) -> Outcome:
    fit, covariance = context.fit, context.model.covariance
    times = _times(fit)
    if covariance.kind == "cluster":
        raise NotApplicable(covariance.dependence_reason)
    serial = serial_correlation(fit.residuals().pearson, fit.residuals().basis, times)
    correlation = float(serial.correlations[serial.lag - 1])
    return Outcome(
        brief="No correlation over time found",
        summary="Residuals at neighbouring times are no more alike than chance would make them."
        + when(
            times.max() + 1 < len(times),
            " Rows that share a time were not compared; if they may share shocks, cluster your "
            "standard errors by time.",
        ),
        statistic=serial.z,
        pvalue=serial.pvalue,
        effect=correlation,
        severity=abs(correlation) / MINOR_CORRELATION,
        method=f"Autocorrelations of the residuals up to lag {len(serial.correlations)}, in time "
        "order, allowing for the fitted coefficients and for uneven spread. Most of the level goes "
        "to lag 1. Rows that share a time are pooled.",
        details={"autocorrelations": serial.correlations, "durbin_watson": serial.durbin_watson},
        charts=(autocorrelation_chart(serial),),
        allowed=when(covariance.kind == "dependent", "Your standard errors allow for this."),
        fault=lambda: _fault(fit, serial, times, correlation),
    )


def _times(fit: Fit) -> Array:
    """Each row's time, numbered from 0."""
    labels = fit.model.rows.labels
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        raise NotApplicable("The rows have no time index, so their order carries no meaning.")
    if labels.hasnans:
        raise NotApplicable("The time index has missing dates.")
    times = np.unique(labels.asi8[fit.model.order], return_inverse=True)[1]
    if times.max() + 1 < MIN_TIMES:
        raise NotApplicable(f"The rows cover fewer than {MIN_TIMES} distinct times.")
    return times


def _fault(fit: Fit, serial: SerialCorrelation, times: Array, correlation: float) -> Fault:
    size, suggestions = number(correlation, 2), []
    coefficients = needs.if_possible(fit.coefficients)
    if coefficients and (ratios := coefficients.error_ratios(times=times, lags=serial.bandwidth)):
        name = most_changed(ratios)
        how = fit.model.origin.hint(f'cov_type="HAC", maxlags {serial.bandwidth}')
        text = (
            f"Use Newey-West standard errors{how}. In a refit they multiplied the standard error "
            f"of {name} by {number(ratios[name], 2)} (exploratory)."
        )
        suggestions.append(Suggestion(text, check="independence"))
    return Fault(
        "its residuals are correlated over time",
        f"Residuals are correlated over time ({size})",
        f"Residuals {counted(serial.lag, 'step')} apart in time have a correlation of {size}.",
        "Use Newey-West (HAC) standard errors, or model the dependence with lags or differences.",
        consequence="Standard errors, and the other checks here, assume independent rows.",
        effect_text=f"The autocorrelation is {size}. "
        f"Within ±{MINOR_CORRELATION:g} counts as minor.",
        suggestions=tuple(suggestions),
        reach=Reach.USUAL if abs(correlation) >= _MIMICKING_CORRELATION else Reach.NONE,
    )


CHECK = Check(
    "independence",
    "Independence",
    "Are the rows independent over time?",
    "model",
    run,
    needs=(_times, needs.residuals),
)
