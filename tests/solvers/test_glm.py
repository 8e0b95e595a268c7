import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special

from gofreport.model.response import Response
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.huber import HuberResponse
from tests.solvers.problems import FORM_NAMES, FORMS, design, glm_problem

links = sm.families.links
LINKS = {
    "identity": links.Identity,
    "log": links.Log,
    "inverse": links.InversePower,
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "loglog": links.LogLog,
    "cauchy": links.Cauchy,
    "logc": links.LogC,
    "sqrt": links.Sqrt,
    "inverse_squared": links.InverseSquared,
}
FAMILIES = {
    "gaussian": (sm.families.Gaussian, {}),
    "binomial": (sm.families.Binomial, {}),
    "poisson": (sm.families.Poisson, {}),
    "negative_binomial": (sm.families.NegativeBinomial, {"alpha": 1.0}),
    "gamma": (sm.families.Gamma, {}),
    "inverse_gaussian": (sm.families.InverseGaussian, {}),
    "tweedie": (sm.families.Tweedie, {"var_power": 1.5}),
}


@pytest.mark.parametrize("form", FORMS, ids=FORM_NAMES)
def test_agrees_with_statsmodels(form):
    X, response = glm_problem(np.random.default_rng(0), form, 400, 4)
    family, options = FAMILIES[form[0]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reference = sm.GLM(
            response.y,
            sm.add_constant(X),
            family(LINKS[form[1]](), check_link=False, **options),
            offset=response.offset,
            var_weights=response.weights,
        ).fit(tol=1e-13)
    fit = fit_glm(X, response)
    assert fit.converged and fit.separation is None
    np.testing.assert_allclose([fit.intercept, *fit.coef], reference.params, atol=1e-5)
    assert fit.deviance == pytest.approx(reference.deviance, rel=1e-8)


def test_without_an_intercept_and_with_an_aliased_column():
    X, response = glm_problem(np.random.default_rng(0), FORMS[3], 200, 3, plain=True)
    reference = sm.Logit(response.y, X).fit(disp=0)
    fit = fit_glm(np.c_[X, X[:, 0] + X[:, 1]], response, intercept=False)
    assert fit.intercept == 0
    np.testing.assert_allclose(fit.eta, X @ reference.params, atol=1e-5)


@pytest.mark.parametrize("case", ["overlapping", "separated", "poisson"])
def test_firth_maximises_the_penalised_likelihood(case):
    rng = np.random.default_rng(0)
    X = design(rng, 25, 2)
    y = {
        "overlapping": rng.random(25) < special.expit(X[:, 0]),
        "separated": X[:, 0] > 0,
        "poisson": rng.poisson(np.exp(X[:, 0] - 1)),
    }[case].astype(float)
    full = sm.add_constant(X)

    def loss(beta):
        eta = full @ beta
        cumulant = np.exp(eta) if case == "poisson" else np.logaddexp(0, eta)
        variance = np.exp(eta) if case == "poisson" else special.expit(eta) * special.expit(-eta)
        return cumulant.sum() - y @ eta - np.linalg.slogdet(full.T * variance @ full)[1] / 2

    best = optimize.minimize(loss, np.zeros(3), method="BFGS", jac="3-point", tol=1e-9).x
    response = Response.checked(y, 25, "poisson" if case == "poisson" else "binomial")
    fit = fit_glm(X, response, firth=True)
    assert fit.converged
    np.testing.assert_allclose([fit.intercept, *fit.coef], best, atol=1e-4)


def is_separated(X, y):
    """Whether some direction moves no row towards the wrong class, and some row away from it."""
    margins = np.c_[np.ones(len(X)), X] * (2 * y - 1)[:, None]
    best = optimize.linprog(-margins.sum(axis=0), -margins, np.zeros(len(X)), bounds=(-1, 1))
    return -best.fun > 1e-6


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("with_dummies", [False, True])
def test_separation_is_reported_exactly_when_a_linear_programme_finds_separation(
    link, with_dummies
):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(40):
        X = rng.standard_normal((24, 3))
        y = (rng.random(24) < special.expit((1 if with_dummies else 4) * X[:, 0])).astype(float)
        if with_dummies:
            X[:, 1:] = X[:, 1:] > np.quantile(X[:, 1:], 0.85, axis=0)
        fit, separated = fit_glm(X, Response.checked(y, 24, "binomial", link)), is_separated(X, y)
        assert (fit.separation is not None) == separated
        seen.add(separated)
    assert seen == {False, True}


def test_a_level_with_only_zero_counts_is_separated():
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal(60), np.arange(60) < 8]
    fit = fit_glm(X, Response.checked(rng.poisson(3, 60) * (1 - X[:, 1]), 60, "poisson"))
    assert fit.separation[1] < -100 * abs(fit.separation[0])


def test_huber_loss_is_minimised():
    rng = np.random.default_rng(0)
    X = design(rng, 150, 3)
    y = X[:, 0] + rng.standard_t(2, 150)
    response = HuberResponse.around(Response.checked(y, 150), X[:, 0])
    reference = optimize.least_squares(
        lambda beta: y - beta[0] - X @ beta[1:],
        np.zeros(4),
        loss="huber",
        f_scale=response.family.corner,
        ftol=1e-14,
    )
    fit = fit_glm(X, response)
    np.testing.assert_allclose([fit.intercept, *fit.coef], reference.x, atol=1e-5)
