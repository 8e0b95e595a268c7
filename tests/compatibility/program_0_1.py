"""A user's program, written against release 0.1.0, that uses every name which it documented.

It runs unchanged on that release. Never edit it to suit later code.
"""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from matplotlib.figure import Figure
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.tree import DecisionTreeRegressor

import gofreport
from gofreport import Finding, Model, Report, Status, Suggestion, compare, diagnose
from gofreport.stats import (
    BetaMin,
    NormBound,
    Sparsity,
    grp_group_test,
    grp_test,
    projection_test,
    rp_single_test,
    rp_test,
    threshold_test,
)

KEYS = {
    "estimation", "mean", "candidates", "variance", "dispersion", "zeros", "distribution",
    "calibration", "outliers", "independence", "collinearity", "groups", "predictors", "sparsity",
    "beta_min", "threshold",
}  # fmt: skip
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(200, 4)), columns=list("abcd"))
eta = X.a - 0.6 * X.b
y = eta + rng.normal(size=200)
bent = y + X.a**2
ones, zeros = np.ones(200), np.zeros(200)


def readme():

    survey = sm.datasets.anes96.load_pandas().data
    fit = sm.Logit.from_formula(
        "vote ~ selfLR + ClinLR + DoleLR + PID + age + educ + income", survey
    ).fit()
    report = diagnose(fit)  # scikit-learn: diagnose(estimator, X, y)
    report.to_html("report.html")

    term = report.suggestions[0].term  # "selfLR:DoleLR"
    better = sm.Logit.from_formula(f"{fit.model.formula} + {term}", survey).fit()
    both = compare(report, diagnose(better))
    assert term == "selfLR:DoleLR"
    assert str(both) and both._repr_html_() and both.to_html() and both.to_html(path="both.html")
    assert compare(before=report, after=report)


def every_option():
    return diagnose(
        model=LinearRegression().fit(X, bent, sample_weight=ones),
        X=X,
        y=bent,
        groups={"first": ["a", 1], "rest": ["c", "d"]},
        candidates=pd.DataFrame({"site": rng.choice(list("pq"), 200)}),
        sparsity=1,
        beta_min=3.0,
        threshold=0.1,
        checks=sorted(KEYS),
        learner=DecisionTreeRegressor(max_depth=3),
        sample_weight=ones,
        alpha=0.1,
        effort="quick",
        random_state=np.random.default_rng(1),
        n_jobs=1,
        progress=False,
    )


def reports():
    report = every_option()
    assert isinstance(report, Report) and isinstance(gofreport.__version__, str)
    assert report.status == Status.FAIL == "fail" and report.pvalue < 0.1
    assert len(report) == len(KEYS) and "mean" in report and {f.key for f in report} == KEYS
    assert [status.value for status in Status] == [
        "pass",
        "minor",
        "fail",
        "info",
        "skipped",
        "error",
    ]
    assert Status.PASS and Status.MINOR and Status.INFO and Status.SKIPPED and Status.ERROR
    assert "needs work" in str(report) and "<svg" in report._repr_html_()
    assert report.to_html(path="page.html") == Path("page.html").read_text("utf-8")
    assert report.to_frame().loc["mean", "status"] == "fail"
    assert json.loads(report.to_json(path="saved.json"))["schema_version"] >= 1
    for copy in (
        Report.from_json("saved.json"),
        Report.from_json(text_or_path=report.to_json()),
        pickle.loads(pickle.dumps(report)),
    ):
        assert list(copy) == list(report) and copy.widget()
    axes = Figure().subplots()
    assert (
        isinstance(report.plot("mean"), Figure) and report.plot(key="mean", ax=axes) is axes.figure
    )
    assert report.widget()
    for effort in ("standard", "thorough"):
        diagnose(Lasso(0.1).fit(X, y), X, y, checks="mean", effort=effort, random_state=None)


def findings():
    report = every_option()
    mean, best = report["mean"], report.suggestions[0]
    assert isinstance(mean, Finding) and isinstance(best, Suggestion)
    assert (mean.key, mean.cause, mean.pvalue_is_bound) == ("mean", None, False)
    assert mean.title and mean.summary and mean.advice
    assert mean.statistic > 0 and mean.effect > 0 and mean.pvalue <= mean.adjusted_pvalue
    assert (best.term, best.variables, best.check) == ("I(a**2)", ("a",), "mean") and best.text
    assert dataclasses.replace(best, text="") == Suggestion("", ("a",), "I(a**2)", "mean")
    assert Finding("key", "title", Status.PASS, "summary", 1.0, 0.5).pvalue == 0.5
    documented = {
        "groups": {"pvalues", "adjusted_pvalues", "detected"},
        "predictors": {"pvalues", "adjusted_pvalues", "detected", "estimates", "standard_errors"},
        "sparsity": {"lower_bound"},
        "beta_min": {"upper_bound"},
        "threshold": {"detected"},
    }
    for key, names in documented.items():
        assert names <= set(report[key].details) and 0 <= report[key].pvalue <= 1
    assert report["groups"].details["detected"] == ["first"]


