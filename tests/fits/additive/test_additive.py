"""GLMGam, against statsmodels, mgcv and a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.gam.api import BSplines, CyclicCubicSplines, GLMGam
from statsmodels.gam.smooth_basis import PolynomialSmoother

from gofreport import diagnose
from gofreport.adapters import adapt
from gofreport.checks.fit.smooth_search import basis_tests, penalty_tests
from gofreport.fits.additive.penalty import penalised, penalty_weights
from gofreport.fits.dispatch import fit_of
from gofreport.model.canonical import canonical_model
from gofreport.model.structural_moves import EnlargeBasis

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
RNG = np.random.default_rng(0)
D = pd.DataFrame({"x": RNG.uniform(size=150), "a": RNG.normal(size=150), "g": [*"uvw"] * 50})
NOISE, WAVE = RNG.normal(size=150) / 2, np.sin(2 * np.pi * D.x)
SMOOTHERS = {
    "B-splines": lambda df: BSplines(D[["x"]], df=[df], degree=[3]),
    "centred": lambda df: BSplines(D[["x"]], df=[df], degree=[3], constraints="center"),
    "cyclic": lambda df: CyclicCubicSplines(D[["x"]], df=[df]),
}


def gam(y, formula="y ~ a", basis="B-splines", df=7, alpha=0.002, **options):
    smoother = SMOOTHERS[basis](df)
    return GLMGam.from_formula(
        formula, D.assign(y=y), smoother=smoother, alpha=alpha, **options
    ).fit()


def ours(results):
    return fit_of(canonical_model(adapt(results)))


def quick(results, *checks):
    return diagnose(results, checks=checks or None, effort="quick", n_jobs=1)


@pytest.mark.parametrize("basis", SMOOTHERS)
@pytest.mark.parametrize("formula", ["y ~ a", "y ~ 0 + g"])
def test_the_penalised_fit_is_the_librarys_before_and_after_enlarging(basis, formula):
    counts, family = np.round(np.exp(1 + WAVE + NOISE)), sm.families.Poisson()
    small, large = (gam(counts, formula, basis, df, family=family) for df in (7, 14))
    fit = ours(small)
    assert np.allclose(np.exp(fit.model.user_eta), small.predict()[fit.model.order])
    assert not fit.estimation().aliased and fit.estimation().shortfall < 1e-6
    for each, theirs in ((fit, small), (fit.after(EnlargeBasis("x", 14)), large)):
        solution = penalised(each, penalty_weights(each.model))
        assert np.allclose(np.exp(solution.eta), theirs.predict()[fit.model.order], rtol=1e-5)
        if basis != "cyclic":  # there the library inverts a singular matrix
            assert solution.edf == pytest.approx(theirs.edf.sum(), rel=1e-4)


def test_it_agrees_with_mgcv():
    # mgcv 1.8.41: gam(k ~ a + s(x, bs="bs", k=8, m=c(3, 2)), family=poisson,
    # knots=list(x=(-3:8)/5)), with fx=TRUE; and with sp = 0.02 times the smooth's S.scale.
    i = np.arange(1, 61)
    x, a = i / 61, np.cos(i * i)
    k = np.round(np.exp(1 + np.sin(6 * x) + a / 2 + np.sin(i**3 % 97) / 2))
    knots = {"knots": [0.2, 0.4, 0.6, 0.8], "lower_bound": 0, "upper_bound": 1}
    smoother = BSplines(x, df=[8], degree=[3], knot_kwds=[knots])
    theirs = GLMGam(k, sm.add_constant(a), smoother, family=sm.families.Poisson()).fit()
    fit = ours(theirs)
    intervals = fit.coefficients().intervals
    assert fit.losses().sum() == pytest.approx(27.9529000391)
    likelihood = fit.law().log_density(fit.model.response.y).sum()
    assert likelihood == pytest.approx(-107.8569661022) and likelihood == pytest.approx(theirs.llf)
    assert intervals.estimates[0] == pytest.approx(0.3752437897)
    assert intervals.standard_errors[0] == pytest.approx(0.1005838720, rel=1e-4)
    assert np.allclose(intervals.standard_errors, theirs.bse[1:], rtol=1e-4)
    solution = penalised(fit, {"x0": 0.01})
    assert (solution.deviance, solution.edf) == pytest.approx((30.029314122, 5.347114644), 1e-4)


def test_both_tests_hold_their_level():
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(80):
        y = WAVE.to_numpy() + rng.normal(size=150)
        fit = ours(GLMGam(y, np.ones((150, 1)), SMOOTHERS["B-splines"](7), 0.002).fit())
        pvalues.append([basis_tests(fit)[0].pvalue, penalty_tests(fit)[0].pvalue])
    assert (np.sum(np.array(pvalues) < 0.05, axis=0) <= 10).all()  # binomial: 0.2% above this


@pytest.mark.parametrize(
    ("y", "options", "tag"),
    [
        (np.sin(25 * D.x) + NOISE, {"alpha": 1e-6}, "smooth:basis:x"),
        (np.sin(8 * np.pi * D.x) + NOISE, {"basis": "cyclic", "alpha": 0}, "smooth:basis:x"),
        (WAVE + NOISE, {"alpha": 100}, "smooth:penalty:x"),
        (WAVE + 4 * D.x * (D.g == "v") + NOISE, {"formula": "y ~ g"}, "interaction:g:x"),
    ],
)
def test_the_repair_names_the_fault_and_cures_it(y, options, tag):
    report = quick(gam(y, **options), "smoothness", "mean")
    assert report.status == "fail" and report.suggestions[0].moves == (tag,)
    assert quick(report.repair().fit, "smoothness", "mean").status == "pass"


def test_an_array_fit_gets_a_product_with_its_smoothed_variable():
    y, X = (WAVE + 3 * D.x * D.a + NOISE).to_numpy(), sm.add_constant(D.a.to_numpy())
    results = GLMGam(y, X, SMOOTHERS["B-splines"](7), 0.002).fit()
    assert np.allclose(quick(results, "mean").repair().fit.model.exog[:, 2], D.x * D.a)


def test_weights_that_the_library_ignored_are_reported():
    weights = np.exp(2 * D.a)
    y = WAVE + NOISE / np.sqrt(weights)
    report = quick(gam(y, alpha=0, var_weights=weights), "estimation")
    fixed = report.repair().fit
    assert report["estimation"].status == "fail" and "ignores var_weights" in str(report)
    assert np.allclose(fixed.params, sm.WLS(y, fixed.model.exog, weights).fit().params)


def test_a_missing_constant_is_added():
    report = quick(GLMGam(3 + WAVE + NOISE, smoother=SMOOTHERS["B-splines"](7)).fit(), "estimation")
    assert report["estimation"].status == "fail" and report.repair().fit.model.k_constant == 1


def test_other_bases_are_refused():
    results = GLMGam(WAVE + NOISE, smoother=PolynomialSmoother(D[["x"]].to_numpy(), [3])).fit()
    with pytest.raises(TypeError, match="Use BSplines"):
        adapt(results)


def test_a_new_family_keeps_the_smoother_and_a_cyclic_basis_is_centred():
    y = np.random.default_rng(1).negative_binomial(1, 1 / (1 + np.exp(2 + WAVE)))
    report = quick(gam(y, basis="cyclic", family=sm.families.Poisson()), "dispersion")
    fit = report.repair().fit
    assert type(fit.model) is GLMGam and fit.scale > 2
    assert np.linalg.matrix_rank(fit.model.exog) == fit.model.exog.shape[1]
