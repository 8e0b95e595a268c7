import os
import subprocess
import sys

import pytest
from scipy import sparse

from gofreport.runtime.arrays import as_matrix
from gofreport.runtime.limits import LIMIT_VARIABLE, require_room

UNDER_A_CAP = """
import resource
from gofreport.runtime.limits import require_room
resource.setrlimit(resource.RLIMIT_AS, (2**30, resource.getrlimit(resource.RLIMIT_AS)[1]))
require_room(100_000, 100)
print("80 MB accepted")
require_room(500_000, 100)
"""


def test_a_huge_sparse_design_is_refused_before_it_is_made_dense(monkeypatch):
    monkeypatch.delenv(LIMIT_VARIABLE, raising=False)
    with pytest.raises(ValueError, match=f"1,000,000 rows and 100,000 columns.*{LIMIT_VARIABLE}"):
        as_matrix(sparse.coo_array((1_000_000, 100_000)), "X")


def test_the_environment_sets_the_limit(monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "0.008")
    require_room(1000, 1000)
    with pytest.raises(ValueError, match=f"set by {LIMIT_VARIABLE}"):
        require_room(1001, 1000)
    monkeypatch.setenv(LIMIT_VARIABLE, "lots")
    with pytest.raises(ValueError, match="must be a number of gigabytes, such as 8; got 'lots'"):
        require_room(1, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced address-space limit")
def test_a_memory_cap_lowers_the_limit():
    environment = {name: value for name, value in os.environ.items() if name != LIMIT_VARIABLE}
    child = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP], env=environment, capture_output=True, text=True
    )
    assert child.stdout == "80 MB accepted\n"
    assert "ValueError: `X` has 500,000 rows" in child.stderr
    assert "of the memory this process may use" in child.stderr
