"""Time a call in Python, or a task of speed_peers.R."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MISSING = "not installed"


class Timing(NamedTuple):
    seconds: float
    value: Any


def timed(call: Callable[[], Any], repeats: int, warm_up: bool = True) -> Timing:
    if warm_up:
        call()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - start)
    return Timing(float(np.median(seconds)), value)


@cache
def has_r_package(name: str) -> bool:
    if shutil.which("Rscript") is None:
        return False
    command = ["Rscript", "-e", f"library({name})"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def timed_in_r(package: str, task: str, repeats: int, **arrays: Any) -> Timing | None:
    """R's own clock, which leaves out its start-up; None when the package is not installed."""
    if not has_r_package(package):
        return None
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), Path(__file__).with_name("speed_peers.R")
        for label, values in arrays.items():
            matrix = np.atleast_1d(values).astype(float)
            np.append(len(matrix), matrix.ravel("F")).tofile(folder / f"{label}.input")
        command = ["Rscript", str(script), package, task, name, str(repeats)]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode:
            raise RuntimeError(f"R failed on {task}:\n{finished.stderr}")
        output = np.fromfile(folder / "output")
    return Timing(float(np.median(output[:repeats])), output[repeats:])


def seconds(timing: Timing | None) -> str:
    return MISSING if timing is None else f"{timing.seconds:.3g}"


def speed_up(peer: Timing | None, ours: Timing) -> str:
    return "" if peer is None else f"{peer.seconds / ours.seconds:.1f}"
