"""A progress bar for long runs in notebooks and terminals, silent elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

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
        if not self._wanted:
            return
        if self._bar is None:
            if message is None and monotonic() < self._due:
                return
            self._bar = _open_bar(self._total)
        self._bar.n = max(self._done, 0)
        self._bar.set_description_str(f"gofreport: {message or self._label}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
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

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the run

    return Bar(total=total, leave=False, bar_format="{desc} {bar} {n}/{total} [{elapsed}]")
