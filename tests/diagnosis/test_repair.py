"""The plan, its code and `Report.repair`, as a user meets them."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import repairs
from gofreport import Model, Repair, Report, diagnose
from gofreport.scripts import writer
from tests.checks.fits import F, glm, normal_frame, ols

LOGS_AND_SQUARE = repairs.Truth("ols", 300, ("response:log", "log:size", "curve:a"))


def frame(truth=LOGS_AND_SQUARE, seed=0):
    return repairs.drawn(truth, truth.n_rows, np.random.default_rng(seed))


def run(code, **names):
    exec(code, names)
    return names["fit"]


def tags(report):
    return [tag for step in report.suggestions for tag in step.moves]


@pytest.fixture(scope="module")
def report():
    return diagnose(ols(repairs.FORMULA, frame()))


def test_the_repair_is_the_true_model_and_its_code_gives_it(report):
    repair = report.repair()
    truth = smf.ols("np.log(y) ~ a + b + np.log(size) + g + I(a**2)", frame()).fit()
    assert isinstance(repair, Repair) and repair.steps == report.suggestions
    assert (repair.formula, repair.dropped_rows) == (truth.model.formula, ())
    pd.testing.assert_series_equal(repair.fit.params, truth.params)
    pd.testing.assert_series_equal(run(repair.code, data=frame()).params, truth.params)
    assert (repair.report.status, repair.report.suggestions) == ("pass", ())
    with pytest.raises(AttributeError):
        repair.code = ""


def test_each_suggestion_makes_its_own_change_alone(report):
    formulas = [run(step.code, data=frame()).model.formula for step in report.suggestions]
    assert formulas == ["np.log(y) ~ a + b + np.log(size) + g", f"{repairs.FORMULA} + I(a**2)"]


@pytest.mark.parametrize("truth", repairs.FAULTY[::3], ids=lambda truth: " ".join(truth.tags))
def test_following_the_first_suggestion_again_and_again_ends_at_the_repair(truth):
    fit = repairs.fitted(truth, frame(truth))
    report = diagnose(fit)
    repair = report.repair()
    for _ in range(5):
        if code := next((step.code for step in report.suggestions), None):
            fit = run(code, data=fit.model.data.frame)
            report = diagnose(fit)
    assert np.asarray(fit.predict()) == pytest.approx(np.asarray(repair.fit.predict()), rel=1e-4)
    assert fit.cov_type == repair.fit.cov_type


def test_the_promised_prediction_errors_are_those_of_leaving_each_row_out():
    data = frame(repairs.Truth("ols", 60, ("response:log", "log:size")))
    report = diagnose(ols("y ~ a + b + size", data))
    plan, repair = report._diagnosis.plan, report.repair()
    smearing = np.exp(repair.fit.resid).mean()
    for promised, formula, mean, typical in (
        (plan.before, "y ~ a + b + size", np.asarray, np.asarray),
        (plan.after, repair.formula, lambda values: smearing * np.exp(values), np.exp),
    ):
        held_out = [
            smf.ols(formula, data.drop(index=row)).fit().predict(data.loc[[row]]).item()
            for row in data.index
        ]
        errors = data.y - mean(held_out)
        assert promised.root_mean_square == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert promised.median_absolute == pytest.approx(np.median(abs(data.y - typical(held_out))))


def test_a_reversed_and_a_vanished_effect_are_named_in_every_rendering():
    data, _, rng = normal_frame()
    hidden = data.x + data.z + 0.5 * rng.normal(size=len(data))
    data = data.assign(h=hidden, y=2 * hidden - data.x + rng.normal(size=len(data)))
    report = diagnose(ols("y ~ x + z", data), candidates=data[["h"]])
    repair, saved = report.repair(), Report.from_json(report.to_json())
    assert abs(repair.fit.tvalues["z"]) < 1.96 < -repair.fit.tvalues["x"]
    for text in (str(report), report.to_html(), saved.to_html(), str(repair), repair.to_html()):
        assert "The effect of x changes sign." in text
        assert "The effect of z is no longer significant at 5%." in text
        assert "y ~ x + z + h" in text


def test_the_reciprocal_reverses_no_conclusion():
    data, eta, rng = normal_frame()
    data["y"] = 1 / (4 + 0.7 * eta + 0.2 * rng.normal(size=len(data)))
    report = diagnose(ols("y ~ x + z", data))
    assert tags(report) == ["response:reciprocal"]
    assert "No effect appears, vanishes or changes sign" in str(report)


def test_gross_rows_are_left_out_by_name_and_a_long_tail_is_not():
    data, eta, rng = normal_frame()
    data.index = [f"site {k}" for k in range(len(data))]
    data["y"] = eta.to_numpy() + rng.normal(size=len(data))
    data.loc[["site 7", "site 90", "site 31"], "y"] += [12, -12, 15]
    repair = diagnose(ols("y ~ x + z", data)).repair()
    assert repair.dropped_rows == ("site 7", "site 31", "site 90")
    assert repair.fit.nobs == len(data) - 3

    def n_dropped(seed):
        errors = np.random.default_rng(seed).laplace(size=len(data))
        tailed = data.assign(y=eta.to_numpy() + errors)
        return len(diagnose(ols("y ~ x + z", tailed)).repair().dropped_rows)

    assert sum(n_dropped(seed) == 0 for seed in range(10)) >= 9


def test_missing_main_effects_come_before_any_curve():
    def plan(seed):
        data, _, rng = normal_frame(seed=seed)
        data["y"] = data.x + data.z + data.x * data.z + rng.normal(size=len(data))
        return sorted(tags(diagnose(ols("y ~ x:z", data))))

    assert sum(plan(seed) == ["add:x", "add:z"] for seed in range(10)) >= 9


def test_a_zero_truncated_count_is_told_so_and_refitted():
    data, eta, rng = normal_frame(800)
    data["y"] = rng.poisson(np.exp(0.3 + 0.4 * eta))
    fit = glm("y ~ x + z", data[data.y > 0], F.Poisson())
    repair = diagnose(fit).repair()
    first = repair.steps[0]
    assert first.moves == ("family:truncated",)
    assert type(repair.fit.model).__name__ == "TruncatedLFPoisson"
    assert "zero-truncated" in " ".join(str(repair).split())


def test_no_step_makes_the_design_singular():
    data, eta, rng = normal_frame(600)
    data["g"], data["h"] = rng.choice(list("abc"), 600), rng.choice(list("uvw"), 600)
    data["y"] = eta + 3 * ((data.g == "a") & (data.h == "u")) + rng.normal(size=600)
    data["y"] += np.sin(2.5 * data.x) + data.x * (data.g == "b")
    data = data[(data.g != "c") | (data.h != "w")]  # an empty cell
    report = diagnose(ols("y ~ x * g + z + h", data))
    fits = [run(step.code, data=data) for step in report.suggestions if step.code]
    assert "interaction between g and h" in report["mean"].summary
    for fit in (*fits, report.repair().fit):
        assert np.linalg.matrix_rank(fit.model.exog) == fit.model.exog.shape[1]


def test_a_negative_binomial_is_offered_no_link_that_it_lacks():
    data, _, rng = normal_frame(1500)
    data = data.assign(x=rng.uniform(0, 4, 1500), z=rng.uniform(0, 4, 1500))
    data["y"] = rng.poisson((0.5 + 6 * data.x + 6 * data.z) * rng.gamma(8, 1 / 8, 1500))
    report = diagnose(smf.negativebinomial("y ~ x + z", data).fit(disp=0, maxiter=200))
    assert tags(report) and not any(tag.startswith("link") for tag in tags(report))
    assert report.repair().fit.mle_retvals["converged"]


def test_overdispersion_is_repaired_where_the_library_cannot_estimate_alpha():
    data, eta, rng = normal_frame()
    data["income"] = 1e5 * rng.lognormal(0, 0.3, len(data))
    data["y"] = rng.poisson(
        np.exp(1 + 0.4 * eta + 1e-5 * data.income) * rng.gamma(2, 0.5, len(data))
    )
    repair = diagnose(glm("y ~ x + z + income", data, F.Poisson())).repair()
    rescaled = smf.negativebinomial("y ~ x + z + I(income / 1e5)", data).fit(disp=0, maxiter=200)
    assert repair.fit.params["x"] == pytest.approx(rescaled.params["x"], rel=0.01)
    assert repair.fit.bse["x"] == pytest.approx(rescaled.bse["x"], rel=0.1)


@pytest.mark.parametrize("name", ['a "b" c', "a\nb", "np", "I", "data", "fit", "1); 1 / 0 #"])
def test_odd_names_stay_names(name):
    data = frame().rename(columns={"a": name})
    report = diagnose(ols(f"y ~ Q({name!r}) + b + size + g", data))
    expected = smf.ols("np.log(y) ~ a + b + np.log(size) + g + I(a**2)", frame()).fit()
    assert run(report.repair().code, data=data).fittedvalues.values == pytest.approx(
        expected.fittedvalues.values
    )
    assert all(run(step.code, data=data).nobs == len(data) for step in report.suggestions)


@pytest.mark.parametrize(
    "fitted",
    [
        lambda X, y: (sm.OLS(y, sm.add_constant(X)).fit(), sm.add_constant(X), ()),
        lambda X, y: (
            sm.OLS(y.values, sm.add_constant(X.values)).fit(),
            sm.add_constant(X.values),
            (),
        ),
        lambda X, y: (LinearRegression().fit(X, y), X, (X, y)),
        lambda X, y: (
            make_pipeline(StandardScaler(), Ridge(1e-6)).fit(X.values, y),
            X.values,
            (X.values, y),
        ),
        lambda X, y: (Model.from_arrays(X, y), X, ()),
    ],
    ids=["frame", "arrays", "estimator", "pipeline", "from_arrays"],
)
def test_every_library_gets_the_same_repair_and_nothing_of_the_users_changes(fitted):
    data = frame()
    model, X, given = fitted(data[["a", "b", "size"]], data.y)
    held = (X, data, getattr(model, "params", None), getattr(model, "__dict__", {}).get("coef_"))
    before, state = copy.deepcopy(held), np.random.get_state()[1].copy()  # noqa: NPY002
    repair = diagnose(model, *given).repair()
    expected = smf.ols("np.log(y) ~ a + b + np.log(size) + I(a**2)", data).fit()
    estimates = repair.report["predictors"].details["estimates"]
    assert sorted(estimates.values()) == pytest.approx(sorted(expected.params.iloc[1:]), rel=1e-4)
    assert type(run(repair.code, X=X, y=data.y)) is type(repair.fit)
    assert repair.formula is None and repair.report.status == "pass"
    assert all(map(np.array_equal, held, before))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_class_weights_are_dropped():
    X, eta, rng = normal_frame(1500)
    y = rng.random(len(X)) < 1 / (1 + np.exp(2 - eta))
    repair = diagnose(LogisticRegression(class_weight="balanced").fit(X, y), X, y).repair()
    assert repair.fit.predict_proba(X)[:, 1].mean() == pytest.approx(y.mean(), abs=0.002)


def test_a_sound_model_has_no_steps():
    data = frame(repairs.Truth("ols", 200))
    fit = ols(repairs.FORMULA, data)
    repair = diagnose(fit).repair()
    assert (repair.steps, repair.formula) == ((), repairs.FORMULA) and repair.fit is fit
    pd.testing.assert_series_equal(run(repair.code, data=data).params, fit.params)
    assert str(repair).startswith("Nothing to change") and "<html" in repair.to_html()


def test_a_report_without_its_data_cannot_repair(report):
    for copied in (Report.from_json(report.to_json()), pickle.loads(pickle.dumps(report))):
        assert [s.code for s in copied.suggestions] == [s.code for s in report.suggestions]
        with pytest.raises(ValueError, match="Run diagnose again"):
            copied.repair()


def test_a_refit_that_fails_is_reported_and_not_returned():
    calls = []

    def once(values):
        if calls == ["fitted"] and len(values) == LOGS_AND_SQUARE.n_rows:
            raise OSError("the lookup table has gone")
        return values

    fit = smf.ols("y ~ a + once(b) + size + g", frame()).fit()
    calls.append("fitted")
    report = diagnose(fit)
    assert report.suggestions and not any(step.code for step in report.suggestions)
    assert "the lookup table has gone" in report.suggestions[0].text
    with pytest.raises(RuntimeError, match="could not be fitted"):
        report.repair()


def test_a_large_refit_waits_for_repair_and_notices_changed_data(monkeypatch):
    monkeypatch.setattr(writer, "QUICK_CELLS", 0)
    data = frame()
    first, second = (diagnose(ols(repairs.FORMULA, data)) for _ in range(2))
    assert "has not been run" in " ".join(str(first).split())
    assert re.search(r"What it changes", str(first.repair()))
    data["b"] = data.b.to_numpy()[::-1]
    with pytest.raises(RuntimeError, match="data may have changed"):
        second.repair()


def test_a_penalised_statsmodels_fit_gets_the_steps_without_code():
    report = diagnose(smf.ols(repairs.FORMULA, frame()).fit_regularized(alpha=1e-4, L1_wt=0))
    assert tags(report)[0] == "response:log" and not any(s.code for s in report.suggestions)
    with pytest.raises(RuntimeError, match="does not record"):
        report.repair()


def test_plans_are_empty_on_correct_models_and_recover_planted_faults():
    empty = [repairs.trial(t, seed)[0] for t in repairs.CORRECT[::2] for seed in range(10)]
    found = [repairs.trial(t, seed)[:2] for t in repairs.FAULTY for seed in range(2)]
    assert np.mean(empty) >= 0.85  # 40 runs: a true 97% falls below this once in 1,000
    assert (np.mean(found, axis=0) >= [0.75, 0.9]).all()


def test_idle_columns_of_a_wide_model_do_not_seem_to_come_and_go():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 120))).add_prefix("x")
    y = X.x0 + X.x1 + X.x0**2 + rng.normal(size=300)
    text = " ".join(str(diagnose(sm.OLS(y, sm.add_constant(X)).fit(), checks="mean")).split())
    assert "effect appears, vanishes or changes sign at 5%, allowing for all 120 coeff" in text


def test_a_check_that_the_repair_made_needless_is_not_called_unchecked(report):
    headline = repr(report.repair()).partition("\n\n")[0]
    assert headline.startswith("Changed: Scale of the response.") and "No longer" not in headline


def test_gross_rows_and_a_missing_log_do_not_buy_a_new_scale():
    truth = repairs.Truth("ols", 300, ("rows", "log:size", "interaction:a:b"))
    plans = [repairs.trial(truth, seed)[2] for seed in range(100, 115)]
    assert sum(any(tag.startswith("response:") for tag in plan) for plan in plans) <= 3
