import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import Lasso

from gofreport.stats import threshold_test

MANY = 40_000  # a p-value's simulation error is then at most 0.0025


def data(seed=0, n=40, p=5):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) * np.geomspace(0.5, 8, p) + 3
    return X, 0.5 * X[:, 0] + rng.normal(size=n)


def test_the_lasso_is_zero_just_above_the_statistic_and_not_just_below():
    X, y = data(n=30, p=80)
    penalty = threshold_test(X, y, kind="lasso").statistic * np.linalg.norm(y - y.mean()) / len(y)
    above, below = (Lasso(penalty * k, tol=1e-10).fit(stats.zscore(X), y) for k in (1.001, 0.999))
    assert not above.coef_.any()
    assert below.coef_.any()


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("kind", ["lasso", "group", "composite"])
def test_one_constraint_reproduces_the_t_test(kind, fit_intercept):
    X, y = data()
    row, weights = np.array([1.0, -2, 0, 0.5, 0]), np.linspace(0.2, 3, len(y))
    fit = sm.WLS(y, np.c_[X, np.ones((len(y), int(fit_intercept)))], weights).fit()
    expected = fit.t_test((np.append(row, [0] * fit_intercept), 0.1)).pvalue
    options = {"weights": weights, "fit_intercept": fit_intercept, "n_resamples": MANY}
    result = threshold_test(X, y, A=row, c=0.1, kind=kind, **options)
    assert 0.01 < expected < 0.9
    assert result.pvalue == pytest.approx(expected, abs=0.01)


def test_the_group_norm_on_whitened_columns_reproduces_the_f_test():
    X, y = data(p=6)
    basis = np.linalg.qr(sm.add_constant(X))[0]
    whitened = np.c_[X[:, :2], basis[:, 3:]]
    full, null = (sm.OLS(y, sm.add_constant(columns)).fit() for columns in (X, X[:, :2]))
    result = threshold_test(whitened, y, group=[2, 3, 4, 5], kind="group", n_resamples=MANY)
    assert result.statistic**2 / len(y) == pytest.approx(1 - full.ssr / null.ssr)
    assert result.pvalue == pytest.approx(full.compare_f_test(null)[1], abs=0.01)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from([("lasso", np.inf), ("group", 2)]))
def test_the_statistic_is_the_norm_of_the_lagrange_multiplier(seed, n_constraints, choice):
    (X, y), rng = data(seed), np.random.default_rng(seed + 1)
    A, c = rng.normal(size=(n_constraints, 5)), rng.normal(size=n_constraints)
    Z, centred = X - X.mean(axis=0), y - y.mean()
    system = np.block([[Z.T @ Z, A.T], [A, np.zeros((n_constraints, n_constraints))]])
    coef, multiplier = np.split(np.linalg.solve(system, np.append(Z.T @ centred, c)), [5])
    expected = np.linalg.norm(multiplier, choice[1]) / np.linalg.norm(centred - Z @ coef)
    result = threshold_test(X, y, A=A, c=c, kind=choice[0], n_resamples=9)
    assert result.statistic == pytest.approx(expected, rel=1e-6)


def test_one_logistic_column_agrees_with_the_score_test():
    X, latent = data(n=400)
    y = (latent + np.random.default_rng(1).logistic(size=400) > 1.5) * 1.0
    null = sm.GLM(y, sm.add_constant(X[:, :4]), sm.families.Binomial()).fit()
    expected = np.ravel(null.score_test(X[:, 4:])[1])[0]
    result = threshold_test(X, y, group=4, family="binomial", n_resamples=4999)
    assert result.pvalue == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    "family",
    ["binomial", "poisson", "negative_binomial", "gamma", "inverse_gaussian", "tweedie"],
)
def test_every_family_finds_the_effect_and_leaves_the_rest(family):
    rng, found, false_alarms = np.random.default_rng(2), 0, 0
    for _ in range(20):
        X = rng.normal(size=(200, 6))
        mu = np.exp(0.8 * X[:, 0])
        y = {
            "binomial": rng.random(200) < mu**2 / (1 + mu**2),
            "poisson": rng.poisson(mu),
            "negative_binomial": rng.negative_binomial(1, 1 / (1 + mu)),
            "gamma": rng.gamma(3, mu / 3),
            "inverse_gaussian": rng.wald(mu, 5),
            "tweedie": rng.gamma(rng.poisson(2 * np.sqrt(mu)), np.sqrt(mu) / 2),
        }[family]
        options = {"family": family, "n_resamples": 39}
        found += threshold_test(X, y, **options).pvalue <= 0.05
        false_alarms += threshold_test(X, y, group=slice(1, 6), **options).pvalue <= 0.05
    assert found >= 19
    assert false_alarms <= 4


