import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import datasets, linear_model

from tests.checks.fits import (
    FORMULA,
    F,
    coin,
    diagnose,
    glm,
    normal_frame,
    ols,
)


def test_quasi_separation_names_the_column_and_withholds_its_wald_test():
    data, eta, rng = normal_frame()
    data["y"], data["rare"] = coin(eta, rng), (np.arange(len(data)) < 6).astype(int)
    data.loc[data.rare == 1, "y"] = 1
    result = glm(FORMULA + " + rare", data, F.Binomial())
    report = diagnose(result)
    assert result.converged
    assert report.status == report["estimation"].status == "fail"
    assert report["estimation"].details["separation"] == ["rare"]
    assert set(report["predictors"].details["pvalues"]) == {"x", "z", "w"}
    assert "rare" not in report["groups"].details["pvalues"]


def test_complete_separation_names_the_column():
    data, _, _ = normal_frame()
    report = diagnose(glm(FORMULA, data.assign(y=(data.x > 0).astype(int)), F.Binomial()))
    assert report["estimation"].details["separation"] == ["x"]
    assert report["predictors"].status == report["mean"].status == "skipped"


def test_a_level_with_only_zero_counts_is_separation():
    data, eta, rng = normal_frame()
    data["site"] = rng.choice(["a", "b", "c"], len(data))
    data["y"] = rng.poisson(np.exp(eta)) * (data.site != "c")
    report = diagnose(glm("y ~ x + z + site", data, F.Poisson()))
    assert report["estimation"].details["separation"] == ["site[T.c]"]


def test_dependent_columns_are_named_and_the_rank_is_used():
    data, eta, rng = normal_frame()
    data["y"], data["total"] = eta + rng.normal(size=len(data)), data.x + data.z
    data["g"] = pd.Categorical(rng.choice(["a", "b"], len(data)), categories=["a", "b", "unused"])
    report = diagnose(ols("y ~ x + z + total + w + g", data))
    assert set(report["estimation"].details["aliased"]) == {"x", "z", "total", "g[T.unused]"}
    full_rank = ols("y ~ x + z + w + g", data.assign(g=data.g.astype(str)))
    assert report["predictors"].details["pvalues"]["w"] == pytest.approx(full_rank.pvalues["w"])
    assert report["groups"].details["pvalues"]["g"] == pytest.approx(full_rank.pvalues["g[T.b]"])


def test_a_fit_that_stopped_early_fails():
    data, eta, rng = normal_frame()
    result = sm.Logit(coin(4 * eta, rng), sm.add_constant(data)).fit(maxiter=1, disp=0)
    assert diagnose(result, checks="estimation")["estimation"].details["not_converged"]
    assert diagnose(result, checks="estimation").status == "fail"


def test_breast_cancer_is_separated_without_a_penalty():
    X, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    estimator = linear_model.LogisticRegression(C=np.inf, max_iter=2000).fit(X, y)
    for arguments in (
        (sm.GLM(y, sm.add_constant(X), family=F.Binomial()).fit(),),
        (estimator, X, y),
    ):
        report = diagnose(*arguments)
        assert report["estimation"].status == "fail"
        assert "separation" in report["estimation"].details
