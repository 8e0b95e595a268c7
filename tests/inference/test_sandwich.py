import numpy as np
import pytest
import statsmodels.api as sm

from gofreport.inference.sandwich import leave_one_out, sandwich, studentised


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("kind", ["HC0", "HC2", "HC3", "cluster", "HAC"])
def test_the_sandwich_agrees_with_statsmodels(kind, diagonal):
    rng = np.random.default_rng(0)
    X, clusters = sm.add_constant(rng.exponential(size=(120, 3))), rng.integers(0, 9, 120)
    options = {"cluster": {"groups": clusters}, "HAC": {"maxlags": 4}}.get(kind, {})
    result = sm.OLS(X[:, 1] * rng.normal(size=120), X).fit(
        cov_type=kind, cov_kwds={**options, "use_correction": False} if options else None
    )
    leverage = result.get_influence().hat_matrix_diag
    inflate = {"HC2": studentised, "HC3": leave_one_out}.get(kind, lambda residuals, _: residuals)
    ours = sandwich(
        np.linalg.pinv(X).T,
        inflate(result.resid, leverage),
        options.get("groups"),
        lags=options.get("maxlags", 0),
        diagonal=diagonal,
    )
    assert ours == pytest.approx(result.bse**2 if diagonal else result.cov_params())


def test_a_row_with_a_parameter_to_itself_drops_out():
    residuals, leverage = np.array([1e-15, 1e-15, 1.0]), np.array([1.0, 1 - 1e-16, 0.75])
    assert leave_one_out(residuals, leverage).tolist() == [0, 0, 4]
