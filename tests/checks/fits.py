"""Small correct data sets, and ways to compare reports."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import gofreport

F = sm.families
FORMULA = "y ~ x + z + w"
VOTE = "vote ~ age + C(educ) + selfLR + income"


def diagnose(*arguments, **options):
    """As the public call, on one thread, where any warning (a broken check) is a failure."""
    with warnings.catch_warnings(action="error"):
        return gofreport.diagnose(*arguments, **{"n_jobs": 1, "effort": "quick", **options})


def normal_frame(n=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "w"])
    return data, 0.6 * data.x - 0.4 * data.z, rng


def coin(log_odds, rng):
    return (rng.random(len(log_odds)) < special.expit(log_odds)).astype(int)


def glm(formula, data, family, fit=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sm.GLM.from_formula(formula, data, family=family, **options).fit(**(fit or {}))


def ols(formula, data, **options):
    return sm.OLS.from_formula(formula, data).fit(**options)


def verdicts(report):
    return {finding.key: finding.status for finding in report}


def assert_same_numbers(first, second, rel=1e-5):
    assert verdicts(first) == verdicts(second)
    ours, theirs = ({f.key: f.pvalue for f in r if f.pvalue is not None} for r in (first, second))
    assert ours == pytest.approx(theirs, rel=rel, abs=1e-12)


def assert_holds_level(make_report, runs=200):
    """On correct models. With 200 runs, a true rate of 15% would pass 3 times in 100."""
    alarms = sum(make_report(seed).status != "pass" for seed in range(runs))
    assert alarms <= stats.binom.ppf(0.999, runs, 0.05)
