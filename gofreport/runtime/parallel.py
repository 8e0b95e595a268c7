"""Run independent tasks on threads, or on whichever joblib backend the user configured."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

import joblib
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from gofreport.runtime.progress import heartbeat

Task = TypeVar("Task")
Result = TypeVar("Result")

_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


def check_n_jobs(n_jobs: Any) -> int:
    """`n_jobs` as joblib counts it; None means all cores."""
    if n_jobs is None:
        return -1
    if isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool) and n_jobs != 0:
        return int(n_jobs)
    raise ValueError(
        f"`n_jobs` must be a number of workers, or -1 or None for all cores; got {n_jobs!r}."
    )


def parallel_map(
    function: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> list[Result]:
    """Results in task order. `function` and the tasks must pickle, to reach a cluster."""
    backend, _ = get_active_backend(prefer="threads")
    if type(backend) is ThreadingBackend or n_jobs == 1:
        return thread_map(function, tasks, n_jobs)
    run = joblib.delayed(partial(_on_one_thread, function))
    return joblib.Parallel(n_jobs=n_jobs)(run(task) for task in tasks)


def thread_map(
    function: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> list[Result]:
    """Like `parallel_map`, for work on shared memory that must stay in this process.

    joblib's own thread pool polls every 10 ms and leaves its workers running after an
    interrupt; this one does neither.
    """
    tasks = list(tasks)
    workers = min(worker_count(n_jobs), len(tasks))
    with one_blas_thread():
        if workers <= 1:
            return _collect(map(function, tasks))
        pool = ThreadPoolExecutor(workers, thread_name_prefix="gofreport")
        try:
            return _collect(pool.map(function, tasks))
        finally:
            pool.shutdown(cancel_futures=True)


def worker_count(n_jobs: int) -> int:
    return n_jobs if n_jobs > 0 else max(_cores() + 1 + n_jobs, 1)


def blocks(length: int, size: int) -> list[slice]:
    """Consecutive slices that cover `length` items. They never depend on the worker count."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: no oversubscription, and the same rounding for any `n_jobs`."""
    global _blas_users, _blas_limit
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit = _controller().limit(limits=1, user_api="blas")
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.restore_original_limits()


def _collect(results: Iterable[Result]) -> list[Result]:
    collected = []
    for result in results:
        collected.append(result)
        heartbeat()
    return collected


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    with one_blas_thread():
        return function(task)


@cache
def _cores() -> int:
    return joblib.cpu_count()


@cache
def _controller() -> ThreadpoolController:
    # The controller sees only libraries already loaded, and scipy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()
