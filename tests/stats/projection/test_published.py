"""The published algorithm and its ingredients, against their definitions."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from sklearn.linear_model import Lasso

from benchmarks.common import toeplitz_design
from gofreport.runtime.seeds import Seeds
from gofreport.stats import Sparsity, projection_test
from gofreport.stats.inputs import checked_inputs
from gofreport.stats.projection.precision import clime_bounds, clime_directions, nodewise_directions
from gofreport.stats.projection.published import Pursuit


def data(n, p, seed=0, correlation=0.5):
    rng = np.random.default_rng(seed)
    X = stats.zscore(toeplitz_design(rng, n, p, correlation))
    return X, 2 * X[:, 0] - X[:, 3] + rng.normal(size=n)


def whole_programme(matrix, target, bounds):
    """The least `||x||_1` with `|matrix @ x - target| <= bounds`, in one programme."""
    rows = np.block([[matrix, -matrix], [-matrix, matrix]])
    found = optimize.linprog(np.ones(rows.shape[1]), rows, np.r_[bounds + target, bounds - target])
    return np.subtract(*np.split(found.x, 2))


def test_the_starts_are_the_scaled_lasso_and_the_dantzig_selector():
    X, y = data(60, 100)
    lasso, dantzig = (
        projection_test(X, y, Sparsity(1), method="published", start=start).estimate
        for start in ("lasso", "dantzig")
    )
    penalty = np.std(y - X @ lasso) * np.sqrt(2 * np.log(100) / 60)
    assert lasso.any()
    np.testing.assert_allclose(lasso, Lasso(penalty, tol=1e-12).fit(X, y).coef_, atol=1e-6)
    np.testing.assert_allclose(
        dantzig, whole_programme(X.T @ X / 60, y @ X / 60, penalty), atol=1e-6
    )


def test_clime_solves_the_pooled_programme():
    X, _ = data(400, 30, correlation=0.6)
    halves = np.arange(200), np.arange(200, 400)
    theta = np.linalg.lstsq(X, clime_directions(X, halves), rcond=None)[0]
    matrix = np.vstack([*(X[half].T @ X[half] / 200 for half in halves), X])
    bounds = np.repeat(clime_bounds(400, 30), [60, 400])
    for j in (0, 11, 29):
        target = np.r_[np.eye(30)[j], np.eye(30)[j], np.zeros(400)]
        row = whole_programme(matrix, target, bounds)
        np.testing.assert_allclose(theta[:, j], row / np.mean(X[:, j] * (X @ row)), atol=1e-6)


def test_nodewise_rows_approach_the_inverse_and_skip_a_repeated_column():
    X, _ = data(20_000, 6)
    np.testing.assert_allclose(nodewise_directions(X).T @ X / len(X), np.eye(6), atol=0.02)
    found = nodewise_directions(np.c_[X, X[:, 2]]).any(axis=0)
    assert found.tolist() == [True, True, False, True, True, True, False]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_statistic_and_its_bootstrap_follow_the_papers_formulas(family):
    X, latent = data(20_000, 5)
    y = (
        latent
        if family == "gaussian"
        else (latent / 4 > stats.logistic.rvs(size=len(X), random_state=0))
    )
    inputs = checked_inputs(X, y, family=family, fit_intercept=False)
    pursuit = Pursuit.of(inputs, "lasso", "nodewise", Seeds(0), 4000, 1)
    X, y, mean = inputs.X, inputs.response.y, special.expit if family == "binomial" else np.positive
    free, (first, second) = pursuit.coef, pursuit.halves
    held = Sparsity(2).project(free)
    curvature = np.ones(len(y)) if family == "gaussian" else mean(X @ free) * mean(-X @ free)
    theta = np.linalg.inv(X.T * curvature @ X / len(X))

    def gradients(coef):
        return X * (mean(X @ coef) - y)[:, None] @ theta

    delta = gradients(free)[first].mean(axis=0) - gradients(held)[second].mean(axis=0)
    statistic, corrected = pursuit.statistic(Sparsity(2))
    assert corrected
    assert statistic == pytest.approx(np.sqrt(len(y)) * np.abs(free - held - delta).max(), rel=0.1)
    limit = np.random.default_rng(0).multivariate_normal(
        np.zeros(5), 4 * np.cov(gradients(free).T), 4000
    )
    critical = np.quantile(np.abs(limit).max(axis=1), 0.95)
    assert np.quantile(pursuit.null_distribution, 0.95) == pytest.approx(critical, rel=0.05)

    statistic, corrected = pursuit.statistic(Sparsity(1))
    assert not corrected
    assert statistic == pytest.approx(np.sqrt(len(y)) * abs(free[3]))


def test_with_the_gate_open_the_level_is_close_to_nominal():
    results = [
        projection_test(*data(1500, 4, seed, 0), Sparsity(2), method="published", n_resamples=99)
        for seed in range(200)
    ]
    assert np.mean([result.bias_corrected for result in results]) > 0.95
    low, high = stats.binom.interval(0.998, 200, 0.05)
    assert low <= sum(result.pvalue <= 0.05 for result in results) <= high


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_clime_gives_the_right_verdicts_with_more_columns_than_rows(family):
    X, y = data(61, 65, correlation=0)
    y = (
        y + X[:, 0]
        if family == "gaussian"
        else np.random.default_rng(0).poisson(np.exp(2 + X[:, 0]))
    )
    inputs = checked_inputs(X, y, family=family)
    pursuit = Pursuit.of(inputs, "lasso", "clime", Seeds(0), 199, 1)
    critical = np.quantile(pursuit.null_distribution, 0.95)
    assert pursuit.statistic(Sparsity(2))[0] < critical < pursuit.statistic(Sparsity(0))[0]
