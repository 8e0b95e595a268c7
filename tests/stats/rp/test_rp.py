import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso
from sklearn.neighbors import KNeighborsRegressor

from benchmarks.papers_rp import quadratic_terms
from gofreport.solvers.sqrt_lasso import default_penalty, sqrt_lasso
from gofreport.stats import rp_single_test, rp_test
from gofreport.stats.rp import functions as rp_functions
from gofreport.stats.rp import procedure as rp
from gofreport.stats.rp import single as rp_single
from tests.solvers.problems import design


def linear(rng, n_rows, n_columns):
    X = design(rng, n_rows, n_columns)
    return X, rng.normal(2 * X[:, 0] - 2 * X[:, 2])


def least_squares_error(residuals, predictors):
    full = sm.add_constant(predictors)
    return np.sum((residuals - full @ np.linalg.lstsq(full, residuals, rcond=None)[0]) ** 2)


@pytest.mark.parametrize("errors", ["gaussian", "resampled"])
def test_diabetes_has_quadratic_effects_that_the_f_test_misses(errors):
    X, y = load_diabetes(return_X_y=True)
    terms = quadratic_terms(X)
    result = rp_test(X, y, test="group", X_alt=terms, errors=errors, n_resamples=999)
    small, large = (sm.OLS(y, sm.add_constant(Z)).fit() for Z in (X, np.c_[X, terms]))
    assert terms.shape[1] == 54 and result.pvalue < 0.01 < 0.05 < large.compare_f_test(small)[1]
    (curve,) = result.curves
    assert curve.simulated.shape == (999, len(curve.penalties)) and curve.penalties[-1] == 0
    assert curve.observed[-1] == pytest.approx(large.ssr / small.ssr)
    np.testing.assert_allclose(result.residuals, small.resid / np.sqrt(small.ssr), atol=1e-12)


def test_a_least_squares_predictor_reproduces_the_f_test():
    rng = np.random.default_rng(0)
    X, y = linear(rng, 30, 6)
    result = rp_test(
        X[:, :3], y, test=least_squares_error, X_alt=X[:, 3:], n_resamples=3999, n_jobs=1
    )
    small, large = (sm.OLS(y, sm.add_constant(Z)).fit() for Z in (X[:, :3], X))
    f, pvalue, _ = large.compare_f_test(small)
    observed, simulated = result.curves[0].observed[0], result.curves[0].simulated[:, 0]
    assert (1 / observed - 1) * 23 / 3 == pytest.approx(f)
    assert stats.kstest((1 / simulated - 1) * 23 / 3, stats.f(3, 23).cdf).pvalue > 0.002
    assert result.pvalue == pytest.approx(pvalue, abs=0.025)


@pytest.mark.parametrize("n_columns", [5, 200])
@pytest.mark.parametrize("fault", ["nonlinear", "heteroscedastic", "group"])
def test_each_fault_is_found_by_its_test_and_by_all_together(fault, n_columns):
    rng = np.random.default_rng(0)
    (X, y), extra = linear(rng, 150, n_columns), design(rng, 150, 20)
    y += {
        "nonlinear": X[:, 0] ** 2,
        "heteroscedastic": rng.normal(0, 3.0 * (X[:, 0] > 0)),
        "group": -0.7 * extra[:, 4],
    }[fault]
    tests = ["nonlinear", "heteroscedastic", "group"]
    result = rp_test(X, y, test=tests, X_alt=extra, n_resamples=49)
    assert [curve.name for curve in result.curves] == tests
    assert result.curves[tests.index(fault)].pvalue <= 0.04 and result.pvalue <= 0.04


