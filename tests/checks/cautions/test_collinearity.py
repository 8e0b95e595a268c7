import pytest

from tests.checks.fits import (
    VOTE,
    F,
    diagnose,
    glm,
    normal_frame,
    ols,
)


@pytest.mark.parametrize("terms", ["x + I(x**2)", "bs(x, df=5)"])
def test_terms_of_one_variable_count_together(terms):
    data, _, rng = normal_frame()
    data["x"] = rng.uniform(100, 110, len(data))
    data["y"] = 0.2 * (data.x - 105) ** 2 + rng.normal(size=len(data))
    assert "single variable" in diagnose(ols(f"y ~ {terms}", data))["collinearity"].summary
    report = diagnose(ols(f"y ~ {terms} + z", data))
    assert report["collinearity"].status == "pass"
    assert report["collinearity"].details["vif"]["x"] < 1.05
    assert not any("x**2" in (suggestion.term or "") for suggestion in report.suggestions)


# Reference values: R 4.2.2 with car 3.1-1, on the same data and formula.
def test_generalised_vif_agrees_with_car(anes):
    linear = diagnose(ols("selfLR ~ age + C(educ) + C(PID) + income", anes), checks="collinearity")
    assert dict(linear["collinearity"].details["gvif"]) == pytest.approx(
        {"age": 1.107727906, "C(educ)": 1.301641447, "C(PID)": 1.105200405, "income": 1.219609303}
    )
    logistic = diagnose(glm(VOTE, anes, F.Binomial()), checks="collinearity")
    assert dict(logistic["collinearity"].details["gvif"]) == pytest.approx(
        {"age": 1.096593324, "C(educ)": 1.266057089, "selfLR": 1.0575769, "income": 1.186612646},
        rel=1e-5,
    )
