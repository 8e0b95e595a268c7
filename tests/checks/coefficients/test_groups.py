import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

from tests.checks.fits import (
    VOTE,
    F,
    diagnose,
    glm,
    normal_frame,
    ols,
)


# Reference values: R 4.2.2 with car 3.1-1, on the same data and formula.
def test_group_tests_agree_with_drop1(anes):
    pvalues = diagnose(glm(VOTE, anes, F.Binomial()), checks="groups")["groups"].details["pvalues"]
    rao, likelihood_ratio = 0.10944, 0.10208
    assert pvalues["C(educ)"] == pytest.approx(max(rao, likelihood_ratio), rel=1e-4)


def test_f_tests_agree_with_anova(anes):
    result = ols("selfLR ~ age + C(educ) + income", anes)
    table = sm.stats.anova_lm(result, typ=2)["PR(>F)"].dropna()
    details = diagnose(result, checks="groups")["groups"].details
    assert dict(details["pvalues"]) == pytest.approx(table.to_dict())
    holm = dict(zip(table.index, multipletests(table, method="holm")[1], strict=True))
    assert dict(details["adjusted_pvalues"]) == pytest.approx(holm)


def test_a_group_may_mix_names_terms_and_positions(anes):
    result = ols("selfLR ~ age + I(age**2) + income + TVnews", anes)
    groups = {"term": ["age"], "mixed": ["I(age**2)", 4]}
    pvalues = diagnose(result, checks="groups", groups=groups)["groups"].details["pvalues"]
    assert pvalues["term"] == pytest.approx(result.f_test(np.eye(5)[[1]]).pvalue)
    assert pvalues["mixed"] == pytest.approx(result.f_test(np.eye(5)[[2, 4]]).pvalue)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("group", [["age", "income"], ["age", "educ", "total"], ["educ", "PID"]])
def test_a_group_among_aliased_columns_agrees_with_nested_fits(anes, group):
    data, columns = (
        anes.assign(total=anes.age + anes.educ),
        ["age", "educ", "total", "income", "PID"],
    )
    full = ols("TVnews ~ " + "+".join(columns), data)
    nested = ols("TVnews ~ " + "+".join(c for c in columns if c not in group), data)
    finding = diagnose(full, checks="groups", groups={"g": group})["groups"]
    assert (finding.statistic, finding.pvalue) == pytest.approx(full.compare_f_test(nested)[:2])


def test_cluster_dummies_are_not_tested_with_cluster_errors():
    data, eta, rng = normal_frame()
    data = data.assign(m=np.arange(len(data)) // 10, y=eta + rng.normal(size=len(data)))
    fit = ols("y ~ x + z + C(m)", data, cov_type="cluster", cov_kwds={"groups": data.m})
    report = diagnose(fit, checks=["predictors", "groups"])
    assert set(report["predictors"].details["pvalues"]) == {"x", "z"}
    assert report["groups"].details["not_testable"] == ["C(m)"]
