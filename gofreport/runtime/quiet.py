"""Run other libraries' code without repeating its warnings."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# `catch_warnings` saves and restores one list for the whole process, so blocks must not overlap.
_lock = threading.RLock()


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    with _lock, warnings.catch_warnings(action="ignore"):
        yield
