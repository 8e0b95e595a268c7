import importlib.util

import numba
import numpy as np
import pytest
from numba.core import caching

from gofreport.solvers import compiled

SOURCE = """
from numba import float64
from gofreport.solvers.compiled import kernel, reads

@kernel(reads(float64, 1))
def first(values):
    return values[0]
"""


@pytest.fixture
def use_in_new_module(tmp_path, monkeypatch):
    """Calls a freshly imported kernel, and returns the messages that this caused."""
    path = tmp_path / "small_kernel.py"
    path.write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def use():
        messages = []
        monkeypatch.setattr(compiled, "announce", messages.append)
        spec = importlib.util.spec_from_file_location("small_kernel", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        assert not messages
        assert module.first(np.array([3.0])) == module.first(np.array([3.0, 4.0])) == 3
        return messages

    return use


def test_only_a_real_compilation_is_announced(use_in_new_module):
    assert use_in_new_module() == ["compiling, first use only"]
    assert use_in_new_module() == []


def test_a_damaged_cache_is_passed_over(use_in_new_module, tmp_path):
    use_in_new_module()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert use_in_new_module() == ["compiling, first use only"]


def test_works_where_no_cache_can_be_written(use_in_new_module, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert use_in_new_module() == use_in_new_module() == ["compiling, first use only"]
