"""Rerun the simulation designs of the papers behind `gofreport.stats`, and print Markdown.

Run it as `python -m benchmarks.papers`.
"""

import argparse
import math
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import joblib

from benchmarks.common import hardware_line

PAPERS = ("grp", "rp", "projection")


def parse_options(arguments: Sequence[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PAPERS,
        default=PAPERS,
        help="which to run; 'projection' includes the thresholding tests",
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    parser.add_argument(
        "--riboflavin", type=Path, metavar="PATH", help="CSV file with the response `y` and genes"
    )
    parser.add_argument("--n-jobs", type=int, default=-1, help="workers; -1 for all cores")
    options = parser.parse_args(arguments)
    if not 0 < options.scale < math.inf:
        parser.error(f"--scale must be above 0 and finite; got {options.scale}")
    if options.n_jobs == 0:
        parser.error("--n-jobs must be a number of workers, or -1 for all cores; got 0")
    if options.riboflavin is not None and not options.riboflavin.is_file():
        parser.error(f"--riboflavin must be a file; got {options.riboflavin}")
    return options


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse_options(arguments)
    with joblib.parallel_config(backend="loky"):
        for paper in options.only:
            for table in import_module(f"benchmarks.papers_{paper}").run(options):
                print(table, end="\n\n", flush=True)
    print(f"At scale {options.scale:g} on {hardware_line()}.")


if __name__ == "__main__":
    main()
