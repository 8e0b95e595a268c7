"""What the standard errors of a statsmodels fit allow for."""

from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.refusals import refusal
from gofreport.model.families import Family
from gofreport.model.record import Errors


def read_errors(results: Any, family: Family) -> Errors:
    """The covariance in the result covers every column of the design, the constant too."""
    cov_type = str(getattr(results, "cov_type", "nonrobust"))
    kind = cov_type.lower()
    if kind in ("nonrobust", "fixed scale", "fixed_scale", "eim", "oim"):
        return _model_errors(results, family)

    n_rows, n_columns = results.model.exog.shape
    try:
        covariance = np.array(results.cov_params(), dtype=float)[:n_columns, :n_columns]
    except ValueError:  # the Hessian could not be inverted
        covariance = None
    options = results.cov_kwds
    if kind in ("hc0", "hc1", "hc2", "hc3"):
        return Errors("robust", cov_type.upper(), covariance=covariance)
    if kind == "cluster":
        groups = np.squeeze(np.asarray(options["groups"]))
        if groups.shape != (n_rows,):
            return Errors("dependent", "two-way clusters", covariance=covariance)
        codes, levels = pd.factorize(groups, use_na_sentinel=False)
        return Errors("cluster", f"{len(levels):,} clusters", codes, covariance)
    if kind.startswith(("hac", "nw-")):
        lags = options.get("maxlags")
        label = cov_type.upper() if kind == "hac" else cov_type
        if lags is not None:
            label += f", {lags} lag{'' if lags == 1 else 's'}"
        return Errors("dependent", label, covariance=covariance)
    raise refusal(
        f"a fit with cov_type={cov_type!r}",
        "what it allows for is unknown",
        'Use "nonrobust", "HC0" to "HC3", "cluster" or "HAC".',
    )


def _model_errors(results: Any, family: Family) -> Errors:
    if family.has_free_scale or type(results.model).__name__ != "GLM":
        return Errors()
    # A penalised fit has no scale, but choosing the Tweedie family says that it is free.
    default = np.nan if type(results.model.family).__name__ == "Tweedie" else 1.0
    if float(getattr(results, "scale", default)) == 1:
        return Errors()
    return Errors("quasi", "quasi-likelihood scale")
