import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from gofreport.model.canonical import standardise
from gofreport.model.response import Response
from gofreport.runtime.seeds import Seeds
from gofreport.solvers import lasso
from gofreport.solvers.coordinate_descent import CoordinateDescent, NoProgress
from gofreport.solvers.lasso import cross_validate_lasso


def problem(seed, intercept=True, shared=0.5, unit=1.0, n=150, p=60):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - shared) * rng.normal(size=(n, p)) + np.sqrt(shared) * rng.normal(size=(n, 1))
    X, weights = standardise(X, intercept)[0], rng.integers(1, 4, n)
    offset = rng.normal(0, 0.2, n)
    eta = offset + X[:, 0] - 0.7 * X[:, 1]
    y = rng.binomial(weights, special.expit(eta)) / weights
    return X, Response.checked(y, n, "binomial", weights=unit * weights, offset=offset)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_the_optimality_conditions_hold(seed, intercept):
    X, response = problem(seed, intercept, shared=0.2)
    solver = CoordinateDescent(X, response, np.ones((1, len(X)), dtype=bool), intercept)
    for penalty in solver.largest_penalty * np.geomspace(1, 0.1, 8):
        solver.solve(penalty, 1e-4)
    level, coef = solver.first_fit()
    eta = level + X @ coef + response.offset
    scores = response.weights * (response.y - response.mean(eta)) / len(X) / penalty
    assert coef.any() and np.abs(scores @ X).max() <= 1 + 2e-4
    np.testing.assert_allclose((scores @ X)[coef != 0], np.sign(coef[coef != 0]), atol=2e-4)
    assert abs(scores.sum()) < 2e-4 if intercept else level == 0
    assert solver.row_deviances.sum() == pytest.approx(response.deviance(eta), rel=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-40, 1e40])
def test_cross_validation_agrees_with_the_exact_solver(monkeypatch, unit):
    X, response = problem(0, unit=unit)
    with monkeypatch.context() as patched:
        patched.setattr(lasso, "ProximalNewton", None)
        ours = cross_validate_lasso(X, response, seeds=Seeds(0), n_folds=5)
    monkeypatch.setattr(lasso, "suits_descent", lambda *_: False)
    exact = cross_validate_lasso(X, response, seeds=Seeds(0), n_folds=5)
    assert ours.error == pytest.approx(exact.error, rel=0.01)
    path = lasso.lasso_path(X, response, penalties=np.array([ours.penalty]))
    np.testing.assert_allclose(ours.coef, path.coefs[0], atol=1e-3)


def test_nearly_equal_columns_are_left_to_the_exact_solver(monkeypatch):
    X, response = problem(0, shared=0.999)
    response = Response.checked(X[:, 0] > X[:, 1], len(X), "binomial")
    solver = CoordinateDescent(X, response, np.ones((1, len(X)), dtype=bool), True)
    with pytest.raises(NoProgress):
        solver.solve(0.01 * solver.largest_penalty, 1e-4)
    ours = cross_validate_lasso(X, response, seeds=Seeds(0), n_folds=5)
    monkeypatch.setattr(lasso, "suits_descent", lambda *_: False)
    exact = cross_validate_lasso(X, response, seeds=Seeds(0), n_folds=5)
    np.testing.assert_array_equal(ours.coef, exact.coef)
