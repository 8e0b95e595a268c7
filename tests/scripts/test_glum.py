"""The code for a glum fit runs, and gives the model that was planned."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gofreport import diagnose
from gofreport.adapters import adapt
from gofreport.adapters.structure import read_structure
from gofreport.diagnosis.refitting import refitted
from gofreport.fits.dispatch import fit_of
from gofreport.model import changes as c
from gofreport.model.canonical import canonical_model
from gofreport.model.families import GAMMA
from gofreport.model.features import Feature, Operand
from gofreport.model.links import Link
from gofreport.model.power import Power
from gofreport.repair.search import Step
from gofreport.scripts.dispatch import writer_for
from tests.adapters.data import quietly
from tests.adapters.glum.policies import COLUMNS, NUMBERS, policies

Glm = pytest.importorskip("glum").GeneralizedLinearRegressor
D = policies().assign(young=lambda data: data.age < 0)
ODD = D.rename(columns={"age": "age (years)", "power": "kW/t"})
OFFSET = np.log(D.exposure)
# The settings, X, the names of two numbers, and whether there is a factor.
WAYS = {
    "frame": ({"solver": "irls-cd"}, D[[*COLUMNS, "young"]], NUMBERS, True),
    "formula": ({"formula": "cost ~ age + power*band + region", "alpha": 1e-3}, D, NUMBERS, True),
    "odd names": ({}, ODD[["age (years)", "kW/t"]], ["age (years)", "kW/t"], False),
    "keyword": ({}, D[NUMBERS].set_axis(["age", "class"], axis=1), ["age", "class"], False),
    "array": ({}, D[NUMBERS].to_numpy(), ["x0", "x1"], False),
    "sparse": ({}, sparse.csr_matrix(D[NUMBERS].to_numpy()), ["x0", "x1"], False),
}


def add(shape, *names, df=0):
    return c.AddTerm(Feature(shape, tuple(map(Operand, names)), df))


def prepared(settings, X, y=D.cost, **data):
    y = None if "~" in settings.get("formula", "") else y
    estimator = quietly(Glm(**settings).fit, X, y, **data)
    record = adapt(estimator, X, y, **data)
    model = canonical_model(record, (), read_structure(record, D.agent, False))
    return model, writer_for(model, estimator, X, y, **data, family_after=lambda moves: None)


def refit(model, writer, *moves):
    assert all(map(writer.allows, moves))
    planned = Step.of(fit_of(model, 1), *moves).after
    done = refitted(writer.write(moves), model, moves, planned, None, 1)
    assert done.fit.losses().sum() == pytest.approx(planned.losses().sum(), rel=1e-6)
    return done


@pytest.mark.parametrize("way", WAYS)
def test_each_move_gives_the_planned_model(way):
    settings, X, (first, second), has_factor = WAYS[way]
    model, writer = prepared(settings, X, sample_weight=D.exposure)
    logged = c.Reexpress(Operand(second, "log"))
    for moves in (
        [add("cubic", first), logged, c.Rescale(Power(0))],
        [c.DropRows((3, 17)), add("spline", first, df=4), c.SetFamily(GAMMA, Link("log"))],
        [add("product", first, "region" if has_factor else second), c.SetLink(Link("log"))],
    ):
        refit(model, writer, *moves)


@pytest.mark.parametrize("way", ["frame", "array"])
def test_offsets_and_intercepts(way):
    _, X, (_, second), _ = WAYS[way]
    settings = {"family": "poisson", "drop_first": True}
    refit(*prepared(settings, X, D.claims), c.UseAsExposure(second))
    refit(*prepared(settings, X, D.claims, offset=OFFSET), add("offset"), c.DropRows((5,)))
    model, writer = prepared({**settings, "fit_intercept": False}, X, D.claims)
    assert writer.allows(add("square", second)) == (way == "array")
    assert refit(model, writer, add("intercept")).result.fit.fit_intercept


def test_clustered_errors_survive_dropping_a_whole_cluster():
    model, writer = prepared({}, D[NUMBERS])
    errors = c.SetErrors("cluster", model.structure.clusters[0].name)
    done = refit(model, writer, errors, c.DropRows(tuple(range(6))))
    assert done.fit.model.covariance.n_clusters == D.agent.nunique() - 1


@pytest.mark.parametrize("columns", [COLUMNS, NUMBERS])
def test_bounds_and_penalties_stay_with_their_columns(columns):
    X = D[columns] if columns is COLUMNS else D[columns].to_numpy()
    first, second = NUMBERS if columns is COLUMNS else ("x0", "x1")
    size = 5 if columns is COLUMNS else 2
    bounds = np.where(np.arange(size) == 1, 0.05, np.inf)
    settings = {"alpha": 1e-3, "upper_bounds": bounds, "P2": np.diag(np.arange(size) + 2.0)}
    model, writer = prepared(settings, X)
    fit = refit(model, writer, add("spline", first, df=3)).result.fit
    (place,) = np.flatnonzero(np.isfinite(fit.upper_bounds))
    assert fit.coef_[place] == pytest.approx(0.05) and fit.P2[place, place] == 3
    assert fit.feature_names_[place] in ("power", "_col_0")
    assert not writer.allows(c.Reexpress(Operand(second, "log")))


def test_a_report_repairs_a_curve_and_overdispersion_in_glum():
    data, rng = policies(500), np.random.default_rng(1)
    mean = data.exposure * np.exp(0.3 * data.age + 0.25 * data.age**2)
    X, y = data[COLUMNS], pd.Series(rng.poisson(mean * rng.gamma(2, 0.5, 500)), name="claims")
    offset = np.log(data.exposure)
    fit = quietly(Glm(family="poisson", solver="irls-cd").fit, X, y, offset=offset)
    repair = diagnose(fit, X, y, offset=offset, checks=["mean", "dispersion"], n_jobs=1).repair()
    assert repair.report.status == "pass"
    assert repair.fit.family_instance.theta == pytest.approx(0.5, abs=0.15)
    before, after = (np.log(each.predict(X, offset=offset) / mean) for each in (fit, repair.fit))
    assert np.std(after) < np.std(before) / 2


def test_exposure_as_weights_spoils_glums_ordinary_errors():
    X, rate, weights = D[NUMBERS], D.claims / D.exposure, D.exposure
    fit = Glm(family="poisson", robust=False)
    fit.fit(X, rate, sample_weight=weights, store_covariance_matrix=True)
    report = diagnose(fit, X, rate, sample_weight=weights, checks="estimation")
    assert "wrong_scale" in report["estimation"].details
    assert report.repair().report["estimation"].status == "pass"


def test_a_rate_in_small_units_gets_a_tolerance_that_works():
    X, exposure = D[NUMBERS], 1e6 * D.exposure
    y = D.claims / exposure
    fit = quietly(Glm(family="poisson").fit, X, y, sample_weight=exposure)
    assert not fit.coef_.any()
    report = diagnose(fit, X, y, sample_weight=exposure, checks="estimation")
    assert "gradient_tol=" in report.suggestions[0].code
    expected = quietly(Glm(family="poisson").fit, X, D.claims, offset=OFFSET).coef_
    assert report.repair().fit.coef_ == pytest.approx(expected, abs=1e-3)


def test_the_shape_is_called_theta_since_alpha_is_the_penalty():
    fit = quietly(Glm(family="negative.binomial").fit, D[NUMBERS], D.claims, offset=OFFSET)
    report = diagnose(fit, D[NUMBERS], D.claims, offset=OFFSET, checks=["estimation", "dispersion"])
    assert "Estimate theta" in str(report)
    assert "Estimate alpha" not in str(report) and "sm.Neg" not in str(report)
