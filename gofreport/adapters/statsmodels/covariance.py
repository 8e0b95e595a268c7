"""The uncertainty that a statsmodels fit reports, and what it allows for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gofreport.adapters.refusals import refusal
from gofreport.adapters.statsmodels.correlated import read_correlation
from gofreport.model.covariance import Covariance, Departure, Reported, Scale
from gofreport.model.record import Regression
from gofreport.runtime.arrays import Array

_MODEL_BASED = ("nonrobust", "fixed scale", "fixed_scale", "eim", "oim")
_LEAST_SQUARES = ("OLS", "WLS", "GLS", "GLSAR")
_GLMS = ("GLM", "GLMGam")
# A scale is wrong if it is off by more than this factor, which puts standard errors off by 12%,
# and by more than chance gives once in 500 times. That keeps it from using up the report's level.
SCALE_TOLERANCE, SCALE_PVALUE = 1.25, 0.002


def read_covariance(results: Any) -> Covariance:
    """It covers every column of the design, the constant too. `with_scale` completes it."""
    # A constrained fit is a shell, and only the reduced fit inside knows its covariance type.
    inner = getattr(results, "results_constrained", results)
    covariance = replace(covariance_type(inner), correlation=read_correlation(inner))
    if getattr(inner, "use_t", False):
        df = float(getattr(inner, "df_resid_inference", inner.df_resid))
        covariance = replace(covariance, df=df if df > 0 else np.inf)
    if _uses_observed_information(inner) and not covariance.is_sandwich:
        covariance = covariance.departing(Departure.INFORMATION)
    size = results.model.exog.shape[1]
    try:
        matrix = np.array(results.cov_params(), dtype=float)[:size, :size]
    except (AttributeError, ValueError):  # penalised, or the Hessian could not be inverted
        return covariance
    reported = Reported(np.sqrt(np.diag(matrix)), np.array(results.pvalues, dtype=float)[:size])
    is_usable = covariance.is_sandwich and np.isfinite(matrix).all()
    return replace(covariance, matrix=matrix if is_usable else None, reported=reported)


def with_scale(results: Any, record: Regression) -> Covariance:
    """The record's covariance, with the fit's scale set against the one that its residuals show."""
    covariance, response, eta = record.covariance, record.response, record.user_predictor()
    if covariance.is_sandwich or eta is None:
        return covariance
    if covariance.correlation and not str(results.cov_type).startswith("fixed"):
        return covariance
    name, is_free = type(results.model).__name__, response.family.has_free_scale
    is_tweedie = type(getattr(results.model, "family", None)).__name__ == "Tweedie"
    used = float(getattr(results, "scale", np.nan)) if name in (*_GLMS, *_LEAST_SQUARES) else 1.0
    if getattr(results, "cov_type", "") in ("fixed scale", "fixed_scale"):
        used = float(results.cov_kwds.get("scale", used))  # older versions leave `scale` estimated
    # A penalised fit has no scale, but choosing the Tweedie family says that it is free.
    if not is_free and (is_tweedie or (np.isfinite(used) and used != 1)):
        covariance = replace(covariance, kind="quasi", label="quasi-likelihood scale")
    elif not is_free:
        return covariance
    # Rows as we count them, less the coefficients as the library counts them.
    df = len(eta) - (
        float(getattr(results.model, "wnobs", len(results.model.endog))) - _df(results)
    )
    residuals = results.wresid if covariance.correlation else response.working(eta).residual
    return judged_scale(record, covariance, np.asarray(residuals), used, df)


def judged_scale(
    record: Regression, covariance: Covariance, residuals: Array, used: float, df: float
) -> Covariance:
    """`covariance`, with the scale that it `used` set against that of Pearson's `residuals`."""
    squares = residuals**2
    observed = float(squares.sum() / np.float64(df))
    if not (df > 0 and 0 < used < np.inf and 0 < observed < np.inf) or np.isclose(
        used / observed, 1
    ):
        return covariance
    covariance = covariance.departing(Departure.SCALE)
    is_reread = Departure.WEIGHTS in covariance.departures
    if not record.origin.converged or (is_reread and not record.origin.has_trials_or_exposure):
        return covariance
    # Long tails make the observed scale noisier than a chi-square on all its degrees of freedom.
    df *= min(2 / max(float(np.var(squares / squares.mean())), 1e-9), 1)
    below = float(special.chdtr(df, df * observed / used))
    is_near = abs(np.log(used / observed)) < np.log(SCALE_TOLERANCE)
    holds = is_near or 2 * min(below, 1 - below) > SCALE_PVALUE
    label = covariance.label if holds else f"scale {used:.3g}"
    return replace(covariance, label=label, scale=Scale(used, observed, bool(holds)))


def _df(results: Any) -> float:
    return float(getattr(results, "df_resid", np.nan))


def _uses_observed_information(results: Any) -> bool:
    """Where it differs from the expected information, as it does for a non-canonical link."""
    name = type(results.model).__name__
    if name in _GLMS:
        return not getattr(results, "method", "IRLS").endswith("IRLS") and results.cov_type != "eim"
    return name in ("Probit", "NegativeBinomial", "NegativeBinomialP")


def covariance_type(results: Any) -> Covariance:
    cov_type = str(getattr(results, "cov_type", "nonrobust"))
    kind = cov_type.lower()
    if kind in _MODEL_BASED:
        return Covariance()
    if kind in ("hc0", "hc1", "hc2", "hc3"):
        is_as_asked = kind == "hc0" or type(results.model).__name__ in _LEAST_SQUARES
        return Covariance(
            "robust", kind.upper() if is_as_asked else f"HC0 (given for {kind.upper()})"
        )
    options = results.cov_kwds
    if kind in ("cluster", "cluster-crv3", "cluster-jk"):
        # A GLSAR has no labels for its first rows, which add nothing to any cluster.
        n_lost = results.model.order if type(results.model).__name__ == "GLSAR" else 0
        ways = np.asarray(options["groups"]).reshape(len(results.model.endog) - n_lost, -1).T
        ways = ways[:, np.r_[np.zeros(n_lost, dtype=int), : ways.shape[1]]]
        codes = [pd.factorize(groups, use_na_sentinel=False)[0] for groups in ways]
        count = min(int(each.max()) + 1 for each in codes)
        if len(codes) > 1:
            return Covariance("dependent", "two-way clusters", n_clusters=count)
        label = f"{count:,} clusters" + ("" if kind == "cluster" else " (jackknife)")
        return Covariance("cluster", label, codes[0], n_clusters=count)
    if kind.startswith(("hac", "nw-")):
        lags = options.get("maxlags")
        label = cov_type.upper() if kind == "hac" else cov_type
        if lags is not None:
            label += f", {lags} lag{'' if lags == 1 else 's'}"
        return Covariance("dependent", label, lags=int(lags or 0) if kind == "hac" else None)
    raise refusal(
        f"a fit with cov_type={cov_type!r}",
        "what it allows for is unknown",
        'Use "nonrobust", "HC0" to "HC3", "cluster" or "HAC".',
    )
