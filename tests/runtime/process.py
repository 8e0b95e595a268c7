"""Read the state of the process, and press Ctrl-C at a chosen point of a call."""

import gc
import logging
import os
import random
import signal
import sys
import threading
import warnings
from contextlib import contextmanager
from functools import cache
from opcode import opmap

import matplotlib
import numpy as np
import scipy.linalg  # noqa: F401  (loads the second BLAS before any limit is read)
import sklearn
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from gofreport.runtime import progress


@cache
def blas():
    return ThreadpoolController().select(user_api="blas")


def state():
    return {
        "warning filters": list(warnings.filters),
        "numpy errors": np.geterr(),
        "BLAS threads": [library["num_threads"] for library in blas().info()],
        "rcParams": dict(dict.items(matplotlib.rcParams)),
        "scikit-learn": sklearn.get_config(),
        "signal handler": signal.getsignal(signal.SIGINT),
        "random": hash(random.getstate()),
        "numpy random": [np.asarray(part).tobytes() for part in np.random.get_state()],  # noqa: NPY002
        "threads": set(threading.enumerate()),
        "bars": (len(tqdm._instances), progress._current.get()),
        "logging": list(logging.root.handlers),
        "environment": dict(os.environ),
    }


@contextmanager
def handling_sigint(handler=signal.default_int_handler):
    """A test run in the background starts with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def at_each_point(work, visit):
    """Visit the places where Python handles signals: on entering a frame, and after a built-in."""

    def profile(frame, event, _):
        resumes = event == "call" and frame.f_code.co_code[frame.f_lasti] == opmap["RESUME"]
        if (resumes or event == "c_return") and frame.f_globals is not globals():
            visit(frame)

    gc.disable()  # collections would shift the points from run to run
    sys.setprofile(profile)
    try:
        return work()
    finally:
        sys.setprofile(None)
        gc.enable()


def points(work):
    """The function that `work` is in at each point."""
    found = []
    at_each_point(work, lambda frame: found.append(frame.f_code))
    return found


def interrupted(work, point):
    """The interrupt, or None if `work` had fewer points, as waits for a thread come and go."""
    left = point + 1

    def count(_):
        nonlocal left
        left -= 1
        if left == 0:
            sys.setprofile(None)
            press_ctrl_c()

    try:
        at_each_point(work, count)
    except KeyboardInterrupt as interrupt:
        return interrupt
    assert left > 0, f"the interrupt at point {point} was lost"
    return None


def assert_survives_interrupts(work, chosen, look=state):
    with handling_sigint():
        before, landed = look(), 0
        for point in chosen:
            # Kept, as a notebook keeps it, so that the garbage collector cannot tidy up for us.
            interrupt = interrupted(work, point)
            landed += interrupt is not None
            after = look()
            changed = [key for key in before | after if before.get(key) != after.get(key)]
            assert not changed, f"an interrupt at point {point} changed {changed}"
    assert landed > len(chosen) / 2
