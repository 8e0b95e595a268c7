import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.tree import ExtraTreeRegressor

from benchmarks.papers_grp import logistic_data
from gofreport.stats import grp_group_test, grp_test
from tests.solvers.problems import FORM_NAMES, FORMS, design, draw, glm_problem


def curved(rng, n_rows=200, n_columns=4, bend=1.0):
    X = design(rng, n_rows, n_columns)
    return X, rng.normal(X[:, 0] - X[:, 2] + bend * X[:, 0] ** 2)


def assert_holds_level(pvalues):
    assert np.sum(np.less_equal(pvalues, 0.05)) <= stats.binom.isf(0.002, len(pvalues), 0.05)


def test_single_scores_are_standard_normal_whatever_the_noise_level():
    rng = np.random.default_rng(0)
    samples = (curved(rng, 100, bend=0) for _ in range(200))
    results = [grp_test(X, 10 * y, n_splits=1, n_jobs=1) for X, y in samples]
    assert stats.kstest([result.statistics[0] for result in results], "norm").pvalue > 0.002
    assert_holds_level([result.pvalue for result in results])


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma", "tweedie"])
def test_finds_a_square_in_each_family(family):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1.7, 1.7, (600, 4))
    eta = 0.5 * X[:, 1] + X[:, 0] ** 2 - 1
    y = draw(
        rng, family, stats.logistic.cdf(eta) if family == "binomial" else np.exp(eta), np.ones(600)
    )
    assert grp_test(X, y, family=family, n_splits=2).pvalue < 1e-3


def test_correct_models_of_every_form_pass():
    rng, pvalues = np.random.default_rng(0), []
    for family, link, span in 2 * FORMS:
        X, response = glm_problem(rng, (family, link, span), 120, 14)
        model = {
            "family": family,
            "link": link,
            "weights": response.weights,
            "offset": response.offset,
        }
        pvalues.append(grp_test(X, response.y, n_splits=1, **model).pvalue)
    assert np.isfinite(pvalues).all()
    assert_holds_level(pvalues)


@pytest.mark.parametrize(
    "options", [{}, {"orthogonalise": "near"}, {"max_entry": 0.2}, {"aggregate": "median"}]
)
def test_finds_a_square_with_more_columns_than_rows(options):
    result = grp_test(*curved(np.random.default_rng(0), 300, 400), n_splits=2, **options)
    assert result.pvalue < 1e-3
    np.testing.assert_allclose(result.pvalues, stats.norm.sf(result.statistics))
    assert result.pvalues.shape == (4,)


@pytest.mark.parametrize("n_columns", [4, 150])
def test_huber_loss_sees_through_cauchy_errors(n_columns):
    rng = np.random.default_rng(0)
    X = design(rng, 400, n_columns)
    y = 2 * X[:, 0] + rng.standard_cauchy(400)
    fit = "lasso" if n_columns > 4 else "auto"
    robust = grp_test(X, y + X[:, 0] ** 2, loss="huber", fit=fit, n_splits=2).pvalue
    assert robust < min(1e-3, grp_test(X, y + X[:, 0] ** 2, fit=fit, n_splits=2).pvalue)
    assert grp_test(X, y, loss="huber", fit=fit, n_splits=2).pvalue > 0.01


def test_an_auxiliary_sample_reproduces_algorithm_1_by_hand():
    rng = np.random.default_rng(0)
    (X, y), (X_aux, y_aux) = (logistic_data(rng, (200, 3), [1, -1], (1, 1, 2)) for _ in range(2))
    learner = make_pipeline(PolynomialFeatures(), LinearRegression())
    result = grp_test(X, y, family="binomial", learner=learner, auxiliary=(X_aux, y_aux))

    main, other = (sm.Logit(b, sm.add_constant(a)).fit(disp=0) for a, b in ((X, y), (X_aux, y_aux)))
    guess = learner.fit(X_aux, other.resid_response).predict(X)
    eta = np.clip(
        sm.add_constant(X) @ other.params, main.fittedvalues.min(), main.fittedvalues.max()
    )
    D = np.sqrt(stats.logistic.pdf(eta))
    w = sm.OLS(D * guess, D[:, None] * sm.add_constant(X)).fit().resid
    assert result.statistic == pytest.approx(
        w @ (main.resid_response / D) / np.linalg.norm(w), rel=1e-4
    )
    assert result.pvalue == pytest.approx(stats.norm.sf(result.statistic))


def test_a_fixed_direction_gives_the_score_test():
    X, y = logistic_data(np.random.default_rng(0), (400, 3), [1, -1], (0.3, 1, 1))
    fit = sm.GLM(y, sm.add_constant(X), sm.families.Binomial()).fit(tol=1e-12)
    result = grp_test(X, y, family="binomial", directions=X[:, 0] ** 2)
    reference = fit.score_test(exog_extra=X[:, :1] ** 2)
    assert result.statistic**2 == pytest.approx(np.ravel(reference[0])[0], rel=1e-5)
    assert result.null_distribution.shape == (999,)


def test_the_learner_is_seeded_and_left_untouched():
    X, y = curved(np.random.default_rng(0))
    learner = make_pipeline(ExtraTreeRegressor(min_samples_leaf=5))
    first, second = (grp_test(X, y, learner=learner, n_splits=2) for _ in range(2))
    assert first.pvalue == second.pvalue < 0.01
    assert learner[0].random_state is None and not hasattr(learner[0], "tree_")


