"""Are rows that are neighbours in time correlated?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gofreport.checks.charts.residuals import autocorrelation_chart
from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Check, NotApplicable, Outcome
from gofreport.checks.results import Suggestion
from gofreport.inference.serial import SerialCorrelation, serial_correlation
from gofreport.runtime.words import counted, number, when

LINE = 0.15  # autocorrelation: the standard error of a slow-moving predictor is then 16% off
MIN_TIMES = 15


def run(workspace: Workspace) -> Outcome:
    labels = workspace.model.rows.labels
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        raise NotApplicable("The rows have no time index, so their order carries no meaning.")
    if labels.hasnans:
        raise NotApplicable("The time index has missing dates.")
    times = np.unique(labels.asi8[workspace.order], return_inverse=True)[1]
    if times.max() + 1 < MIN_TIMES:
        raise NotApplicable(f"The rows cover fewer than {MIN_TIMES} distinct times.")
    if workspace.errors.kind == "cluster":
        workspace.require_independent_rows()
    serial = serial_correlation(workspace.baseline, times)
    correlation = float(serial.correlations[serial.lag - 1])
    outcome = Outcome(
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
        severity=abs(correlation) / LINE,
        method=f"Autocorrelations of the residuals up to lag {len(serial.correlations)}, in time "
        "order, allowing for the fitted coefficients and for uneven spread. Most of the level goes "
        "to lag 1. Rows that share a time are pooled.",
        details={"autocorrelations": serial.correlations, "durbin_watson": serial.durbin_watson},
        charts=(autocorrelation_chart(serial),),
        allowed=when(workspace.errors.kind == "dependent", "Your standard errors allow for this."),
    )
    return replace(outcome, fault=lambda: _fault(workspace, outcome, serial))


def _fault(workspace: Workspace, outcome: Outcome, serial: SerialCorrelation) -> Outcome:
    correlation = number(outcome.effect or 0.0, 2)
    suggestions = []
    if len(serial.inflation) and not workspace.sparse:
        j = int(np.argmax(np.abs(np.log(serial.inflation))))
        how = workspace.hint(f'cov_type="HAC", maxlags {serial.bandwidth}')
        text = (
            f"Use Newey-West standard errors{how}. In a refit they multiplied the standard error "
            f"of {workspace.model.names[workspace.baseline.columns[j]]} by "
            f"{number(serial.inflation[j], 2)} (exploratory)."
        )
        suggestions.append(Suggestion(text, check="independence"))
    return replace(
        outcome,
        brief=f"Residuals are correlated over time ({correlation})",
        headline="its residuals are correlated over time",
        summary=f"Residuals {counted(serial.lag, 'step')} apart in time have a correlation of "
        f"{correlation}.",
        consequence="Standard errors, and the other checks here, assume independent rows.",
        advice="Use Newey-West (HAC) standard errors, or model the dependence with lags or "
        "differences.",
        effect_text=f"The autocorrelation is {correlation}. Within ±{LINE:g} counts as minor.",
        suggestions=tuple(suggestions),
        # Slow waves in the errors mimic curves and uneven spread along any trending variable.
        explains=("mean", "variance", "distribution") if outcome.severity >= 2 else (),
    )


CHECK = Check("independence", "Independence", "Are the rows independent over time?", "model", run)
