"""What cannot be checked is refused by name, with what to do instead."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn import linear_model as lm
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.genmod.qif import QIF
from statsmodels.sandbox.regression.gmm import IV2SLS, LinearIVGMM

from gofreport import Model
from gofreport.adapters import adapt
from tests.adapters.data import COLUMNS, make_frame, quietly

D = make_frame(60)
X = D[COLUMNS]
EXOG = sm.add_constant(X)
F = sm.families


class PenalisedGLM(PenalizedMixin, sm.GLM):
    pass


class MyRidge(lm.Ridge):
    pass


class MyLink(F.links.Log):
    pass


def with_variance(variance):
    family = F.Poisson()
    family.variance = variance
    return family


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sm.OrdinalGEE(D.repeats, D[["a"]], D.cluster), "OrdinalGEE.*OrderedModel"),
        (
            lambda: sm.GEE(D.real, EXOG, D.cluster, constraint=(np.eye(4)[1:2], np.zeros(1))),
            "constrained",
        ),
        (lambda: QIF(D.real, EXOG, D.cluster), "QIF.*smf.gee"),
        (lambda: sm.RLM(D.real, EXOG, sm.robust.norms.TrimmedMean()), "TrimmedMean.*HuberT"),
        (lambda: sm.OLS(D[["real", "x"]], EXOG), "one response at a time"),
        (lambda: PenalisedGLM(D.real, EXOG), "PenalisedGLM.*fit_regularized"),
        (lambda: sm.GLM(D.counts, EXOG, F.Poisson(MyLink())), "MyLink.*custom"),
        (lambda: sm.GLM(D.counts, EXOG, with_variance(F.varfuncs.mu_squared)), "variance"),
    ],
)
def test_statsmodels_kinds(build, message):
    results = quietly(lambda: build().fit())
    with pytest.raises(TypeError, match=message):
        adapt(results)


@pytest.mark.parametrize(
    ("estimator", "response", "message"),
    [
        (RandomForestRegressor(2, random_state=0), "real", "RandomForestRegressor.*`learner`"),
        (make_pipeline(StandardScaler(), lm.RANSACRegressor()), "real", "RANSAC.*Huber"),
        (lm.RidgeClassifier(), "binary", "RidgeClassifier.*LogisticRegression"),
        (lm.SGDRegressor(random_state=0), "real", "SGDRegressor"),
        (lm.BayesianRidge(), "real", "BayesianRidge.*from_arrays"),
        (MyRidge(), "real", "MyRidge"),
        (OneVsRestClassifier(lm.LogisticRegression()), "g", "OneVsRest.*estimators_"),
        (lm.Ridge(), ["real", "x"], "one response at a time"),
        (lm.MultiTaskLasso(), ["real", "x"], "MultiTaskLasso.*one response at a time"),
        (
            make_pipeline(make_column_transformer((TargetEncoder(), ["a"])), lm.Ridge()),
            "real",
            "TargetEncoder.*OneHotEncoder",
        ),
    ],
)
def test_sklearn_kinds(estimator, response, message):
    with pytest.raises(TypeError, match=message):
        adapt(estimator.fit(X, D[response]), X, D[response])


@pytest.mark.parametrize(
    ("thing", "message"),
    [(None, "NoneType"), ("y ~ x", "str"), (X, "is data"), (lm.Ridge, "the class Ridge")],
)
def test_things_that_are_no_model(thing, message):
    with pytest.raises(TypeError, match=message):
        adapt(thing)


@pytest.mark.parametrize(
    "unfitted",
    [
        sm.OLS(D.real, EXOG),
        lm.LogisticRegression(),
        make_pipeline(StandardScaler(), lm.Ridge()),
        GridSearchCV(lm.Ridge(), {}),
        TransformedTargetRegressor(),
    ],
)
def test_unfitted(unfitted):
    with pytest.raises(ValueError, match=r"not fitted\. Call \.fit"):
        adapt(unfitted, X, D.real)


def test_fits_that_hold_too_little():
    results = sm.OLS(D.real, EXOG).fit()
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        adapt(results)
    search = GridSearchCV(lm.Ridge(), {}, refit=False, cv=2).fit(X, D.real)
    with pytest.raises(ValueError, match="refit=False"):
        adapt(search, X, D.real)


def test_needless_data():
    with pytest.raises(ValueError, match="Leave out `X` and `y`"):
        adapt(sm.OLS(D.real, EXOG).fit(), X, D.real)
    with pytest.raises(ValueError, match="Leave out `sample_weight`"):
        adapt(Model.from_arrays(X, D.real), sample_weight=D.w)
    with pytest.raises(ValueError, match="Leave out `sample_weight`"):
        adapt(lm.Lars().fit(X, D.real), X, D.real, D.w)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "`X` and `y` must be given"),
        ((X,), "`y` must be given"),
        ((X[["a", "b"]], D.real), "lacks columns.*'c'"),
        ((X.values[:, :2], D.real), "fitted on 3 columns"),
        ((X.a, D.real), "fitted on 3 columns"),
        ((X[:0], D.real[:0]), "shape"),
        ((X, D.real[1:]), "`y` has shape"),
        ((X, D.g), "real numbers"),
        ((X.assign(b=np.nan), D.real), "missing.*column 'b'"),
        ((X, D.real.replace(D.real[4], np.inf)), "infinite.*row 4"),
        ((X, D.real, -D.w), "`sample_weight` must be at least 0"),
    ],
)
def test_bad_data(arguments, message):
    for estimator in (lm.Ridge(), make_pipeline(StandardScaler(), lm.Ridge())):
        with pytest.raises(ValueError, match=f"{message}|StandardScaler step failed"):
            adapt(estimator.fit(X, D.real), *arguments)


def test_a_huge_sparse_design_is_refused_before_it_is_made_dense():
    estimator = lm.Ridge().fit(sparse.eye(5, 100_000, format="csr"), np.arange(5))
    with pytest.raises(ValueError, match=r"800.*GOFREPORT_MAX_DESIGN_GB"):
        adapt(estimator, sparse.csr_array((10**6, 100_000)), np.arange(10**6))


def test_predictions_that_disagree_with_the_coefficients_are_refused():
    estimator = lm.Ridge().fit(X, D.real)
    estimator.predict = lambda rows: rows @ estimator.coef_
    results = sm.OLS(D.real, EXOG).fit()
    results.model.predict = lambda *_, **__: results.model.exog @ results.params.values + 0.01
    for arguments in ((estimator, X, D.real), (results,)):
        with pytest.raises(TypeError, match="its predictions are not"):
            adapt(*arguments)


def test_an_offset_for_a_model_that_holds_its_own_or_takes_none():
    for arguments, message in (
        ((sm.OLS(D.real, EXOG).fit(),), "holds its own.*Leave out `offset`"),
        ((Model.from_arrays(X, D.real),), "holds its own.*Leave out `offset`"),
        ((lm.PoissonRegressor().fit(X, D.counts), X, D.counts), "cannot be fitted with an offset"),
    ):
        with pytest.raises(ValueError, match=message):
            adapt(*arguments, offset=D.w)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sm.PHReg(D.w, X), "PHReg.*censored.*cloglog"),
        (IV2SLS(D.real, EXOG, EXOG), "IV2SLS.*first stage"),
        (LinearIVGMM(D.real, EXOG, EXOG), "LinearIVGMM.*first stage"),
        (quietly(ConditionalLogit, D.a > 0, X, groups=D.cluster), "ConditionalLogit.*pairs"),
        (quietly(ConditionalPoisson, D.counts, X, groups=D.cluster), r"Poisson.*C\(group\)"),
        (sm.NominalGEE(D.repeats, X, D.cluster), "NominalGEE.*MNLogit"),
        (sm.PoissonBayesMixedGLM(D.counts, EXOG, X, np.zeros(3, int)), "BayesMixedGLM.*smf.gee"),
    ],
)
def test_what_stays_refused_in_statsmodels(model, message):
    with pytest.raises(TypeError, match=message):
        adapt(model)


def stand_in(*paths, **attributes):
    """An object of the first of these classes, each of which derives from the next."""
    kind = object
    for path in reversed(paths):
        module, _, name = path.rpartition(".")
        kind = type(name, (kind,), {"__module__": module, **attributes})
    return kind()


def from_linearmodels(results, model):
    return stand_in(f"linearmodels.{results}", model=stand_in(f"linearmodels.{model}"))


def from_pyfixest(*paths):
    return stand_in(*(f"pyfixest.estimation.models.{path}" for path in (*paths, "feols_.Feols")))


# The names in linearmodels 7.1, pyfixest 0.60, pygam 0.12, skglm 0.5 and lifelines 0.30.
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            from_linearmodels("panel.results.PanelEffectsResults", "panel.model.PanelOLS"),
            r"PanelOLS.*smf.ols.*C\(group\)",
        ),
        (
            from_linearmodels("panel.results.RandomEffectsResults", "panel.model.RandomEffects"),
            "RandomEffects.*mixedlm",
        ),
        (
            from_linearmodels("panel.results.PanelResults", "panel.model.BetweenOLS"),
            "Between.*means",
        ),
        (from_linearmodels("iv.results.IVResults", "iv.model.IVLIML"), "IVLIML.*first stage"),
        (from_linearmodels("iv.results.OLSResults", "iv.model.IV2SLS"), "IV2SLS.*same rows"),
        (from_linearmodels("iv.results.AbsorbingLSResults", "iv.absorbing.AbsorbingLS"), "absorbs"),
        (from_linearmodels("system.results.SystemResults", "system.model.SUR"), "one response"),
        (from_pyfixest(), "Feols.*smf.ols"),
        (from_pyfixest("fepois_.Fepois"), "Fepois.*smf.poisson"),
        (from_pyfixest("felogit_.Felogit", "feglm_.Feglm"), "Felogit.*Short groups"),
        (from_pyfixest("feiv_.Feiv"), "Feiv.*first stage"),
        (stand_in("pygam.pygam.PoissonGAM", "pygam.pygam.GAM"), "PoissonGAM.*fixed splines"),
        (stand_in("skglm.estimators.Lasso", "sklearn.base.BaseEstimator"), "Lasso.*intercept_"),
        (stand_in("skglm.estimators.CoxEstimator", "sklearn.base.BaseEstimator"), "censored"),
        (stand_in("lifelines.fitters.coxph_fitter.CoxPHFitter"), "CoxPHFitter.*censored"),
        (stand_in("mine.PanelOLS"), "PanelOLS: it is not one of the supported"),
    ],
)
def test_other_libraries(model, message):
    with pytest.raises(TypeError, match=message):
        adapt(model, X, D.real)
