"""Run independent tasks on threads, or on whichever joblib backend the user configured."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numpy as np
from joblib.parallel import ThreadingBackend, get_active_backend

from gofreport.runtime.blas import one_blas_thread as one_blas_thread
from gofreport.runtime.interrupts import checkpoint_for_workers, deferring
from gofreport.runtime.progress import heartbeat

Task = TypeVar("Task")
Result = TypeVar("Result")

_SIZE_FOR_THREADS = 15_000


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
        # An interrupt inside the pool's own code could strand a thread or a lock.
        return deferring(partial(_on_pool, function, tasks, workers))


def jobs_for(array_size: int, n_jobs: int) -> int:
    """On short arrays the interpreter takes most of the time, and threads would queue for it."""
    return n_jobs if array_size >= _SIZE_FOR_THREADS else 1


def worker_count(n_jobs: int) -> int:
    return n_jobs if n_jobs > 0 else max(_cores() + 1 + n_jobs, 1)


def blocks(length: int, size: int) -> list[slice]:
    """Consecutive slices that cover `length` items. They never depend on the worker count."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def _on_pool(function: Callable[[Task], Result], tasks: list[Task], workers: int) -> list[Result]:
    stop_if_interrupted, errors = checkpoint_for_workers(), np.geterr()

    def run(task: Task) -> Result:
        stop_if_interrupted()
        with np.errstate(**errors):
            return _on_one_thread(function, task)

    pool = ThreadPoolExecutor(workers, thread_name_prefix="gofreport")
    try:
        return _collect(pool.map(run, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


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
