"""What the standard errors of a statsmodels fit allow for."""

from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.refusals import refusal
from gofreport.model.covariance import Covariance
from gofreport.model.families import Family


def read_covariance(results: Any, family: Family) -> Covariance:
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
        return Covariance("robust", cov_type.upper(), matrix=covariance)
    if kind == "cluster":
        groups = np.squeeze(np.asarray(options["groups"]))
        if groups.shape != (n_rows,):
            return Covariance("dependent", "two-way clusters", matrix=covariance)
        codes, levels = pd.factorize(groups, use_na_sentinel=False)
        return Covariance("cluster", f"{len(levels):,} clusters", codes, covariance)
    if kind.startswith(("hac", "nw-")):
        lags = options.get("maxlags")
        label = cov_type.upper() if kind == "hac" else cov_type
        if lags is not None:
            label += f", {lags} lag{'' if lags == 1 else 's'}"
        return Covariance("dependent", label, matrix=covariance)
    raise refusal(
        f"a fit with cov_type={cov_type!r}",
        "what it allows for is unknown",
        'Use "nonrobust", "HC0" to "HC3", "cluster" or "HAC".',
    )


def _model_errors(results: Any, family: Family) -> Covariance:
    if family.has_free_scale or type(results.model).__name__ != "GLM":
        return Covariance()
    # A penalised fit has no scale, but choosing the Tweedie family says that it is free.
    default = np.nan if type(results.model.family).__name__ == "Tweedie" else 1.0
    if float(getattr(results, "scale", default)) == 1:
        return Covariance()
    return Covariance("quasi", "quasi-likelihood scale")
