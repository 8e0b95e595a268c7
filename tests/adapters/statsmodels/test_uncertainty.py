"""The report's standard errors and p-values are the library's, or it says why they are not."""

import os
import pickle
from contextlib import nullcontext
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scipy import special

from tests.adapters.data import make_frame, quietly
from tests.checks.fits import F, diagnose

L = F.links
OPTIONS = getattr(statsmodels.formula, "options", None)
ENGINES = ["patsy", "formulaic"] if OPTIONS else ["patsy"]
# The model's class, its response, and its family with the links to try.
MODELS = {
    "OLS": (sm.OLS, "real"),
    "WLS": (sm.WLS, "real"),
    "Logit": (sm.Logit, "binary"),
    "Probit": (sm.Probit, "binary"),
    "Poisson": (sm.Poisson, "counts"),
    "NegativeBinomial": (sm.NegativeBinomial, "spread"),
    "gaussian": (sm.GLM, "positive", F.Gaussian, [L.Identity, L.Log]),
    "binary": (sm.GLM, "binary", F.Binomial, [L.Logit, L.Probit, L.CLogLog]),
    "trials": (sm.GLM, "successes + failures", F.Binomial, [L.Logit, L.Probit]),
    "poisson": (sm.GLM, "spread", F.Poisson, [L.Log, L.Sqrt]),
    "negative binomial": (sm.GLM, "spread", lambda link: F.NegativeBinomial(link, 0.5), [L.Log]),
    "gamma": (sm.GLM, "positive", F.Gamma, [L.Log, L.InversePower]),
    "inverse gaussian": (sm.GLM, "positive", F.InverseGaussian, [L.Log]),
    "tweedie": (sm.GLM, "spread", lambda link: F.Tweedie(link, 1.5), [L.Log]),
}
SANDWICHES = ["HC0", "HC1", "HC3", "cluster", "two-way", "HAC", "hac-panel"]
# How far each stated reason may move a standard error, on 300 rows.
MILD = {"student": 1, "rounding": 1.02, "information": 1.15, "shape": 1.1, "skewness": 1.3}


@dataclass
class Case:
    name: str
    link: int
    weights: str | None
    values: str
    offset: bool
    scale: object
    cov_type: str
    use_t: bool | None
    constrained: bool
    redundant: str
    missing: bool
    engine: str
    dtype: str
    seed: int


CASES = st.builds(
    Case,
    st.sampled_from(list(MODELS)),
    st.integers(0, 2),
    st.sampled_from([None, None, "var_weights", "freq_weights"]),
    st.sampled_from(["w", "repeats", "sometimes_zero"]),
    st.booleans(),
    st.sampled_from([None, None, "X2", "dev", 0.3]),
    st.sampled_from(["nonrobust"] * 4 + SANDWICHES),
    st.sampled_from([None, True, False]),
    st.sampled_from([False, False, False, True]),
    st.sampled_from(["", "", " + I(a + b)", " + I(0 * a)"]),
    st.booleans(),
    st.sampled_from(ENGINES),
    st.sampled_from(["object", "category", "string", "string[pyarrow]", "nullable", "float32"]),
    st.integers(0, 10_000),
)


def frame_for(case):
    data = make_frame(300, case.seed)
    data["sometimes_zero"] = data.repeats - 1
    if case.missing:
        data.loc[data.index % 17 == 3, "c"] = np.nan
    if case.dtype == "nullable":
        return data.astype({"g": "string", "x": "Float64"})
    return data.astype({"x" if case.dtype == "float32" else "g": case.dtype})


