import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.model.changes import AddTerm, KeepRows, SetFamily
from gofreport.model.families import GAMMA
from gofreport.model.features import Feature, Operand
from gofreport.model.links import Link
from tests.checks.fits import F, glm, normal_frame, ols
from tests.fits.drawn import fit_from


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 1000), steps=st.permutations(["rows", "term", "family"]))
def test_changes_in_any_order_give_the_fit_of_the_changed_model(seed, steps):
    data, eta, rng = normal_frame(80, seed)
    data = data.assign(y=rng.gamma(20, np.exp(eta / 3)), x=1000 + data.x)
    data.index = [f"row {k}" for k in range(80)]
    fit = fit_from(ols("y ~ x + z", data))
    for step in steps:
        z = fit.model.variables["z"]
        changes = {
            "rows": KeepRows(np.flatnonzero(z.values < 1)),
            "term": AddTerm(Feature("square", (Operand("z"),))),
            "family": SetFamily(GAMMA, Link("log")),
        }
        fit = fit.after(changes[step])
    kept = data[data.z < 1]
    expected = glm("y ~ x + z + I(z**2)", kept, F.Gamma(F.links.Log()), fit={"tol": 1e-12})
    labels = fit.model.row_labels(np.arange(fit.model.n_rows))
    assert fit.fitted_values() == pytest.approx(expected.fittedvalues[labels].to_numpy())
    assert fit.model.column(0) == pytest.approx(kept.x[labels].to_numpy())
    estimates = fit.coefficients().intervals.estimates
    # The square is of the centred variable, which moves only the slope of z.
    assert estimates[[0, 2]] == pytest.approx(expected.params.iloc[[1, 3]].to_numpy(), abs=1e-6)
