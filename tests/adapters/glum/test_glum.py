"""glum's fits are read as glum made them, and only with the data that they were made on."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gofreport import diagnose
from gofreport.adapters import adapt
from gofreport.fits.dispatch import fit_of
from gofreport.model.canonical import canonical_model
from tests.adapters.data import means, notes, quietly
from tests.adapters.glum.policies import COLUMNS, NUMBERS, policies

glum = pytest.importorskip("glum")
Glm = glum.GeneralizedLinearRegressor
D = policies()
X, OFFSET = D[COLUMNS], np.log(D.exposure)
SMOOTHING = np.diff(np.eye(5), axis=0).T @ np.diff(np.eye(5), axis=0)


def fitted(X=X, y=D.claims, kind=Glm, data=None, **settings):
    return quietly(kind(**{"family": "poisson", **settings}).fit, X, y, **(data or {}))


def errors_of(record):
    intervals = fit_of(model := canonical_model(record), 1).coefficients().intervals
    return pd.Series(intervals.standard_errors, model.names)[list(record.names)].to_numpy()


@pytest.mark.parametrize(
    ("family", "link", "response"),
    [
        ("normal", "auto", "cost"),
        ("normal", "log", "cost"),
        ("poisson", "auto", "claims"),
        ("gamma", "auto", "cost"),
        ("gamma", "tweedie (2)", "cost"),
        ("inverse.gaussian", "auto", "cost"),
        ("tweedie (1.3)", "auto", "loss"),
        ("binomial", "auto", "lapsed"),
        ("binomial", "cloglog", "lapsed"),
        ("negative.binomial", "auto", "claims"),
        ("negative.binomial (0.3)", "auto", "claims"),
    ],
)
def test_means_deviance_and_errors_are_glums(family, link, response):
    y, data = D[response], {"offset": OFFSET / 20, "sample_weight": D.exposure}
    if family == "binomial":
        del data["sample_weight"]
    stored = {**data, "store_covariance_matrix": True}
    fit = fitted(y=y, data=stored, family=family, link=link, drop_first=True, gradient_tol=1e-8)
    record, mu = adapt(fit, X, y, **data), fit.predict(X, offset=data["offset"])
    assert means(record) == pytest.approx(mu)
    deviance = fit.family_instance.deviance(y, mu, data.get("sample_weight"))
    assert record.response.deviance(record.user_predictor()) == pytest.approx(deviance, rel=1e-5)
    assert errors_of(record) == pytest.approx(fit.std_errors()[1:], rel=1e-4)
    assert record.origin.converged and record.origin.penalty == "none"
    assert record.response.family.has_default_shape == (family == "negative.binomial")


@pytest.mark.parametrize(
    ("settings", "penalty"),
    [
        ({"solver": "irls-cd"}, "none"),
        ({"alpha": 0.1}, "dense"),
        ({"alpha": 0.05, "l1_ratio": 0.5, "scale_predictors": True}, "sparse"),
        ({"alpha": 0.05, "l1_ratio": 1, "P1": np.array([0.0, 3, 1])}, "sparse"),
        ({"alpha": 0.5, "P2": sparse.csc_matrix(SMOOTHING + np.eye(5))}, "dense"),
        ({"alpha": 0.1, "fit_intercept": False}, "dense"),
        ({"alpha": [0.3, 0.1], "alpha_search": True, "l1_ratio": 1}, "sparse"),
        ({"kind": glum.GeneralizedLinearRegressorCV, "n_alphas": 3, "cv": 2}, "dense"),
        ({"drop_first": True, "upper_bounds": np.array([0.1, 9, 9, 9])}, "dense"),
        ({"drop_first": True, "upper_bounds": np.full(4, 9.0)}, "none"),
        ({"drop_first": True, "A_ineq": np.eye(4)[:1], "b_ineq": np.array([0.1])}, "dense"),
        ({"alpha": 0.01, "formula": "bs(age, df=4) + np.log(power) * region"}, "dense"),
    ],
)
def test_penalties_and_bounds_are_read_and_other_data_is_caught(settings, penalty):
    data = {"offset": OFFSET, "sample_weight": D.power}
    fit = fitted(data=data, **settings)
    before = pickle.dumps(fit)
    record = adapt(fit, X, D.claims, **data)
    assert pickle.dumps(fit) == before
    assert means(record) == pytest.approx(fit.predict(X, offset=OFFSET))
    assert (record.origin.penalty, record.origin.converged) == (penalty, True)
    for wrong, message in (
        ({"sample_weight": D.power}, "pass it as `offset`"),
        ({"offset": OFFSET}, "had a sample_weight"),
        ({**data, "offset": D.exposure}, "its logarithm"),
    ):
        with pytest.raises(ValueError, match=message):
            adapt(fit, X, D.claims, **wrong)


@pytest.mark.parametrize("seed", range(6))
def test_every_level_is_recoded_to_the_usual_contrasts(seed):
    data = policies(150, seed)
    formula = ["age * region + band", "region * band", "0 + region + band + age"][seed % 3]
    settings = {"formula": f"claims ~ {formula}", "fit_intercept": seed % 3 != 2}
    record = adapt(fitted(data, None, solver="irls-cd", gradient_tol=1e-8, **settings), data)
    theirs = smf.glm(f"claims ~ {formula}", data, family=sm.families.Poisson()).fit()
    expected = theirs.params.rename(lambda name: name.replace("T.", ""))
    assert record.coef == pytest.approx(expected[list(record.names)].to_numpy(), abs=1e-4)
    assert len(record.names) + record.has_intercept == len(expected)


def test_the_default_coding_is_no_fault_but_a_repeated_factor_is():
    report = diagnose(fitted(solver="irls-cd"), X, D.claims, checks="estimation")
    assert report["estimation"].status == "pass" and "drop_first=True" in str(report)
    twice = X.assign(copy=X.region)
    report = diagnose(fitted(twice, solver="irls-cd"), twice, D.claims, checks="estimation")
    assert "aliased" in report["estimation"].details


def test_a_lasso_keeps_its_own_coefficients():
    fit = fitted(alpha=0.03, l1_ratio=1)
    record = adapt(fit, X, D.claims)
    assert list(record.coef) == list(pd.Series(fit.coef_, fit.feature_names_)[list(record.names)])


@pytest.mark.parametrize("method", ["zero", "convert"])
def test_missing_levels(method):
    data = X.assign(region=X.region.mask(X.index < 30))
    fit = fitted(data, alpha=0.01, cat_missing_method=method)
    assert means(adapt(fit, data, D.claims)) == pytest.approx(fit.predict(data))


def test_other_containers():
    import polars
    import tabmat

    values = D[NUMBERS].to_numpy()
    frames = (pd.DataFrame(values), polars.DataFrame(values))
    others = (sparse.csr_matrix(values), tabmat.DenseMatrix(values), values.astype(np.float32))
    for data in (values, *frames, *others):
        fit = fitted(data)
        assert means(adapt(fit, data, D.claims)) == pytest.approx(fit.predict(data), rel=1e-5)
    search = GridSearchCV(Glm(family="poisson"), {"alpha": [0.1, 1]}, cv=2).fit(X, D.claims)
    assert means(adapt(search, D, D.claims)) == pytest.approx(search.predict(X))


def test_a_fit_cut_short_is_not_taken_for_other_data():
    assert not adapt(fitted(drop_first=True, max_iter=1), X, D.claims).origin.converged


def test_stored_clusters_must_be_passed_again():
    fit = fitted(drop_first=True, data={"store_covariance_matrix": True, "clusters": D.agent})
    for wrong in (None, D.agent // 2):
        with pytest.raises(ValueError, match="pass the same as `cluster`"):
            adapt(fit, X, D.claims, cluster=wrong)
    record = adapt(fit, D, D.claims, cluster="agent")
    assert record.covariance.n_clusters == D.agent.nunique()
    assert errors_of(record) == pytest.approx(fit.std_errors()[1:])


def test_errors_that_are_not_glums_are_explained():
    assert "store_covariance_matrix=True" in notes(adapt(fitted(drop_first=True), X, D.claims))
    fit = fitted(drop_first=True, robust=False, data={"store_covariance_matrix": True})
    record = adapt(fit, X, D.claims)
    assert record.covariance.kind == "quasi" and "allow twice" in notes(record)
    twice = np.sqrt(len(X) / (len(X) - 5))
    assert errors_of(record) * twice == pytest.approx(fit.std_errors()[1:], rel=1e-3)


class OwnGlm(Glm):
    pass


class OwnLink(glum.LogLink):
    pass


def test_what_is_refused():
    numbers, y = D[NUMBERS], D.claims
    pipeline = make_pipeline(StandardScaler(), Glm(family="poisson")).fit(numbers, y)
    for model, message in (
        (fitted(numbers, kind=OwnGlm), "OwnGlm.*subclass"),
        (fitted(numbers, link=OwnLink()), "OwnLink"),
        (pipeline, r"pipeline\[-1\]"),
    ):
        with pytest.raises(TypeError, match=message):
            adapt(model, numbers, y)
    assert adapt(pipeline[-1], pipeline[:-1].transform(numbers), y).origin.converged


def test_bad_data():
    fit, y = fitted(alpha=0.01), D.claims
    by_formula = fitted(D, None, formula="claims ~ age")
    renamed = X.assign(region=X.region.cat.rename_categories(str.upper))
    for arguments, message in (
        ((Glm(), X, y), "not fitted"),
        ((fit, X), "`y` must be given"),
        ((fit, X[NUMBERS], y), "lacks columns.*'region'"),
        ((fit, D[NUMBERS].to_numpy(), y), "categorical columns"),
        ((fit, renamed, y), "a level that the model was not fitted on"),
        ((fit, X[:100], y[:100]), "training rows"),
        ((fit, X, y, None, OFFSET[1:]), "`offset` has shape"),
        ((fit, X, y, None, OFFSET[::-1]), "`offset` has the row labels"),
        ((by_formula, D, D.cost), "Leave out `y`"),
        ((by_formula, D[["claims"]]), "cannot be evaluated"),
    ):
        with pytest.raises(ValueError, match=message):
            adapt(*arguments)