def fitted(case):
    kind, response, *family = MODELS[case.name]
    data = frame_for(case)
    used, setup, fit = data[data.c.notna()], {}, {}
    if family:
        setup["family"] = family[0](family[1][case.link % len(family[1])]())
        setup |= {case.weights: data[case.values]} if case.weights else {}
        fit |= {"scale": case.scale, "tol": 1e-11}
    elif kind is sm.WLS:
        setup["weights"] = data[case.values]
    elif kind is not sm.OLS:
        fit |= {"disp": 0, "method": "newton"}
    if case.offset and kind not in (sm.OLS, sm.WLS):
        setup["offset"] = 0.02 * data.w
    groups = used.cluster.to_numpy()
    options = {
        "cluster": {"groups": groups},
        "two-way": {"groups": np.c_[groups, used.index % 10]},
        "HAC": {"maxlags": 3},
        "hac-panel": {"groups": groups, "maxlags": 2},
    }.get(case.cov_type)
    cov_type = "cluster" if case.cov_type == "two-way" else case.cov_type
    fit |= {"cov_type": cov_type, "cov_kwds": options, "use_t": case.use_t}
    with mock.patch.object(OPTIONS, "_formula_engine", case.engine) if OPTIONS else nullcontext():
        model = kind.from_formula(f"{response} ~ a + b + c + x + g{case.redundant}", data, **setup)
        if case.constrained and hasattr(model, "fit_constrained"):
            return model.fit_constrained("x = 0", **fit)
        return model.fit(**fit)


def changes_the_reading(case, result):
    """The reasons that may move a standard error by any amount, worked out from the case alone."""
    is_glm, is_sandwich = len(MODELS[case.name]) > 2, case.cov_type != "nonrobust"
    weights = case.weights if is_glm else "var_weights" if case.name == "WLS" else None
    reasons = {
        "penalty": hasattr(result, "results_constrained"),
        "scale": not is_sandwich and ((is_glm and case.scale) or weights),
        "zero_weights": weights and case.values == "sometimes_zero" and not is_sandwich,
        "weights": (weights == "freq_weights" and (case.values == "w" or is_sandwich))
        or (weights == "var_weights" and case.name == "binary" and not is_sandwich),
        # Newton's method on a singular Hessian can go anywhere.
        "unconverged": (case.redundant and case.name not in ("OLS", "WLS"))
        or not getattr(result, "converged", True),
    }
    return {reason for reason, applies in reasons.items() if applies}


@settings(
    max_examples=int(os.environ.get("GOFREPORT_EXAMPLES", 250)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(CASES)
def test_the_report_agrees_with_the_library_or_says_why(case):
    try:
        result = quietly(fitted, case)
    except Exception:  # statsmodels has no such fit
        assume(False)
    before = pickle.dumps(sorted(result._results._cache))
    report = diagnose(result, checks=["estimation", "predictors", "groups", "threshold"])
    assert pickle.dumps(sorted(result._results._cache)) == before
    finding, allowed = report["predictors"], changes_the_reading(case, result)
    errors, pvalues = quietly(lambda: (result.bse, result.pvalues))
    if finding.status == "skipped" and "no positive variance" in finding.summary:
        assert case.redundant and errors.isna().any()  # the library inverted a singular matrix
        return
    if finding.status == "skipped":
        assert case.cov_type in ("two-way", "HAC", "hac-panel")
        assert allowed or errors.isna().all()
        assert "no other kind can stand in" in finding.summary
        return
    names = [name for name in finding.details["standard_errors"] if errors[name] > 0]
    assume(names)
    ratios = np.array([finding.details["standard_errors"][name] / errors[name] for name in names])
    stated = set(finding.details["differs_from_fit"])
    assert stated <= allowed | set(MILD)
    if stated:
        assert "your fit's" in finding.method
    else:
        ours = [finding.details["pvalues"][name] for name in names]
        z = [-special.ndtri(np.maximum(p, 1e-10) / 2) for p in (ours, pvalues[names].to_numpy())]
        assert z[0] == pytest.approx(z[1], rel=0.021, abs=0.021)
    if not stated & allowed:
        limit = 1.011 * np.prod([MILD[reason] for reason in stated])
        assert np.abs(np.log(ratios)).max() <= np.log(limit)
    if np.abs(np.log(ratios)).max() > 0.06:
        assert "times your fit's" in " ".join(str(report).split())
