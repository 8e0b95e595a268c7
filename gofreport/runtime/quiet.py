"""Run other libraries' code without repeating its warnings, or disturbing anyone else's."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from operator import attrgetter
from typing import Any

from gofreport.runtime.interrupts import guarded_context
from gofreport.runtime.shared import SharedChange


class _Thread(threading.local):
    # Built-ins only: Python code here would let one thread edit the filters while another is
    # part of the way through them, and make it skip one.
    ignores: Callable[[type], bool] = ().__contains__  # true of no category


class _ByThread(type):
    thread = _Thread()
    __subclasscheck__: Any = property(attrgetter("thread.ignores"))


class _OnQuietThread(Warning, metaclass=_ByThread):
    """Every warning is of this category on a quiet thread, and none is on any other."""


# `catch_warnings` would silence all threads, and drop the filters that they add meanwhile.
_FILTER = ("ignore", None, _OnQuietThread, None, 0)
# Hold this around libraries that call `catch_warnings`: two such blocks that overlap leave the
# filters of one behind.
filter_lock = threading.RLock()
_copy_of_filters = SharedChange(warnings.catch_warnings)


@guarded_context
def ignoring_warnings() -> Iterator[None]:
    """Ignore the warnings of this thread alone."""
    with filter_lock:
        thread, filters = _ByThread.thread, _filters()
        before, thread.ignores = thread.ignores, callable  # true of every category
        filters.insert(0, _FILTER)
        try:
            yield
        finally:
            thread.ignores = before
            # Another thread's `catch_warnings` may have put a copy in the list's place.
            for held in [filters] if filters is _filters() else [filters, _filters()]:
                with suppress(ValueError):
                    held.remove(_FILTER)


def keeping_filters() -> AbstractContextManager[None]:
    """For code that calls `catch_warnings`, and that is too slow to take turns at the lock."""
    return _copy_of_filters.held()


def _filters() -> Any:
    return warnings.filters