def models():
    positive, counts = rng.gamma(5, np.exp(eta / 4) / 5), rng.poisson(np.exp(eta / 4))
    responses = {"gaussian": y, "binomial": y > 0, "poisson": counts, "negative_binomial": counts}
    responses |= dict.fromkeys(["gamma", "inverse_gaussian", "tweedie"], positive)
    for family, response in responses.items():
        model = Model.from_arrays(X, response, family)
        assert isinstance(model, Model) and diagnose(model, checks="mean").status != "error"
    links = "identity log logit probit cloglog loglog cauchy logc sqrt inverse inverse_squared"
    for link in links.split():
        assert Model.from_arrays(X, y > 0, "binomial", link=link)
    model = Model.from_arrays(
        X=X.to_numpy(),
        y=counts,
        family="negative_binomial",
        coef=[0.25, -0.15, 0, 0],
        link="log",
        offset=zeros,
        weights=ones,
        names=list("pqrs"),
        fit_intercept=True,
        family_parameter=0.1,
    )
    assert set(diagnose(model)["predictors"].details["estimates"]) == set("pqrs")


def procedures():
    common = {"fit_intercept": True, "random_state": 0, "n_jobs": 1, "n_resamples": 99}
    glm = {"family": "gaussian", "link": "identity", "weights": ones, "offset": zeros, **common}
    grp = {"loss": "huber", "fit": "lasso", "orthogonalise": "near", **glm}
    tree = DecisionTreeRegressor(max_depth=3)
    result = grp_test(X, bent, learner=tree, n_splits=2, aggregate="median", max_entry=0.5, **grp)
    assert result.pvalue < 0.05 < result.statistic and len(result.statistics) == len(result.pvalues)
    assert grp_test(X[:100], bent[:100], auxiliary=(X[100:], bent[100:])).pvalue < 0.05
    assert len(grp_test(X, bent, directions=X**2, fit="unpenalised", **glm).null_distribution) == 99

    result = grp_group_test(X, y, group=["b", "c"], **grp)
    assert result.pvalue < 0.05 and result.statistic == np.abs(result.statistics).max()
    assert list(result.columns) == [1, 2] and len(result.null_distribution) == 99

    assert (
        rp_test(X, bent, test="nonlinear", learner=tree, errors="resampled", **common).pvalue < 0.05
    )
    tests = ["heteroscedastic", "group", lambda residuals, predictors: residuals.min()]
    result = rp_test(X, bent, test=tests, X_alt=X**2, fit="lasso", algorithm=2, **common)
    assert result.pvalue < 0.05 < result.statistic and len(result.residuals) == 200
    curve = result.curves[1]
    assert curve.pvalue < 0.05 and len(result.null_distribution) == 99
    assert len(curve.penalties) == len(curve.observed) == curve.simulated.shape[1]
    result = rp_single_test(X, y, **common)
    assert np.argmin(result.pvalue) == np.argmax(np.abs(result.statistic)) == 0

    for null in (Sparsity(s=1), BetaMin(c=2), NormBound(c=0.3, Q=np.eye(4)[:2])):
        assert projection_test(X, y, null=null, method="band", **glm).pvalue < 0.05
        assert len(null.project(coef=[1.0, 2, 0, 0])) == 4
    assert projection_test(X, y, lambda coef: np.maximum(coef, 0)).statistic > 3
    result = projection_test(
        X, y, Sparsity(0), method="published", start="dantzig", precision="clime", **glm
    )
    assert result.bias_corrected in (True, False) and len(result.estimate) == 4
    assert result.pvalue < 0.05 and len(result.null_distribution) == 99

    for kind in ("composite", "lasso", "group", "sign"):
        result = threshold_test(X, y, group=slice(0, 2), kind=kind, robust=True, **glm)
        assert result.pvalue < 0.05 and result.statistic > result.null_distribution.max()
    assert threshold_test(X, y, A=[1, -1, 0, 0], c=0).pvalue < 0.05


def refusals():
    for error, arguments in ((TypeError, (tree_fit(), X, y)), (ValueError, (Lasso(), X, y))):
        try:
            diagnose(*arguments)
        except error:
            continue
        raise AssertionError(f"{error.__name__} was not raised")


def tree_fit():
    return DecisionTreeRegressor().fit(X, y)


if __name__ == "__main__":
    for part in (readme, reports, findings, models, procedures, refusals):
        part()
