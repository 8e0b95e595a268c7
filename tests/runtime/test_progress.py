import subprocess
import sys
import threading

import pytest

from gofreport.runtime import progress
from gofreport.runtime.progress import announce, heartbeat, progress_bar


@pytest.mark.parametrize(
    ("terminal", "setting", "long", "shown"),
    [
        (False, None, True, False),
        (True, None, True, True),
        (True, None, False, False),
        (True, False, True, False),
        (False, True, False, True),
    ],
)
def test_when_the_bar_shows(terminal, setting, long, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0 if long else 1e6)
    threads = set(threading.enumerate())
    with progress_bar(2, setting) as bar:
        bar.begin("first step")
        heartbeat()
    out, err = capsys.readouterr()
    assert not out
    assert "gofreport: first step" in err if shown else not err
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("terminal", [False, True])
def test_an_announcement_needs_someone_to_read_it(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    announce("compiling")
    assert capsys.readouterr().err == ("gofreport: compiling\n" if terminal else "")


def test_a_bar_leaves_the_start_method_of_multiprocessing_open():
    code = (
        "import multiprocessing\n"
        "from gofreport.runtime.progress import progress_bar\n"
        "with progress_bar(1, True) as bar: bar.begin('step')\n"
        "multiprocessing.set_start_method('spawn')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "gofreport: step" in done.stderr, done.stderr
