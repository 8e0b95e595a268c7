"""Compile a kernel on first use, with one signature, from the disk cache where there is one."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import event

from gofreport.runtime.progress import announce

# Sums may be reordered, so that they vectorise; infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
_lock = threading.Lock()

# For a kernel's subroutines. Keep them in its file: the cache watches no other.
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
subroutine = numba.njit(**_INNER_OPTIONS)


def reads(dtype: Any, n_axes: int) -> Any:
    """The type of a C-contiguous array that a kernel does not change."""
    return numba.types.Array(dtype, n_axes, "C", readonly=True)


def writes(dtype: Any, n_axes: int) -> Any:
    return numba.types.Array(dtype, n_axes, "C")


class Kernel:
    """A function that is compiled when first called, and runs without the GIL."""

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
        self._function = function
        self._signature = signature
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)

    def load(self) -> Any:
        """Call this before starting threads, so that a compilation shows in the progress bar."""
        with _lock:
            if self._compiled is None:
                with event.install_listener("numba:compile", _Announcer(self._function)):
                    try:
                        self._compiled = self._compile(cache=True)
                    except Exception:
                        # An unwritable or damaged cache fails in many ways; a real fault recurs.
                        self._compiled = self._compile(cache=False)
        return self._compiled

    def _compile(self, cache: bool) -> Any:
        return numba.njit([self._signature], cache=cache, **_OPTIONS)(self._function)


def kernel(*signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    return partial(Kernel, signature=signature)


class _Announcer(event.Listener):
    """Numba sends its compile event only after the cache has missed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func is self._function:
            announce("compiling, first use only")

    def on_end(self, ended: Any) -> None:
        pass
