import numpy as np
import pytest
import statsmodels.api as sm
from sklearn import linear_model

from benchmarks.common import toeplitz_design
from gofreport import Model
from tests.checks.fits import F, coin, diagnose, normal_frame, ols


def test_a_regularised_fit_gets_the_unpenalised_p_values():
    data, eta, rng = normal_frame()
    model = sm.GLM(coin(eta, rng), sm.add_constant(data), family=F.Binomial())
    report = diagnose(model.fit_regularized(alpha=0.01))
    expected = model.fit().pvalues.drop("const").to_dict()
    assert dict(report["predictors"].details["pvalues"]) == pytest.approx(expected, rel=1e-4)
    assert "without a penalty" in report["predictors"].method


@pytest.mark.parametrize("kind", ["nonrobust", "HC0", "HC3", "cluster", "HAC"])
def test_predictors_respect_the_covariance_type(anes, kind):
    extras = {"cluster": {"groups": anes.index % 40}, "HAC": {"maxlags": 3}}.get(kind)
    result = ols("selfLR ~ age + educ + income", anes, cov_type=kind, cov_kwds=extras, use_t=True)
    details = diagnose(result, checks="predictors")["predictors"].details
    assert dict(details["standard_errors"]) == pytest.approx(result.bse.iloc[1:].to_dict())
    assert dict(details["pvalues"]) == pytest.approx(result.pvalues.iloc[1:].to_dict())


def test_a_wide_lasso_gets_its_predictors_bounds_and_missing_square():
    rng = np.random.default_rng(0)
    X = toeplitz_design(rng, 200, 500, 0.5)
    y = X[:, :4].sum(axis=1) + rng.normal(size=200)
    options = {"sparsity": 2, "beta_min": 1.6, "threshold": 0.3}
    groups = {"real": range(3, 100), "noise": range(100, 500)}
    report = diagnose(linear_model.Lasso(0.15).fit(X, y), X, y, groups=groups, **options)
    assert set(report["predictors"].details["detected"]) >= {"x0", "x1", "x2", "x3"}
    assert len(report["predictors"].details["pvalues"]) == 500
    assert all(report[key].pvalue < 0.01 for key in options)
    assert report["beta_min"].details["upper_bound"] == pytest.approx(1.15, abs=0.2)
    assert report["groups"].details["pvalues"]["real"] < 1e-6
    assert report["groups"].details["pvalues"]["noise"] > 1e-3
    curved = diagnose(Model.from_arrays(X, y + X[:, 99] ** 2), checks="mean")
    assert curved.suggestions[0].variables == ("x99",)
