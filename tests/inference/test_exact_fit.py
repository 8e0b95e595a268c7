import numpy as np
import pytest

from gofreport import Model, stats
from tests.checks.fits import diagnose

PROCEDURES = {
    "grp": stats.grp_test,
    "rp": lambda X, y: stats.rp_test(X, y, test="heteroscedastic", n_resamples=19),
    "projection": lambda X, y: stats.projection_test(X, y, stats.Sparsity(1)),
}


@pytest.mark.parametrize(("level", "unit"), [(0, 1), (1e9, 1), (0, 1e-12), (-3e4, 1e6)])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_every_procedure_agrees_on_what_is_exact(level, unit, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    y = level + unit * (X @ [1, 2, 3] + noise * rng.normal(size=60))
    report = diagnose(Model.from_arrays(X, y), checks="estimation")
    assert ("exact_fit" in report["estimation"].details) == (not noise)
    for procedure in PROCEDURES.values():
        if noise:
            assert 0 <= procedure(X, y).pvalue <= 1
        else:
            with pytest.raises(ValueError, match="exact"):
                procedure(X, y)
