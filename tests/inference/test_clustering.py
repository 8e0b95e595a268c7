import numpy as np
import pytest
from scipy import stats

from gofreport.inference.clustering import beyond_clusters, successive, within_groups

GROUPS = np.repeat(np.arange(24), np.tile([2, 5, 14], 8))
TIMES = np.concatenate([np.arange(size) for size in np.bincount(GROUPS)])
TESTS = {
    "within": lambda residuals, basis: within_groups(residuals, basis, GROUPS),
    "beyond": lambda residuals, _: beyond_clusters(residuals, GROUPS, np.arange(len(GROUPS)) // 2),
    "successive": lambda residuals, basis: successive(residuals, basis, GROUPS, TIMES),
}


def fitted(errors, rng):
    design = np.c_[np.ones(len(GROUPS)), rng.normal(size=(24, 3))[GROUPS]]
    basis = np.linalg.qr(design)[0]
    return errors - basis @ (errors @ basis), basis


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("noise", ["normal", "skewed", "uneven"])
def test_the_level_holds_far_into_the_tail(name, noise):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(500):
        errors = (
            rng.exponential(size=len(GROUPS)) if noise == "skewed" else rng.normal(size=len(GROUPS))
        )
        errors *= np.exp(0.7 * rng.normal(size=24))[GROUPS] if noise == "uneven" else 1
        pvalues.append(TESTS[name](*fitted(errors, rng)).pvalue)
    for level in (0.05, 0.01):
        assert np.sum(np.array(pvalues) <= level) <= stats.binom.ppf(0.999, 500, level)


def test_the_correlation_is_the_intraclass_one():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(2000), 5)
    errors = np.sqrt(0.3) * rng.normal(size=2000)[groups] + np.sqrt(0.7) * rng.normal(size=10_000)
    found = within_groups(errors - errors.mean(), np.full((10_000, 1), 0.01), groups)
    assert found.correlation == pytest.approx(0.3, abs=0.03)


def test_groups_that_the_model_fits_leave_nothing_to_test():
    basis = np.linalg.qr(np.eye(24)[GROUPS])[0]
    errors = np.random.default_rng(0).normal(size=len(GROUPS))
    assert within_groups(errors - basis @ (errors @ basis), basis, GROUPS) is None