@pytest.mark.parametrize("n_kept", [0, 3])
def test_skewed_errors_on_skewed_columns_raise_no_extra_alarms(n_kept):
    rng, options = np.random.default_rng(4), {"group": slice(n_kept, None), "n_resamples": 39}
    datasets = ((rng.lognormal(size=(60, 100)), rng.lognormal(size=60)) for _ in range(100))
    false_alarms = sum(threshold_test(X, y, **options).pvalue <= 0.05 for X, y in datasets)
    assert false_alarms <= stats.binom.ppf(0.999, 100, 0.05)


def test_signs_find_an_effect_under_cauchy_errors_and_hold_their_level():
    rng, pvalues = np.random.default_rng(3), []
    for _ in range(50):
        X = rng.normal(size=(100, 12))
        y = 5 * X[:, 0] + 1.2 * X[:, 1] + rng.standard_cauchy(100)
        cases = [(1, "sign"), (1, "lasso"), (2, "sign")]
        pvalues.append(
            [
                threshold_test(X, y, group=slice(start, 12), kind=kind, n_resamples=99).pvalue
                for start, kind in cases
            ]
        )
    signs, squares, null = np.mean(np.array(pvalues) <= 0.05, axis=0)
    assert signs > 0.8 > 0.5 > squares
    assert null <= 0.14


def test_the_sign_statistic_comes_from_the_median_regression():
    X, y = data(n=41)
    y[0] = 1e9
    kept = sm.add_constant(X[:, :2])
    residual = sm.QuantReg(np.minimum(y, 50), kept).fit(p_tol=1e-10).resid
    signs = sm.OLS(np.sign(residual) * (np.abs(residual) > 1e-4), kept).fit().resid
    expected = np.abs(signs @ stats.zscore(X[:, 2:])).max() / np.linalg.norm(signs)
    assert threshold_test(X, y, group=[2, 3, 4], kind="sign").statistic == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["composite", "lasso", "group", "sign"])
def test_units_signs_row_order_and_workers_change_nothing(kind):
    X, y = data(n=41)
    shuffle = np.random.default_rng(0).permutation(len(y))
    options = {"group": [1, 2, 3], "kind": kind, "n_resamples": 30_000}
    first = threshold_test(X, y, n_jobs=1, **options)
    second = threshold_test(
        X[shuffle] * [9, -1, 1e4, 1, 1], -1e-6 * y[shuffle], n_jobs=2, **options
    )
    assert second.statistic == pytest.approx(first.statistic)
    assert second.pvalue == first.pvalue


def test_values_of_c_follow_the_order_of_the_group_and_a_frame_is_read_by_name():
    X, y = data()
    frame, y = pd.DataFrame(X, columns=list("abcde")), y + 7 * X[:, 3]
    assert threshold_test(frame, y, group=["d", "a"], c=[7, 0.5]).pvalue > 0.01
    assert threshold_test(frame, y, group=["a", "d"], c=[7, 0.5]).pvalue == 0.001
    A = pd.DataFrame([[1, 0, 0, 0, 0]], columns=list("dabce"))
    assert threshold_test(frame, y, A=A, c=7).pvalue == threshold_test(X, y, group=3, c=7).pvalue


def test_a_null_that_fits_perfectly_is_not_rejected():
    X, _ = data()
    for kind in ("composite", "sign"):
        assert threshold_test(X, 2 * X[:, 0] + 1, group=[1, 2], kind=kind).pvalue == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "laso"}, "`kind` must be one of 'composite'.*got 'laso'"),
        ({"family": "cauchy"}, "`family` must be one of.*got 'cauchy'"),
        ({"kind": "sign", "family": "poisson"}, "`kind` is 'sign'.*got Poisson"),
        ({"group": [0], "A": np.eye(5)}, "`group` and `A` were both given"),
        ({"A": np.eye(4)}, r"`A` has shape \(4, 4\).*5 columns"),
        ({"A": np.ones((2, 5))}, "`A` has 2 rows but rank 1"),
        ({"A": [[np.nan] * 5]}, "`A` has missing"),
        ({"A": np.eye(5)[:2], "c": [1, 2, 3]}, "`c` has 3 values; it must be one number, or 2"),
        ({"c": "one"}, "`c` must hold real numbers"),
        ({"n_resamples": 10**9}, "`n_resamples` must be a whole number from 1 to"),
        ({"robust": "HC3"}, "`robust` must be True or False; got 'HC3'"),
        ({"family": "gamma", "link": "inverse", "fit_intercept": False}, "Fit an intercept"),
    ],
)
def test_bad_arguments_are_named(options, message):
    X, y = data()
    with pytest.raises(ValueError, match=message):
        threshold_test(X, np.abs(y), **options)


@pytest.mark.parametrize("options", [{"group": [0, 1]}, {"A": np.ones(60)}])
def test_a_null_fit_with_no_degrees_of_freedom_is_refused(options):
    with pytest.raises(ValueError, match="20 rows, so it leaves no residual degrees of freedom"):
        threshold_test(*data(n=20, p=60), **options)


def test_a_column_that_the_others_span_is_refused():
    X, y = data()
    with pytest.raises(ValueError, match="combinations of the others"):
        threshold_test(np.c_[X, X[:, 0] - X[:, 1]], y, group=5)
