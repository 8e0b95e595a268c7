"""Fits with a likelihood of their own, against R and statsmodels."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_hess

from gofreport.adapters import adapt
from gofreport.fits.bootstrap import Size
from gofreport.fits.interface import SECOND
from gofreport.model.changes import AddToPart, KeepRows
from gofreport.model.features import Feature, Operand
from gofreport.runtime.seeds import Seeds
from tests.adapters.data import quietly
from tests.fits.drawn import fit_from
from tests.fits.likelihood.models import DATA, MODELS, fitted

# Slopes, their standard errors and the log-likelihood. From zeroinfl and hurdle(link="cloglog") in
# pscl 1.5.5; and from glmmTMB 1.1.5 for the truncated, genpois and beta families.
R = {
    "zip": ((0.454288, 0.357292, 0.82914), (0.054717, 0.10266, 0.22213), -245.127),
    "zinb": ((0.463905, 0.411283, 0.839905), (0.073011, 0.14005, 0.22767), -236.98717),
    "zip, probit, exposure": (
        (0.479175, 0.222613, 0.496678),
        (0.053998, 0.10272, 0.12853),
        -279.5189,
    ),
    "hurdle": (
        (0.456316, 0.354664, 0.107681, 0.0162412),
        (0.0556, 0.1031, 0.13257, 0.24907),
        -253.74947,
    ),
    "hurdle nb": (
        (0.470455, 0.413853, 0.107681, 0.0162412),
        (0.075508, 0.14268, 0.13257, 0.24907),
        -245.49376,
    ),
    "truncated": ((0.456316, 0.354664), (0.0556, 0.1031), -172.26058),
    "truncated nb1": ((0.449296, 0.392191), (0.078321, 0.14404), -165.65874),
    "generalised": ((0.294555, 0.201339), (0.12036, 0.2179), -277.69739),
    "zero-inflated generalised": (
        (0.430825, 0.392121, 0.840091),
        (0.074062, 0.13945, 0.2285),
        -238.62933,
    ),
    "beta": ((0.54082, 0.556663, 0.551809), (0.05659, 0.1022, 0.14694), 70.914226),
}


@pytest.mark.parametrize("name", R)
def test_it_agrees_with_r(name):
    fit, (slopes, errors, log_likelihood) = fit_from(fitted(name)), R[name]
    found = fit.coefficients().intervals
    widening = np.sqrt(len(DATA) / found.df) if name == "beta" else 1
    assert found.estimates == pytest.approx(slopes, abs=3e-4)
    assert found.standard_errors / widening == pytest.approx(errors, rel=2e-3)
    assert fit.log_likelihood() == pytest.approx(log_likelihood, abs=1e-3)


@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_the_library_and_leaves_it_alone(name, arrays):
    results = fitted(name, arrays)
    names, params = list(results.model.exog_names), np.array(results.params)
    fit = fit_from(results)
    assert list(results.model.exog_names) == names and (results.params == params).all()
    assert fit.model.names == ("x", "g")
    assert fit.log_likelihood() == pytest.approx(results.llf, abs=1e-3)
    agrees = np.allclose(fit.fitted_values(), results.predict()[fit.model.order], rtol=2e-3)
    assert agrees != any("predict()" in note for note in fit.model.origin.notes)
    assert agrees or name == "truncated nb1"
    assert fit.model.user_coef == pytest.approx(fit.coefficients().intervals.estimates, abs=2e-3)
    ratios = fit.coefficients().intervals.standard_errors / fit.model.covariance.reported[0]
    if not name.startswith("zip"):
        assert ratios == pytest.approx(1, abs=0.02)


def test_zero_inflated_poisson_errors_are_those_of_the_likelihood_not_the_librarys():
    results = fitted("zip")
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(results.params, results.model.loglike))))
    coefficients = fit_from(results).coefficients()
    assert coefficients.intervals.standard_errors == pytest.approx(errors[[3, 4, 1]], rel=1e-3)
    assert "CROSS_TERMS" in {reason.name for reason in coefficients.departures}


def test_the_score_test_of_a_zero_part_is_close_to_the_likelihood_ratio():
    fit = fit_from(fitted("zinb"))
    scores, values = fit.scores(SECOND), fit.model.variables["x"].values
    statistic = (scores.directions(values[None].copy())[0] @ scores.values) ** 2
    wider = fit.after(AddToPart(Feature("linear", (Operand("x"),)), "zero part"))
    assert wider.model.coefficient_names == ("x", "g", "w (zero part)", "x (zero part)")
    ratio = 2 * (wider.log_likelihood() - fit.log_likelihood())
    assert ratio > 0.01 and statistic == pytest.approx(ratio, rel=0.1)


def test_simulated_refits_come_close_to_their_maxima():
    fit = fit_from(fitted("zinb"))
    bootstrap = pickle.loads(pickle.dumps(fit.bootstrap(Seeds(0), Size(50)).draw_block))
    y, law, _ = bootstrap(Seeds(1))
    problem = bootstrap.problem
    for k in range(5):
        own = type(problem)(
            problem.designs,
            type(problem.response)(**vars(problem.response) | {"y": y[k]}),
            problem.floor,
        )
        assert own.solve(bootstrap.coef).log_likelihood - law.log_density(y)[k].sum() < 0.5


def test_leaving_rows_out_takes_them_from_both_parts():
    fit = fit_from(fitted("beta"))
    rows = np.arange(20, len(DATA))
    kept = DATA.iloc[fit.model.order[rows]]
    kind, second = MODELS["beta"][0], sm.add_constant(kept[["w"]])
    theirs = quietly(kind.from_formula("share ~ x + g", kept, exog_precision=second).fit)
    assert fit.after(KeepRows(rows)).log_likelihood() == pytest.approx(theirs.llf, abs=1e-4)


def test_a_second_design_is_named_from_the_data_where_the_fit_lost_its_names():
    data = DATA.assign(site=np.resize(["a", "b", "c"], len(DATA)))
    model = MODELS["beta"][0].from_formula("share ~ x", data, exog_precision_formula="x + w + site")
    side = adapt(quietly(model.fit)).side
    assert {term.name: len(term.columns) for term in side.terms} == {"site": 2, "x": 1, "w": 1}


def test_a_fit_whose_likelihood_is_not_ours_is_refused():
    results = quietly(sm.GeneralizedPoisson(DATA.y, sm.add_constant(DATA.x)).fit, disp=0)
    results.model.loglike = lambda params: 0.0
    with pytest.raises(TypeError, match="likelihood is not that of"):
        adapt(results)
