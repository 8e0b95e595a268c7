"""The classical numbers in a report, against statsmodels and R."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.outliers_influence import variance_inflation_factor
from statsmodels.stats.stattools import durbin_watson

from tests.checks.fits import F, diagnose, glm, normal_frame, ols

VOTE = "vote ~ age + C(educ) + selfLR + income"


@pytest.fixture(scope="module")
def anes():
    return sm.datasets.anes96.load_pandas().data


# Reference values: R 4.2.2 with car 3.1-1, on the same data and formulas.
def test_generalised_vif_agrees_with_car(anes):
    linear = diagnose(ols("selfLR ~ age + C(educ) + C(PID) + income", anes), checks="collinearity")
    assert dict(linear["collinearity"].details["gvif"]) == pytest.approx(
        {"age": 1.107727906, "C(educ)": 1.301641447, "C(PID)": 1.105200405, "income": 1.219609303}
    )
    logistic = diagnose(glm(VOTE, anes, F.Binomial()), checks="collinearity")
    assert dict(logistic["collinearity"].details["gvif"]) == pytest.approx(
        {"age": 1.096593324, "C(educ)": 1.266057089, "selfLR": 1.0575769, "income": 1.186612646},
        rel=1e-5,
    )


def test_group_tests_agree_with_drop1(anes):
    pvalues = diagnose(glm(VOTE, anes, F.Binomial()), checks="groups")["groups"].details["pvalues"]
    rao, likelihood_ratio = 0.10944, 0.10208
    assert pvalues["C(educ)"] == pytest.approx(max(rao, likelihood_ratio), rel=1e-4)


def test_a_single_outlier_agrees_with_cars_outlier_test():
    data = sm.datasets.stackloss.load_pandas().data
    report = diagnose(ols("STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC", data), checks="outliers")
    assert report["outliers"].pvalue == pytest.approx(0.08899884129)


def test_vif_and_breusch_pagan_agree_with_statsmodels(anes):
    result = ols("selfLR ~ age + educ + PID + income", anes)
    report, design = diagnose(result, checks=["collinearity", "variance"]), result.model.exog
    expected = {
        n: variance_inflation_factor(design, j) for j, n in enumerate(result.params.index) if j
    }
    assert dict(report["collinearity"].details["vif"]) == pytest.approx(expected)
    details = report["variance"].details
    ours = details["breusch_pagan"], details["breusch_pagan_pvalue"]
    assert ours == pytest.approx(het_breuschpagan(result.resid, design)[:2])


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


@pytest.mark.parametrize("kind", ["nonrobust", "HC0", "HC3", "cluster", "HAC"])
def test_predictors_respect_the_covariance_type(anes, kind):
    extras = {"cluster": {"groups": anes.index % 40}, "HAC": {"maxlags": 3}}.get(kind)
    result = ols("selfLR ~ age + educ + income", anes, cov_type=kind, cov_kwds=extras, use_t=True)
    details = diagnose(result, checks="predictors")["predictors"].details
    assert dict(details["standard_errors"]) == pytest.approx(result.bse.iloc[1:].to_dict())
    assert dict(details["pvalues"]) == pytest.approx(result.pvalues.iloc[1:].to_dict())


@pytest.mark.parametrize("family", [F.Gaussian(), F.Poisson(), F.Gamma(F.links.Log())])
def test_leverage_and_cooks_distance_agree_with_statsmodels(anes, family):
    result = glm("selfLR ~ age + educ + income", anes, family, fit={"tol": 1e-12})
    details = diagnose(result, checks="outliers")["outliers"].details
    influence, rows = result.get_influence(observed=False), list(details["influential_rows"])
    cooks = np.asarray(influence.cooks_distance[0])
    assert details["cooks_distance"] == pytest.approx(np.sort(cooks)[::-1][:10], rel=1e-4)
    assert details["leverage"] == pytest.approx(influence.hat_matrix_diag[rows], rel=1e-4)


def test_dispersion_is_pearsons_ratio(anes):
    result = glm("TVnews ~ age + educ", anes, F.Poisson())
    effect = diagnose(result, checks="dispersion")["dispersion"].effect
    assert effect == pytest.approx(result.pearson_chi2 / result.df_resid)


@pytest.mark.parametrize("formula", [VOTE, "vote ~ selfLR", "vote ~ selfLR + educ"])
def test_hosmer_lemeshow_keeps_ties_together(anes, formula):
    result = glm(formula, anes, F.Binomial())
    risk = result.fittedvalues.round(11)
    groups = risk if risk.nunique() <= 10 else pd.qcut(risk, 10, duplicates="drop")
    table = pd.DataFrame({"y": anes.vote, "mu": risk}).groupby(groups, observed=True)
    total, size = table.sum(), table.size()
    expected = ((total.y - total.mu) ** 2 / (total.mu * (1 - total.mu / size))).sum()
    details = diagnose(result, checks="calibration")["calibration"].details
    assert details["hosmer_lemeshow"] == pytest.approx(expected, rel=1e-5)
    assert details["hosmer_lemeshow_pvalue"] == pytest.approx(
        stats.chi2.sf(expected, len(size) - 2), rel=1e-4
    )


def test_anderson_darling_agrees_with_scipy():
    data, eta, rng = normal_frame()
    result = ols("y ~ x + z", data.assign(y=eta + rng.normal(size=len(data))))
    known = {"loc": 0, "scale": np.sqrt(result.scale)}
    expected = stats.goodness_of_fit(stats.norm, result.resid, known_params=known, n_mc_samples=1)
    statistic = diagnose(result, checks="distribution")["distribution"].statistic
    assert statistic == pytest.approx(expected.statistic)


def test_durbin_watson_follows_the_time_index_and_not_the_row_order():
    data = sm.datasets.macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
    shuffled = ols("infl ~ unemp", data.sample(frac=1, random_state=0))
    finding = diagnose(shuffled, checks="independence")["independence"]
    expected = durbin_watson(ols("infl ~ unemp", data).resid)
    assert finding.details["durbin_watson"] == pytest.approx(expected)
    assert finding.status == "fail"