@pytest.mark.parametrize(
    ("n_columns", "errors"),
    [(4, "gaussian"), (4, "resampled"), (60, "gaussian"), (60, "resampled")],
)
def test_holds_its_level(n_columns, errors):
    rng, pvalues, runs = np.random.default_rng(0), [], 150 if n_columns == 4 else 60
    for _ in range(runs):
        X = design(rng, 50, n_columns + 5)
        noise = rng.standard_normal(50) if errors == "gaussian" else rng.exponential(size=50)
        options = {"errors": errors, "n_resamples": 19, "random_state": rng, "n_jobs": 1}
        result = rp_test(
            X[:, 5:],
            2 * X[:, 5] + noise,
            test=["group", "heteroscedastic"],
            X_alt=X[:, :5],
            **options,
        )
        pvalues.append(result.pvalue)
    assert np.sum(np.less_equal(pvalues, 0.1)) <= stats.binom.isf(0.002, runs, 0.1)
    assert 0.4 < np.mean(pvalues) < 0.7


def test_lasso_curves_agree_with_scikit_learn_with_and_without_a_gram_matrix(monkeypatch):
    rng = np.random.default_rng(0)
    columns, residual = design(rng, 40, 60) / np.sqrt(40), rng.standard_normal((40, 1)) / 6
    curves = rp_functions.LassoCurves.on(columns)
    monkeypatch.setattr(rp_functions, "MAX_GRAM_COLUMNS", 10)
    ours = curves(residual, rng)
    np.testing.assert_allclose(rp_functions.LassoCurves.on(columns)(residual, rng), ours)
    lasso = Lasso(curves.penalties[25] / 40, fit_intercept=False, tol=1e-12).fit(columns, residual)
    assert ours[0, 25] == pytest.approx(np.sum((residual[:, 0] - lasso.predict(columns)) ** 2))


def test_a_function_sees_the_rows_in_the_order_given():
    rng = np.random.default_rng(0)
    X, y = linear(rng, 100, 3)
    drifting = y + np.sin(np.arange(100) / 5)

    def roughness(residuals, predictors):
        np.testing.assert_array_equal(predictors, X)
        return np.sum(np.diff(residuals) ** 2)

    assert rp_test(X, drifting, test=roughness, n_resamples=99).pvalue == 0.01


def test_errors_of_the_users_own_law_are_simulated():
    rng = np.random.default_rng(0)
    X = design(rng, 300, 3)
    y = X[:, 0] + rng.exponential(size=300)

    def symmetry(residuals, predictors):
        return -np.sum(residuals**3)

    assert rp_test(X, y, test=symmetry).pvalue == 0.004
    assert (
        rp_test(X, y, test=symmetry, errors=lambda rng, shape: rng.exponential(9, shape)).pvalue
        > 0.02
    )


def test_algorithm_2_keeps_the_largest_p_value_of_its_nested_nulls(monkeypatch):
    rng, nulls = np.random.default_rng(0), []
    (X, y), extra = linear(rng, 60, 100), design(rng, 60, 5)
    options = {"test": "group", "X_alt": extra, "n_resamples": 49, "algorithm": 2}
    assert rp_test(X, y + 2 * extra[:, 0], **options).pvalue == 0.02

    build = rp.lasso_residuals
    monkeypatch.setattr(rp, "lasso_residuals", lambda *given: nulls.extend(build(*given)) or nulls)
    combined, singles = rp_test(X, y, **options).pvalue, []
    for null in nulls:
        monkeypatch.setattr(rp, "lasso_residuals", lambda *_, null=null: [null])
        singles.append(rp_test(X, y, **options).pvalue)
    assert len(nulls) == np.count_nonzero(nulls[0].coef) + 1 and not nulls[0].signal.any()
    assert min(singles) < max(singles) == combined


def test_any_regressor_replaces_the_forest():
    X, y = linear(np.random.default_rng(0), 100, 3)
    assert (
        rp_test(X, y + X[:, 0] ** 2, learner=KNeighborsRegressor(), n_resamples=19).pvalue == 0.05
    )


