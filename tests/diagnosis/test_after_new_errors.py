"""What follows a step that changes only the standard errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from gofreport import diagnose


def grouped(n_groups, size):
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(n_groups), size)
    data = pd.DataFrame(rng.uniform(-2, 2, (len(school), 3)), columns=["a", "b", "c"])
    noise = 2 * rng.normal(size=n_groups)[school] + rng.normal(size=len(school))
    return data.assign(school=school, y=data.a + noise, weight=rng.uniform(50, 100, len(school)))


def test_a_fault_that_only_the_learner_sees_stays_in_the_plan():
    data = grouped(150, 8)
    data["y"] += 2 * np.sign(data.a * data.b * data.c)
    report = diagnose(smf.ols("y ~ a + b + c", data).fit(), cluster="school")
    assert report["mean"].status == "fail"
    assert report["mean"].details["directed_pvalue"] > 0.05
    assert [step.check for step in report.suggestions][:2] == ["independence", "mean"]


def test_a_weighted_fit_can_be_repaired_again():
    data = grouped(60, 8)
    data["y"] += data.b**2
    first = diagnose(smf.wls("y ~ a + b", data, weights=data.weight).fit(), cluster="school")
    assert first.suggestions[0].moves == ("errors:cluster:school",)
    clustered = first._explorer.repaired(0.05, (0,)).explorer  # as the widget applies one step
    assert "I(b ** 2)" in clustered.repaired(0.05).fit.params


@pytest.mark.parametrize("has_both", [False, True])
def test_clustered_errors_leave_the_meaning_of_the_weights_alone(has_both):
    data, rng = grouped(60, 8), np.random.default_rng(1)
    if has_both:
        options = {"freq_weights": 1 + data.index % 2}
    else:  # a rounded rate, whose weights give no whole counts
        data["y"] = np.round(rng.poisson(data.weight * np.exp(data.y / 8)) / data.weight, 2)
        options = {"family": sm.families.Poisson()}
    fit = smf.glm("y ~ a", data, var_weights=data.weight, **options).fit()
    repaired = diagnose(fit, cluster="school").repair()
    assert repaired.fit.cov_type == "cluster"
    assert "sampling" not in str(repaired.report)
