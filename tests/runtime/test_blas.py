import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gofreport.runtime import blas
from gofreport.runtime.parallel import one_blas_thread, thread_map
from tests.runtime import process


def counts():
    return {library["num_threads"] for library in process.blas().info()}


@pytest.fixture
def two_threads():
    with process.blas().limit(limits=2):
        if counts() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield


def test_the_last_thread_out_restores_what_the_first_one_limited(two_threads):
    theirs = one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        with one_blas_thread():
            other.submit(theirs.__enter__).result()
        during = other.submit(counts).result()
        other.submit(theirs.__exit__, None, None, None).result()
    assert (during, counts()) == ({1}, {2})


def test_the_limit_holds_on_a_thread_other_than_the_one_that_set_the_last(two_threads):
    with ThreadPoolExecutor(1) as other:
        assert other.submit(thread_map, lambda _: counts(), [0], 1).result() == [{1}]


def test_a_limit_that_each_thread_has_for_itself_reaches_the_workers(monkeypatch):
    class Mkl(threading.local):
        internal_api, num_threads = "mkl", 8

        def set_num_threads(self, count):
            self.num_threads = count

    mkl = Mkl()
    monkeypatch.setattr(blas, "_libraries", lambda: [mkl])
    monkeypatch.setattr(blas, "_KNOWS_THREADS", True)
    monkeypatch.setattr(blas, "_set_count", Mkl.set_num_threads)
    assert thread_map(lambda _: mkl.num_threads, range(4), 2) == [1] * 4
    assert mkl.num_threads == 8