@pytest.mark.parametrize("n_columns", [4, 80])
@pytest.mark.parametrize("procedure", [rp_test, rp_single_test])
def test_units_sign_row_order_and_workers_change_nothing(procedure, n_columns):
    rng = np.random.default_rng(0)
    (X, y), order = linear(rng, 50, n_columns), rng.permutation(50)
    options = {"n_resamples": 30}
    if procedure is rp_test:
        options["test"] = ["nonlinear", "heteroscedastic"]
    result = procedure(X, y, n_jobs=1, **options)
    shuffled = procedure(X[order], y[order], n_jobs=2, **options)
    np.testing.assert_array_equal(shuffled.null_distribution, result.null_distribution)
    np.testing.assert_allclose(
        procedure(3 * X + 1, 7 - 1e6 * y, **options).pvalue, result.pvalue, rtol=1e-5
    )


def test_single_tests_take_shortcuts_that_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    X, y = linear(rng, 40, 50)
    order = np.argsort(X[:, 0])
    X, y, penalty = X[order], y[order] - y.mean(), default_penalty(40, 50)
    errors = rng.standard_normal((40, 3))
    errors -= errors.mean(axis=0)
    monkeypatch.setattr(rp_single.Noise, "draw", lambda *_: errors)
    result = rp_single_test(X, y, n_resamples=3)
    for k in range(50):
        others = np.delete(X, k, axis=1)
        w, residual = sqrt_lasso(others, np.c_[X[:, k], y], penalty).residuals.T
        redrawn = sqrt_lasso(others, (y - residual)[:, None] + errors, penalty).residuals
        expected = np.sqrt(40) * np.corrcoef(w, np.c_[residual, redrawn].T)[0, 1:]
        found = [result.statistic[k], *result.null_distribution[:, k]]
        np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("n_resamples", [0, 100])
def test_single_tests_find_the_signals_and_little_else(n_resamples):
    X, y = linear(np.random.default_rng(0), 100, 300)
    pvalues = rp_single_test(np.c_[X, X[:, -1]], y, n_resamples=n_resamples).pvalue
    assert np.flatnonzero(pvalues < 0.05 / 300).tolist() == [0, 2]
    assert np.mean(pvalues < 0.05) < 0.1 and pvalues[-2:].tolist() == [1, 1]


X_SMALL, Y_SMALL = linear(np.random.default_rng(0), 20, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "nonlin"}, "`test` must be one of.*got 'nonlin'. Did you mean 'nonlinear'"),
        ({"test": []}, r"`test` must be one of.*got \[\]"),
        ({"test": "group"}, "`X_alt` is None"),
        ({"X_alt": X_SMALL}, "`X_alt` is used only when"),
        ({"test": "group", "X_alt": X_SMALL[:5]}, "`X_alt` has 5 rows"),
        ({"test": "group", "X_alt": X_SMALL[:, 0]}, "Nothing is left of `X_alt`"),
        ({"test": "heteroscedastic", "learner": KNeighborsRegressor()}, "`learner` is used only"),
        ({"test": lambda r, X: np.nan}, "must return a finite number.*got nan"),
        ({"test": lambda r, X: r[r > 0]}, "same number of values"),
        (
            {"errors": "t"},
            "`errors` must be 'auto', 'gaussian', 'resampled' or a function.*got 't'",
        ),
        ({"errors": lambda rng, shape: rng.random(3)}, r"`errors` must return.*got shape \(3,\)"),
        ({"algorithm": 3}, "`algorithm` must be a whole number from 1 to 2; got 3"),
        ({"n_resamples": 10**9}, "`n_resamples`.*got 1000000000"),
        ({"fit": "ols"}, "`fit` must be one of.*got 'ols'"),
        ({"X": np.eye(20), "fit": "unpenalised"}, "20 columns and 20 rows"),
        ({"y": X_SMALL[:, 0]}, "fits `y` exactly"),
        ({"y": X_SMALL[:, 0], "fit": "lasso"}, "fits `y` exactly"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rp_test(**{"X": X_SMALL, "y": Y_SMALL, **options})


def test_one_resample_cannot_give_a_spread():
    with pytest.raises(ValueError, match="`n_resamples` must be 0, or at least 2"):
        rp_single_test(X_SMALL, Y_SMALL, n_resamples=1)
