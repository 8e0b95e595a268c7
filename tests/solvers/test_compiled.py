import importlib.util

import numba
import numpy as np
import pytest
from numba.core import caching, event

from gofreport.solvers import compiled
from tests.runtime import process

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


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"], ids=["index", "code"])
@pytest.mark.parametrize("damage", [lambda whole: whole[:40], lambda _: b"damaged"])
def test_a_damaged_cache_is_repaired(use_in_new_module, tmp_path, files, damage):
    use_in_new_module()
    [path] = (tmp_path / "cache").rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert use_in_new_module() == ["compiling, first use only"]
    assert use_in_new_module() == []


def test_interrupts_wait_for_a_compilation_to_finish(use_in_new_module):
    class Impatient(event.Listener):
        def on_start(self, _):
            process.press_ctrl_c()

        on_end = on_start

    with (
        process.handling_sigint(),
        event.install_listener("numba:run_pass", Impatient()),
        pytest.raises(KeyboardInterrupt),
    ):
        use_in_new_module()
    assert use_in_new_module() == []


def test_a_kernel_that_cannot_compile_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    broken = compiled.kernel(numba.float64)(lambda value: value.nothing)
    with pytest.raises(numba.TypingError, match="nothing"):
        broken(1.0)


def test_works_where_no_cache_can_be_written(use_in_new_module, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert use_in_new_module() == use_in_new_module() == ["compiling, first use only"]
