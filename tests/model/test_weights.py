"""Each kind of weight, guessed or stated, against the fit that it stands for."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression

from gofreport import Model
from tests.adapters.data import make_frame
from tests.checks.fits import (
    F,
    assert_holds_level,
    assert_same_numbers,
    coin,
    diagnose,
    glm,
    normal_frame,
    ols,
)

D = make_frame(300)
X = D[["a", "b"]]


def errors(*arguments, **options):
    report = diagnose(*arguments, checks="predictors", **options)
    return dict(report["predictors"].details["standard_errors"])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_fractional_frequencies_get_the_errors_of_sampling_weights(cov_type):
    survey = glm("binary ~ a + b", D, F.Binomial(), fit={"cov_type": "HC0"}, var_weights=D.w)
    given = glm(
        "binary ~ a + b", D, F.Binomial(), fit={"cov_type": cov_type}, freq_weights=1000 * D.w
    )
    assert errors(given) == pytest.approx(survey.bse.iloc[1:].to_dict(), rel=0.03)


def test_whole_survey_weights_with_a_sandwich_are_not_copies():
    def report(seed):
        data, eta, rng = normal_frame(600, seed)
        weights = np.ceil(rng.lognormal(4, 0.7, 600))
        data["y"] = coin(eta, rng)
        return diagnose(
            glm("y ~ x + z", data, F.Binomial(), fit={"cov_type": "HC0"}, var_weights=weights)
        )

    assert "sampling weights" in str(report(0))
    assert_holds_level(report, runs=100)


def test_stated_frequencies_are_repeated_rows_in_every_library():
    expected = diagnose(ols("real ~ a + b", D.loc[D.index.repeat(D.repeats)]))
    estimator = LinearRegression().fit(X, D.real, sample_weight=D.repeats)
    for report in (
        diagnose(
            sm.WLS.from_formula("real ~ a + b", D, weights=D.repeats).fit(), weight_kind="frequency"
        ),
        diagnose(estimator, X, D.real, sample_weight=D.repeats, weight_kind="frequency"),
        diagnose(Model.from_arrays(X, D.real, weights=D.repeats), weight_kind="frequency"),
        diagnose(Model.from_arrays(X, D.real, weights=D.repeats, weight_kind="frequency")),
    ):
        assert_same_numbers(report, expected)


def test_stated_sampling_weights_get_a_sandwich_and_the_report_says_so():
    model = sm.WLS.from_formula("real ~ a + b", D, weights=D.repeats)
    expected = model.fit(cov_type="HC3").bse.iloc[1:].to_dict()
    assert errors(model.fit(), weight_kind="sampling") == pytest.approx(expected)
    finding = diagnose(model.fit(), weight_kind="sampling")["predictors"]
    assert "weights" in finding.details["differs_from_fit"]


def test_stated_precision_keeps_the_checks_of_spread_beside_a_sandwich():
    result = sm.WLS.from_formula("real ~ a + b", D, weights=D.w).fit(cov_type="HC3")
    assert diagnose(result)["variance"].status == "skipped"
    assert diagnose(result, weight_kind="precision")["variance"].details["variable"] == "(weight)"


def test_stated_trials_make_all_or_nothing_groups_overdispersed():
    result = glm("binary ~ a + b", D, F.Binomial(), var_weights=D.trials)
    assert diagnose(result, weight_kind="trials")["dispersion"].status == "fail"


@pytest.mark.parametrize(
    ("formula", "family", "weights", "kind", "message"),
    [
        ("real ~ a", F.Gaussian(), {"var_weights": D.w}, "survey", "must be one of"),
        ("real ~ a", F.Gaussian(), {}, "sampling", "has no weights"),
        ("real ~ a", F.Gaussian(), {"var_weights": D.w}, "frequency", "not whole numbers"),
        ("counts ~ a", F.Poisson(), {"var_weights": D.repeats}, "trials", "has no trials"),
        ("share ~ a", F.Binomial(), {"var_weights": D.trials + 1}, "trials", "not whole counts"),
        ("successes + failures ~ a", F.Binomial(), {"var_weights": D.repeats}, "trials", "already"),
        (
            "real ~ a",
            F.Gaussian(),
            {"var_weights": D.w, "freq_weights": D.repeats},
            "precision",
            "both",
        ),
    ],
)
def test_a_kind_that_cannot_be_names_the_cause(formula, family, weights, kind, message):
    with pytest.raises(ValueError, match=f"`weight_kind`.*{message}"):
        diagnose(glm(formula, D, family, **weights), weight_kind=kind)
