"""A cluster gives exactly the results of a local run."""

import joblib
import numpy as np
import pytest

from gofreport import Model, diagnose
from gofreport.stats import grp_group_test, grp_test, rp_single_test, rp_test

distributed = pytest.importorskip("distributed")

_rng = np.random.default_rng(0)
X = _rng.standard_normal((120, 80))
y = _rng.normal(X[:, 0] + 0.3 * X[:, 0] ** 2)

PROCEDURES = {
    "grp": lambda: grp_test(X, y, n_splits=3).statistics,
    "grp_group": lambda: grp_group_test(X, y, range(1, 10)).null_distribution,
    "rp": lambda: (
        rp_test(X, y, test=["nonlinear", "heteroscedastic"], n_resamples=60).null_distribution
    ),
    "rp_single": lambda: rp_single_test(X, y).pvalue,
    "report": lambda: diagnose(Model.from_arrays(X[:, :5], y), effort="quick").to_frame()["pvalue"],
}


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as connected:
        yield connected


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("name", PROCEDURES)
def test_cluster_matches_a_local_run(client, name):
    local, before = PROCEDURES[name](), tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        remote = PROCEDURES[name]()
    assert tasks_run(client) > before
    np.testing.assert_array_equal(remote, local)
