"""Weights, encodings, standard errors and troubled fits from statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from gofreport import Model
from gofreport.adapters import adapt
from tests.adapters.data import COLUMNS, make_frame, means, notes, quietly

pytestmark = pytest.mark.filterwarnings("error:::gofreport")

D = make_frame()
EXOG = sm.add_constant(D[COLUMNS])
F = sm.families


def test_every_encoding_of_trials_gives_one_record():
    fits = [sm.GLM(D[["successes", "failures"]], EXOG, F.Binomial())] + [
        quietly(sm.GLM, D.share, EXOG, F.Binomial(), **{keyword: D.trials.values})
        for keyword in ("var_weights", "freq_weights", "n_trials")
    ]
    for pair in ("successes + failures", "np.c_[successes, failures]"):
        fits.append(smf.glm(f"{pair} ~ a + b + c", D, family=F.Binomial()))
    models = [adapt(fit.fit()) for fit in fits]
    models.append(Model.from_arrays(EXOG, D.share, "binomial", weights=D.trials))
    for model in models:
        np.testing.assert_allclose(model.response.y, D.share)
        np.testing.assert_array_equal(model.response.weights, D.trials)
        assert model.origin.weight_kind == "trials"
        assert model.origin.notes == models[0].origin.notes


def test_a_proportion_alone_has_no_trials():
    model = adapt(sm.GLM(D.share, EXOG, F.Binomial()).fit())
    assert model.origin.weight_kind == "none"
    assert not model.response.is_binary


def test_counts_as_a_binomial_response_are_refused():
    with pytest.raises(ValueError, match="proportion with its trials"):
        adapt(quietly(sm.GLM(D.successes, EXOG, F.Binomial()).fit))


@pytest.mark.parametrize("kind", [lambda *a, **k: sm.GLM(*a, F.Poisson(), **k), sm.Poisson])
def test_exposure_is_an_offset_logged_once(kind):
    for options in ({"exposure": D.exposure}, {"offset": np.log(D.exposure)}):
        model = adapt(kind(D.events, EXOG, **options).fit(disp=0))
        np.testing.assert_allclose(model.response.offset, np.log(D.exposure))


def test_frequency_weights_equal_repeated_rows():
    weighted = adapt(
        smf.glm("counts ~ a + g", D, family=F.Poisson(), freq_weights=D.repeats, offset=D.c).fit()
    )
    long = D.loc[D.index.repeat(D.repeats)]
    repeated = adapt(smf.glm("counts ~ a + g", long, family=F.Poisson(), offset=long.c).fit())
    np.testing.assert_array_equal(weighted.X, repeated.X)
    np.testing.assert_array_equal(weighted.response.offset, repeated.response.offset)
    np.testing.assert_allclose(weighted.coef, repeated.coef)
    for ours, theirs in zip(weighted.variables, repeated.variables, strict=True):
        np.testing.assert_array_equal(ours.values, theirs.values)
    assert weighted.rows.labels.equals(long.index)
    assert (weighted.origin.weight_kind, weighted.rows.n_supplied) == ("frequency", len(D))


def test_frequency_weights_repeat_rows_of_trials():
    pairs = D[["successes", "failures"]]
    model = adapt(sm.GLM(pairs, EXOG, F.Binomial(), freq_weights=D.repeats).fit())
    np.testing.assert_array_equal(model.response.weights, np.repeat(D.trials, D.repeats))
    assert model.origin.weight_kind == "trials"


@pytest.mark.parametrize("weights", [D.w, D.repeats * 10**5])
def test_frequencies_that_cannot_be_repeated_are_sampling_weights(weights):
    model = adapt(sm.GLM(D.counts, EXOG, F.Poisson(), freq_weights=weights).fit())
    assert (model.origin.weight_kind, model.covariance.kind) == ("sampling", "robust")
    np.testing.assert_array_equal(model.response.weights, weights)
    assert model.origin.converged


def test_zero_weights_drop_their_rows_and_clusters():
    weights = D.w.where(D.cluster != 3, 0)
    results = sm.WLS(D.real, EXOG, weights).fit(cov_type="cluster", cov_kwds={"groups": D.cluster})
    model = adapt(results)
    np.testing.assert_array_equal(model.rows.positions, np.flatnonzero(weights))
    np.testing.assert_array_equal(model.covariance.clusters, np.repeat(np.arange(19), 10))
    assert "10 rows with a weight of 0" in notes(model)


def test_keywords_that_the_fit_ignored_are_ignored():
    for fit in (
        lambda: sm.OLS(D.real, EXOG, weights=D.w, offset=D.c).fit(),
        lambda: sm.Logit(D.binary, EXOG, freq_weights=D.repeats).fit(disp=0),
        lambda: sm.GLM(D.real, EXOG, weights=D.w).fit(),
    ):
        response = adapt(quietly(fit)).response
        np.testing.assert_array_equal(response.weights, np.ones(len(D)))
        assert not response.offset.any()


TWO_WAY = np.column_stack([D.cluster, D.repeats])
PANEL = {"groups": D.cluster.values, "maxlags": 2}


@pytest.mark.parametrize(
    ("cov_type", "options", "kind", "label"),
    [
        ("HC3", {}, "robust", "HC3"),
        ("hc0", {}, "robust", "HC0"),
        ("cluster", {"groups": D.cluster * 7}, "cluster", "20 clusters"),
        ("cluster", {"groups": TWO_WAY}, "dependent", "two-way clusters"),
        ("HAC", {"maxlags": 4}, "dependent", "HAC, 4 lags"),
        ("hac-panel", PANEL, "dependent", "hac-panel, 2 lags"),
    ],
)
def test_robust_covariances(cov_type, options, kind, label):
    exog = EXOG[["a", "const", "b"]]
    settings = {"cov_type": cov_type, "cov_kwds": options}
    for results in (
        sm.OLS(D.real, exog).fit(**settings),
        sm.OLS(D.real, exog).fit().get_robustcov_results(cov_type, **options),
        sm.GLM(D.spread, exog, F.Poisson()).fit(**settings),
        sm.NegativeBinomial(D.spread, exog).fit(disp=0, **settings),
    ):
        model = adapt(results)
        is_hc0 = label == "HC3" and not isinstance(results.model, sm.OLS)
        expected = "HC0 (given for HC3)" if is_hc0 else label
        assert (model.covariance.kind, model.covariance.label) == (kind, expected)
        assert model.origin.constant_position == 1
        np.testing.assert_allclose(
            np.diag(model.covariance.matrix), np.array(results.bse)[[0, 2]] ** 2
        )


@pytest.mark.parametrize(
    ("family", "scale", "kind"),
    [
        (F.Poisson(), None, "model"),
        (F.Poisson(), "X2", "quasi"),
        (F.Poisson(), 2.0, "quasi"),
        (F.NegativeBinomial(alpha=0.5), "dev", "quasi"),
        (F.Tweedie(), None, "quasi"),
        (F.Gaussian(), 2.0, "model"),
    ],
)
def test_a_free_scale_on_counts_is_quasi_likelihood(family, scale, kind):
    model = adapt(sm.GLM(D.spread, EXOG, family).fit(scale=scale))
    assert model.covariance.kind == kind
    assert model.response.family.name != "tweedie"


def test_negative_binomial_alpha_is_estimated_or_given():
    results = sm.NegativeBinomial(D.spread, EXOG).fit(disp=0)
    family = adapt(results).response.family
    assert (family.alpha, family.alpha_estimated) == (results.params["alpha"], True)
    family = adapt(sm.GLM(D.spread, EXOG, F.NegativeBinomial(alpha=0.3)).fit()).response.family
    assert (family.alpha, family.alpha_estimated) == (0.3, False)


def test_troubled_fits_are_still_read():
    separated = (D.a > 0).astype(int)
    for fit in (sm.GLM(separated, EXOG, F.Binomial()).fit, sm.Probit(separated, EXOG).fit):
        assert adapt(quietly(fit, disp=0, maxiter=12)).origin.penalty == "none"
    for fit in (sm.Logit(D.binary, EXOG).fit, sm.GLM(D.counts, EXOG, F.Poisson()).fit):
        assert not adapt(quietly(fit, disp=0, maxiter=1)).origin.converged


def test_a_gamma_fit_with_negative_means_is_still_read():
    data = sm.datasets.engel.load_pandas().data
    results = quietly(lambda: smf.glm("foodexp ~ income", data, family=F.Gamma()).fit())
    assert results.predict().min() < 0
    np.testing.assert_allclose(means(adapt(results)), results.predict())


def test_aliased_and_empty_columns_are_kept():
    exog = EXOG.assign(total=D.a + D.b, empty=0.0, five=5.0)
    model = adapt(quietly(sm.OLS(D.real, exog).fit))
    assert model.names == (*COLUMNS, "total", "empty", "five")
    assert model.origin.converged


def test_the_users_array_is_shared_but_not_locked():
    exog = EXOG.to_numpy().copy()
    results = sm.OLS(D.real.values, exog).fit()
    assert np.shares_memory(adapt(results).X, exog)
    exog[:, 1] *= 3
    assert "changed after fitting" in notes(adapt(results))


def test_rows_dropped_from_arrays_keep_their_positions():
    y = D.real.to_numpy().copy()
    y[[0, 7]] = np.nan
    model = adapt(sm.OLS(y, EXOG.values, missing="drop").fit())
    assert model.rows.labels.tolist() == np.flatnonzero(~np.isnan(y)).tolist()
    assert "2 rows with missing values" in notes(model)
    with pytest.raises(ValueError, match=r"missing.*row 0"):
        adapt(sm.OLS(y, EXOG.values).fit())


def test_time_index_and_narrow_types_survive():
    days = pd.date_range("2020-01-01", periods=len(D))
    exog = EXOG.astype(np.float32).set_axis(days)
    model = adapt(sm.Logit(D.binary.set_axis(days).astype(bool), exog).fit(disp=0))
    assert model.rows.labels.equals(days)
    assert model.response.is_binary and model.origin.converged


def test_a_fit_that_only_rounding_keeps_from_its_tolerance_has_converged():
    model = sm.GLM(D.counts, EXOG, F.Poisson())
    endless = model.fit(tol=1e-12)
    endless._results.converged = False  # set here, since rounding differs between machines
    assert adapt(endless).origin.converged
