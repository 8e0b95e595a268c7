import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn import ensemble, linear_model

from tests.checks.fits import (
    FORMULA,
    diagnose,
    normal_frame,
    ols,
)


def test_a_tall_ols_stays_lean():
    data, eta, rng = normal_frame(200_000)
    result = sm.OLS(eta + rng.normal(size=len(data)), sm.add_constant(data)).fit()
    tracemalloc.start()
    report = diagnose(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    assert len(report.to_html().encode()) < 500_000


def test_unsupported_models_are_refused_by_name():
    X, eta, rng = normal_frame()
    data = X.assign(y=eta + rng.normal(size=len(X)))
    emptied = ols(FORMULA, data)
    emptied.remove_data()
    refused = {
        "not fitted|not been fitted": (linear_model.Ridge(), X, data.y),
        "remove_data": (emptied,),
        "RandomForest": (ensemble.RandomForestRegressor(2).fit(X, data.y), X, data.y),
    }
    for name, arguments in refused.items():
        with pytest.raises((TypeError, ValueError), match=name):
            diagnose(*arguments)


def test_a_sparse_design_too_large_to_densify_is_refused():
    X = sparse.eye(1_000_000, 100_000, format="csr")
    y = np.arange(X.shape[0]) % 7.0
    estimator = linear_model.Ridge().fit(X[:100], y[:100])
    with pytest.raises(ValueError, match=r"800\.00 GB.*GOFREPORT_MAX_DESIGN_GB"):
        diagnose(estimator, X, y)
