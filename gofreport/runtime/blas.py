"""Hold BLAS to one thread, from any number of our own threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

from gofreport.runtime.interrupts import guarded_context
from gofreport.runtime.shared import SharedChange

# Recent versions of threadpoolctl set a limit for the calling thread alone where they can.
# Elsewhere they obey only the first thread that asked, and ignore the others in silence.
_KNOWS_THREADS = hasattr(OpenBLASController, "clear_controlling_thread")


@guarded_context
def one_blas_thread() -> Iterator[None]:
    """No oversubscription, and the same rounding for any `n_jobs`."""
    with _process_limit.held(), _limited(per_thread=True):
        yield


@contextmanager
def _limited(per_thread: bool) -> Iterator[None]:
    chosen = [library for library in _libraries() if _is_per_thread(library) == per_thread]
    counts = [(library, library.num_threads) for library in chosen]
    try:
        for library in chosen:
            _set_count(library, 1)
        yield
    finally:
        for library, count in counts:
            _set_count(library, count)


_process_limit = SharedChange(lambda: _limited(per_thread=False))


def _is_per_thread(library: Any) -> bool:
    kind = library.internal_api, getattr(library, "threading_layer", None)
    return _KNOWS_THREADS and (kind[0] == "mkl" or kind == ("openblas", "openmp"))


def _set_count(library: Any, count: int) -> None:
    """The thread that leaves last need not be the one that came first."""
    if _KNOWS_THREADS:
        OpenBLASController.clear_controlling_thread(force=True)
    library.set_num_threads(count)
    if _KNOWS_THREADS:
        OpenBLASController.clear_controlling_thread()


@cache
def _libraries() -> list[Any]:
    # The controller sees only libraries already loaded, and scipy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas").lib_controllers
