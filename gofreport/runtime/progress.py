"""A progress bar for long runs in notebooks and terminals, silent elsewhere."""

import sys
from collections.abc import Iterator
from contextvars import ContextVar
from time import monotonic
from typing import Any

from gofreport.runtime.interrupts import checkpoint, deferring, guarded_context

QUIET_SECONDS = 2.0


class Progress:
    """Counts steps from the start, and draws a bar once the run has proved long."""

    def __init__(self, total: int, setting: bool | None) -> None:
        self._total = total
        self._wanted = someone_is_watching() if setting is None else setting
        self._due = monotonic() + (0.0 if setting else QUIET_SECONDS)
        self._done = -1
        self._label = ""
        self._bar: Any = None

    def begin(self, label: str) -> None:
        self._done += 1
        self._label = label
        self.draw()

    def draw(self, message: str | None = None) -> None:
        checkpoint()
        if self._wanted:
            deferring(lambda: self._draw(message))  # an interrupt can leave tqdm's lock taken

    def _draw(self, message: str | None) -> None:
        if self._bar is None:
            if message is None and monotonic() < self._due:
                return
            self._bar = _open_bar(self._total)
        self._bar.n = max(self._done, 0)
        self._bar.set_description_str(f"gofreport: {message or self._label}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None  # its `__del__` would swallow an interrupt if it ran after the guard


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@guarded_context
def progress_bar(total: int, setting: bool | None) -> Iterator[Progress]:
    progress = Progress(total, setting)
    token = _current.set(progress)
    try:
        yield progress
    finally:
        _current.reset(token)
        progress.close()


def heartbeat() -> None:
    """Let the bar appear, and its clock move, in the middle of a long step."""
    checkpoint()
    if progress := _current.get():
        progress.draw()


def announce(message: str) -> None:
    """Show at once why the run is about to pause. Silent where a bar would be."""
    if progress := _current.get():
        progress.draw(message)
    elif someone_is_watching():
        print(f"gofreport: {message}", file=sys.stderr)


def someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or bool(sys.stderr and sys.stderr.isatty())


def _open_bar(total: int) -> Any:
    from tqdm.auto import tqdm
    from tqdm.std import TqdmDefaultWriteLock

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the run

    # The default adds a multiprocessing lock, after which `set_start_method` is refused.
    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar(total=total, leave=False, bar_format="{desc} {bar} {n}/{total} [{elapsed}]")
