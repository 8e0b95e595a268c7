import os
import signal
import sys
import threading
import time

import joblib
import pytest
import scipy.linalg  # noqa: F401  (loads the second BLAS before any limit is read)
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from gofreport.runtime.parallel import blocks, check_n_jobs, one_blas_thread, parallel_map


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def workers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("gofreport")]


def test_results_keep_task_order_when_a_later_task_finishes_first():
    last_is_done = threading.Event()

    def task(number):
        if number == 0:
            assert last_is_done.wait(30)
        if number == 5:
            last_is_done.set()
        return number**2

    assert parallel_map(task, range(6), 2) == [0, 1, 4, 9, 16, 25]


def test_a_configured_backend_gets_the_tasks():
    with joblib.parallel_config(backend="sequential"):
        names = parallel_map(lambda _: threading.current_thread().name, range(3), 2)
    assert set(names) == {threading.current_thread().name}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_drops_the_waiting_tasks_and_leaves_no_thread():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread receives signals")
    started = []

    def task(number):
        started.append(number)
        if number == 10:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.01)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            parallel_map(task, range(1000), 2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(started) < 1000
    assert not workers()


def test_blas_is_held_to_one_thread_and_restored_even_after_an_error():
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        if before != {2}:
            pytest.skip("this BLAS has no threads to limit")
        assert parallel_map(blas_threads, range(2), 2) == [{1}, {1}]
        with one_blas_thread():
            parallel_map(blas_threads, range(2), 2)
            assert blas_threads() == {1}
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda number: 1 / number, range(4), 2)
        assert blas_threads() == before
    assert not workers()


@settings(derandomize=True)
@given(st.integers(0, 200), st.integers(0, 50))
def test_blocks_cover_everything_once(length, size):
    parts = [range(length)[block] for block in blocks(length, size)]
    assert [item for part in parts for item in part] == list(range(length))
    assert all(0 < len(part) <= max(size, 1) for part in parts)


@pytest.mark.parametrize("value", [0, 1.5, True, "all"])
def test_a_bad_worker_count_is_named(value):
    with pytest.raises(ValueError, match=f"`n_jobs` must be .* got {value!r}"):
        check_n_jobs(value)
