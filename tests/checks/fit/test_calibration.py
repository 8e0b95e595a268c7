import pandas as pd
import pytest
from scipy import stats
from sklearn import linear_model

from tests.checks.fits import (
    VOTE,
    F,
    coin,
    diagnose,
    glm,
    normal_frame,
)


def test_class_weighting_is_blamed_and_not_the_link():
    X, eta, rng = normal_frame(3000)
    y = coin(eta - 4.1, rng)
    report = diagnose(linear_model.LogisticRegression(class_weight="balanced").fit(X, y), X, y)
    assert next(iter(report)).key == "calibration"
    assert "Class weighting" in report["calibration"].summary
    assert "class_weight" in report.suggestions[0].text
    assert not any("link" in suggestion.text for suggestion in report.suggestions)


@pytest.mark.parametrize("formula", [VOTE, "vote ~ selfLR", "vote ~ selfLR + educ"])
def test_hosmer_lemeshow_keeps_ties_together(anes, formula):
    result = glm(formula, anes, F.Binomial())
    risk = result.fittedvalues.round(11)
    groups = risk if risk.nunique() <= 10 else pd.qcut(risk, 10, duplicates="drop")
    table = pd.DataFrame({"y": anes.vote, "mu": risk}).groupby(groups, observed=True)
    total, size = table.sum(), table.size()
    expected = ((total.y - total.mu) ** 2 / (total.mu * (1 - total.mu / size))).sum()
    details = diagnose(result, checks="calibration")["calibration"].details
    assert details["hosmer_lemeshow"] == pytest.approx(expected, rel=1e-5)
    assert details["hosmer_lemeshow_pvalue"] == pytest.approx(
        stats.chi2.sf(expected, len(size) - 2), rel=1e-4
    )
