import signal
import sys
import threading
import weakref
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from gofreport.runtime.interrupts import checkpoint, deferring, guarded, uninterrupted
from gofreport.runtime.parallel import one_blas_thread, thread_map
from gofreport.runtime.progress import heartbeat, progress_bar
from gofreport.runtime.quiet import ignoring_warnings
from tests.runtime import process
from tests.runtime.process import press_ctrl_c


@pytest.fixture(autouse=True)
def ordinary_process():
    with process.handling_sigint(), process.blas().limit(limits=2):
        yield


@contextmanager
def wrapped_limit():
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


def nested_limits():
    with wrapped_limit(), one_blas_thread():
        abs(1)


def quiet_block():
    with ignoring_warnings():
        abs(1)


def bar():
    with progress_bar(2, True) as progress:
        progress.begin("step")


def pool():
    thread_map(abs, range(3), 2)


@pytest.mark.parametrize("work", [nested_limits, quiet_block, bar, pool])
def test_a_change_to_the_process_is_undone_after_an_interrupt_at_every_point(work):
    work()
    process.assert_survives_interrupts(work, range(len(process.points(work))))
    other = threading.Thread(target=work, daemon=True)  # it would wait for a lock left taken
    other.start()
    other.join(60)
    assert not other.is_alive()


class Thing:
    pass


def in_weakref_callback():
    thing = Thing()
    reference = weakref.ref(thing, lambda _: press_ctrl_c())
    del thing
    assert reference() is None


def in_code_that_catches_it():
    with suppress(KeyboardInterrupt):
        press_ctrl_c()


@pytest.mark.parametrize("swallow", [in_weakref_callback, in_code_that_catches_it])
@pytest.mark.parametrize("next_step", [heartbeat, lambda: thread_map(abs, [1], 1)])
def test_a_swallowed_interrupt_still_stops_the_run(swallow, next_step, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", lambda _: None)
    steps = []
    with pytest.raises(KeyboardInterrupt), one_blas_thread():
        swallow()
        steps.append("swallowed")
        next_step()
        steps.append("went on")
    assert steps == ["swallowed"]
    next_step()


def test_an_interrupt_that_was_turned_into_another_error_is_still_an_interrupt():
    with pytest.raises(KeyboardInterrupt), one_blas_thread():
        in_code_that_catches_it()
        raise SystemError


def test_an_import_is_finished_first(tmp_path, monkeypatch):
    source = "import signal\nsignal.raise_signal(signal.SIGINT)\nwhole = True\n"
    (tmp_path / "slow_library.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        guarded(__import__)("slow_library")
    assert sys.modules.pop("slow_library").whole


@pytest.mark.parametrize(
    ("run", "presses_survived"),
    [(lambda work: guarded(work)(), 0), (deferring, 1), (uninterrupted, 3)],
)
def test_how_many_interrupts_wait(run, presses_survived):
    survived = []

    def work():
        for press in range(3):
            press_ctrl_c()
            survived.append(press)

    with pytest.raises(KeyboardInterrupt):
        run(work)
    assert len(survived) == presses_survived


def test_no_checkpoint_breaks_uninterrupted_work():
    done = []
    with pytest.raises(KeyboardInterrupt):
        uninterrupted(lambda: (press_ctrl_c(), checkpoint(), done.append(True)))
    assert done


def test_a_call_made_from_a_context_manager_stops_at_once():
    went_on = []

    class Setup:
        def __enter__(self):
            guarded(lambda: (press_ctrl_c(), went_on.append(True)))()

    with pytest.raises(KeyboardInterrupt):
        Setup().__enter__()
    assert not went_on


def test_the_users_own_handler_decides_what_an_interrupt_does():
    seen = []
    with process.handling_sigint(lambda number, _: seen.append(number)):
        assert uninterrupted(lambda: (press_ctrl_c(), list(seen))[1]) == [signal.SIGINT]
    with process.handling_sigint(signal.SIG_IGN):
        assert guarded(signal.getsignal)(signal.SIGINT) is signal.SIG_IGN


def test_a_handler_that_is_installed_during_a_call_stays():
    guarded(signal.signal)(signal.SIGINT, signal.SIG_IGN)
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_an_interrupt_leaves_a_call_on_another_thread_alone():
    results = []
    other = threading.Thread(target=lambda: results.extend(thread_map(abs, [-1, -2], 2)))
    with pytest.raises(KeyboardInterrupt), one_blas_thread():
        in_code_that_catches_it()
        other.start()
        other.join()
    assert results == [1, 2]