@pytest.mark.parametrize("n_columns", [4, 150])
@pytest.mark.parametrize("procedure", [grp_test, grp_group_test])
def test_units_sign_row_order_and_workers_change_nothing(procedure, n_columns):
    rng = np.random.default_rng(0)
    X, y = curved(rng, 100, n_columns, bend=0.3)
    options = {"n_splits": 2} if procedure is grp_test else {"group": [1, 3]}
    result, order = procedure(X, y, n_jobs=1, **options), rng.permutation(100)
    assert procedure(X[order], y[order], n_jobs=2, **options).pvalue == result.pvalue
    assert procedure(3 * X + 1, 7 - 1e6 * y, **options).pvalue == pytest.approx(
        result.pvalue, rel=1e-5
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


def test_group_statistics_are_partial_t_statistics_under_the_null_fit():
    X, y = curved(np.random.default_rng(0), 80, 5, bend=0)
    result = grp_group_test(pd.DataFrame(X, columns=list("abcde")), y, ["e", "c"])
    assert result.columns.tolist() == [2, 4]
    for column, score in zip(result.columns, result.statistics, strict=True):
        t = sm.OLS(y, sm.add_constant(X[:, [0, 1, 3, column]])).fit().tvalues[-1]
        assert score == pytest.approx(t * np.sqrt(76 / (75 + t**2)))


@pytest.mark.parametrize("effect", [1.2, -1.2])
@pytest.mark.parametrize("first_tested", [2, 250])
def test_group_test_is_two_sided(effect, first_tested):
    coef = [1, 1, *[0] * 297, effect]
    X, y = logistic_data(np.random.default_rng(0), (300, 300), coef)
    result = grp_group_test(X, y, range(first_tested, 300), family="binomial")
    assert result.pvalue < 0.01
    assert result.statistics[-1] == np.sign(effect) * result.statistic


@pytest.mark.parametrize("n_columns", [8, 100])
def test_group_test_holds_its_level_under_changing_variance(n_columns):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(100):
        X = design(rng, 80, n_columns)
        y = rng.normal(10 * X[:, -1], 5 + 5 * np.abs(X[:, 0]))
        pvalues.append(grp_group_test(X, y, range(5), n_resamples=99, n_jobs=1).pvalue)
    assert_holds_level(pvalues)
    assert 0.35 < np.mean(pvalues) < 0.65


@pytest.mark.parametrize("form", FORMS, ids=FORM_NAMES)
def test_a_group_of_every_column_finds_the_signal_in_every_form(form):
    X, response = glm_problem(np.random.default_rng(0), form, 400, 5)
    model = {
        "family": form[0],
        "link": form[1],
        "weights": response.weights,
        "offset": response.offset,
    }
    assert grp_group_test(X, response.y, range(5), n_resamples=199, **model).pvalue <= 0.05


class PredictsNan(BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return np.full(len(X), np.nan)


X_SMALL, Y_SMALL = curved(np.random.default_rng(0), 40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_splits": 0}, "`n_splits` must be a whole number from 1 to 10,000; got 0"),
        ({"n_resamples": 10**9}, "`n_resamples`.*got 1000000000"),
        ({"aggregate": "min"}, "`aggregate` must be one of 'mean', 'median'; got 'min'"),
        ({"fit": "ridge"}, "`fit` must be one of.*got 'ridge'"),
        ({"orthogonalise": True}, "`orthogonalise` must be one of.*got True"),
        ({"family": "poisson", "y": Y_SMALL**2, "loss": "huber"}, "needs the Gaussian family"),
        ({"learner": LinearRegression}, "`learner` must be a scikit-learn regressor"),
        ({"learner": LogisticRegression()}, "regressor.*got LogisticRegression"),
        ({"learner": PredictsNan()}, "`learner` must predict one finite number"),
        ({"max_entry": 0.1}, "`max_entry` must be at least 0.335.*got 0.1"),
        ({"auxiliary": X_SMALL}, r"`auxiliary` must be a pair \(X, y\)"),
        ({"auxiliary": (X_SMALL[:, :2], Y_SMALL)}, "must have the 4 columns.*got 2"),
        ({"auxiliary": (X_SMALL, Y_SMALL[:5])}, "In `auxiliary`: `y` has shape"),
        ({"auxiliary": (X_SMALL, Y_SMALL), "offset": Y_SMALL / 2}, "no place for"),
        ({"directions": X_SMALL[:, 0]}, "Nothing is left of `directions`"),
        ({"directions": X_SMALL[:9]}, "`directions` has 9 rows"),
        ({"directions": X_SMALL**2, "learner": LinearRegression()}, "one or the other"),
        ({"X": X_SMALL[:12], "y": Y_SMALL[:12]}, "12 rows.*at least 20"),
        ({"y": np.arange(40) < 2, "family": "binomial"}, "2 rows with its rarer outcome"),
        ({"y": X_SMALL[:, 0]}, "exact function of `X`"),
        ({"X": np.eye(40)[:, :30], "fit": "unpenalised"}, "30 columns would be fitted to 20 rows"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        grp_test(**{"X": X_SMALL, "y": Y_SMALL, **options})


def test_a_group_that_other_columns_duplicate_is_refused():
    with pytest.raises(ValueError, match="Nothing is left of `group`"):
        grp_group_test(np.c_[X_SMALL, X_SMALL[:, 0]], Y_SMALL, [4])
