"""Compile a kernel on first use, with one signature, from the disk cache where there is one."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core import event

from gofreport.runtime.interrupts import uninterrupted
from gofreport.runtime.progress import announce
from gofreport.runtime.quiet import filter_lock

# Sums may be reordered, so that they vectorise; infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}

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
        if self._compiled is None:
            # Numba reads each of its registrations once, so an interrupt loses the rest for good.
            uninterrupted(self._load)
        return self._compiled

    def _load(self) -> None:
        # One compilation at a time, and numba's passes change the warning filters.
        with filter_lock, event.install_listener("numba:compile", _Announcer(self._function)):
            if self._compiled is None:
                self._compiled = self._compile_despite_cache()

    def _compile_despite_cache(self) -> Any:
        """A damaged or unwritable cache fails in many ways. A real fault recurs at the end."""
        with suppress(Exception):
            return self._compile(cache=True)
        with suppress(Exception):
            # With no signature to compile, this only writes an empty index over the old one.
            numba.njit(cache=True)(self._function).recompile()
            return self._compile(cache=True)
        return self._compile(cache=False)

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
