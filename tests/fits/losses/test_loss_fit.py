"""Quantile and robust refits against the libraries, R, a linear program and known identities."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize
from sklearn.linear_model import HuberRegressor, QuantileRegressor

from gofreport.adapters import adapt
from gofreport.fits.dispatch import fit_of
from gofreport.model import norms
from gofreport.model.canonical import canonical_model
from gofreport.solvers.quantile import fit_quantile
from tests.checks.fits import normal_frame

ENGEL, STACK = (data.load_pandas().data for data in (sm.datasets.engel, sm.datasets.stackloss))
STACK_FORMULA = "STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC"
M = sm.robust.norms


def refit(*arguments):
    return fit_of(canonical_model(adapt(*arguments)))


def slopes(fit):
    return fit.coefficients().intervals.estimates


# quantreg 5.94: f = rq(foodexp ~ income, tau, engel); coef(f)[2], f$rho, summary(f, se="nid").
@pytest.mark.parametrize(
    ("level", "slope", "loss", "error"),
    [
        (0.1, 0.401765759, 3869.932160987, 0.0402401677),
        (0.5, 0.560180551, 8779.966323813, 0.0282772097),
        (0.9, 0.68629948, 3391.98371103, 0.0284907224),
    ],
)
def test_engel_agrees_with_quantreg(level, slope, loss, error):
    fit = refit(sm.QuantReg.from_formula("foodexp ~ income", ENGEL).fit(q=level))
    assert slopes(fit)[0] == pytest.approx(slope, rel=1e-7)
    assert fit.losses().sum() == pytest.approx(loss, rel=1e-9)
    # Two estimates of a density from a few dozen rows.
    assert 2 / 3 < fit.coefficients().intervals.standard_errors[0] / error < 3 / 2


def test_the_rank_score_of_a_square_agrees_with_quantreg():
    """quantreg 5.94: anova(rq(foodexp ~ income + I(income^2)), rq(foodexp ~ income),
    test="rank", score="tau") has Tn = 2.79161744. It projects without density weights."""
    fit = refit(sm.QuantReg.from_formula("foodexp ~ income", ENGEL).fit())
    scores, square = fit.scores(), fit.model.column(0) ** 2
    square -= scores.basis @ (square @ scores.basis)
    assert (square @ scores.values) ** 2 / (square @ square) == pytest.approx(2.79161744, rel=1e-5)


# MASS 7.3-58.2: rlm(stack.loss ~ ., stackloss, acc=1e-12, maxit=500) with psi= or scale.est=.
@pytest.mark.parametrize(
    ("norm", "scale", "expected"),
    [
        (M.HuberT(), "mad", [0.829385770, 0.926059416, -0.127846318]),
        (M.TukeyBiweight(), "mad", [0.927558993, 0.650711198, -0.112333123]),
        (M.Hampel(), "mad", [0.741085814, 1.225071689, -0.145524339]),
        (M.HuberT(), sm.robust.scale.HuberScale(1.345), [0.816732448, 0.983794408, -0.131433293]),
    ],
)
def test_stack_loss_agrees_with_rlm(norm, scale, expected):
    fit = refit(sm.RLM.from_formula(STACK_FORMULA, STACK, M=norm).fit(scale_est=scale))
    assert fit.model.response.family.rule.fixed is None
    assert slopes(fit) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    "build",
    [
        lambda y, X: sm.QuantReg(y, X).fit(q=0.3),
        lambda y, X: sm.RLM(y, X).fit(),
        lambda y, X: sm.RLM(y, X).fit(update_scale=False),
        lambda y, X: sm.RLM(y, X, M.AndrewWave()).fit(),
        lambda y, X: sm.RLM(y, X, M.RamsayE()).fit(),
    ],
)
def test_under_even_spread_fits_and_errors_are_those_of_statsmodels(build):
    X, eta, rng = normal_frame(5000)
    result = build(eta + rng.standard_t(5, len(X)), sm.add_constant(X))
    fit = refit(result)
    assert fit.fitted_values() == pytest.approx(result.predict()[fit.model.order], abs=2e-3)
    assert fit.estimation().shortfall < 1e-3
    errors = fit.coefficients().intervals.standard_errors
    assert errors == pytest.approx(result.bse.to_numpy()[1:], rel=0.15)


@pytest.mark.parametrize("estimator", [QuantileRegressor(quantile=0.8, alpha=0), HuberRegressor()])
def test_weighted_fits_are_those_of_scikit_learn(estimator):
    X, eta, rng = normal_frame(200)
    y, weights = eta + rng.standard_t(3, len(X)), rng.uniform(0.5, 3, len(X))
    with warnings.catch_warnings(action="ignore"):
        estimator.fit(X, y, sample_weight=weights)
    assert slopes(refit(estimator, X, y, weights)) == pytest.approx(estimator.coef_, abs=1e-3)
    with pytest.raises(ValueError, match="not the data"):
        adapt(estimator, X[:100], y[:100], weights[:100])


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_reaches_the_optimum_of_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    n, level = rng.integers(10, 80), rng.uniform(0.02, 0.98)
    design = np.c_[np.ones(n), rng.normal(size=(n, 2)).round(seed % 3)]
    y, weights = rng.standard_cauchy(n).round(seed % 4), rng.uniform(0.2, 2, n)
    found, A = fit_quantile(design, y, weights, level), design.T * weights
    best = optimize.linprog(-weights * y, A_eq=A, b_eq=np.zeros(3), bounds=(level - 1, level))
    errors = y - design @ found.coef
    assert weights @ (errors * (level - (errors < 0))) == pytest.approx(-best.fun, rel=1e-7)
    assert A @ (found.above - (1 - level)) == pytest.approx(0, abs=1e-6)


def test_spreading_over_a_step_is_the_limit_of_jittering():
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(40), rng.normal(size=40)]
    y, offsets = rng.poisson(3, 40), np.linspace(-0.5, 0.5, 201)
    spread = fit_quantile(design, y, np.ones(40), 0.7, step=1.0)
    copies = np.repeat(design, 201, axis=0), (y[:, None] + offsets).ravel(), np.ones(40 * 201)
    assert spread.coef == pytest.approx(fit_quantile(*copies, 0.7).coef, abs=0.01)


@pytest.mark.parametrize(
    "norm",
    [
        norms.Norm(),
        norms.Biweight(4),
        norms.Wave(),
        norms.Ramsay(3),
        norms.Student(),
        norms.Hampel(),
    ],
)
def test_psi_is_the_slope_of_rho(norm):
    z = np.linspace(0, 10, 20_001)
    area = integrate.cumulative_trapezoid(norm.psi(z), z, initial=0)
    assert norm.rho(-z) == pytest.approx(area, abs=1e-5)


@pytest.mark.parametrize("build", [lambda y, X: sm.QuantReg(y, X), lambda y, X: sm.RLM(y, X)])
def test_errors_and_scores_have_their_stated_spread_when_the_noise_is_uneven(build):
    rng, t_values, z_values = np.random.default_rng(0), [], []
    for _ in range(120):
        x = rng.exponential(size=300)
        y = x + (0.2 + x) * rng.normal(size=300)
        model = build(y, sm.add_constant(x))
        with warnings.catch_warnings(action="ignore"):  # a rough fit will do, as it is refitted
            fit = refit(model.fit(max_iter=3) if type(model) is sm.QuantReg else model.fit(2))
        found, scores = fit.coefficients().intervals, fit.scores()
        t_values.append((found.estimates[0] - 1) / found.standard_errors[0])
        z_values.append(scores.test(scores.directions(np.sqrt(fit.model.column(0))[None])[0])[0])
    # Three standard errors of a standard deviation from 120 draws.
    assert np.std(t_values) < 1.2 and 0.7 < np.std(z_values) < 1.2
