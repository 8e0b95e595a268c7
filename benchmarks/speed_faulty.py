"""The whole report on faulty models, beside an earlier release in the same run."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import faulty_models
from benchmarks.common import markdown_table
from benchmarks.saved import ROOT, saved

RELEASE = "40c7c43"


def times(repeats: int) -> str:
    """The two versions take turns, so that a busy machine slows both alike."""
    rows, pairs = [], []
    with _worker(_release()) as old, _worker(ROOT) as new:
        for name in faulty_models.MODELS:
            before, now = saved(name, partial(_medians, (old, new), name, repeats), repeats)
            pairs.append((before, now))
            rows.append([name, f"{before:.2f}", f"{now:.2f}", f"{now / before:.2f}"])
    before, now = np.sum(pairs, axis=0)
    rows.append(["all", f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"])
    rows.append(["median", "", "", f"{np.median([now / before for before, now in pairs]):.2f}"])
    header = ["Model", f"Release {RELEASE} (s)", "Now (s)", "Ratio"]
    return markdown_table(header, rows)


def _medians(workers: Sequence[Callable[[str], float]], name: str, repeats: int) -> list[float]:
    runs = [[worker(name) for worker in workers] for _ in range(repeats + 1)]
    return np.median(runs[1:], axis=0).tolist()  # the first run loads kernels and modules


def _release() -> Path:
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        command = ["git", "archive", RELEASE, "gofreport", "templates"]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextmanager
def _worker(source: Path) -> Iterator[Callable[[str], float]]:
    """A process that imports gofreport from `source`, and times the model that it is asked for."""
    with subprocess.Popen(
        [sys.executable, "-P", faulty_models.__file__],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def seconds(name: str) -> float:
            assert process.stdin and process.stdout
            print(name, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"The report on {name} failed in {source}; see above.")
            return float(answer)

        yield seconds
