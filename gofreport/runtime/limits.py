"""Refuse at once a design that would not fit in memory."""

import os
import sys
from pathlib import Path

LIMIT_VARIABLE = "GOFREPORT_MAX_DESIGN_GB"
DEFAULT_LIMIT_GB = 4.0
# A report holds up to this many arrays of the design's size at one time.
WORKING_COPIES = 4


def require_room(n_rows: int, n_columns: int, argument: str = "X") -> None:
    """Raise if a dense design of this shape is past the limit."""
    needed = 8 * int(n_rows) * int(n_columns) / 1e9
    limit, reason = design_limit_gb()
    if needed > limit:
        raise ValueError(
            f"`{argument}` has {n_rows:,} rows and {n_columns:,} columns and would need "
            f"{needed:,.2f} GB as a dense array, but the limit is {limit:.2g} GB ({reason}). "
            "Check a model fitted on a sample of the rows or on fewer columns, or raise the "
            f"limit with the environment variable {LIMIT_VARIABLE}."
        )


def design_limit_gb() -> tuple[float, str]:
    """The largest dense design accepted, and where that figure comes from."""
    setting = os.environ.get(LIMIT_VARIABLE)
    if setting is not None:
        try:
            return float(setting), f"set by {LIMIT_VARIABLE}"
        except ValueError:
            raise ValueError(
                f"{LIMIT_VARIABLE} must be a number of gigabytes, such as 8; got {setting!r}."
            ) from None
    affordable = _memory_ceiling() / WORKING_COPIES / 1e9
    if affordable < DEFAULT_LIMIT_GB:
        return affordable, f"1/{WORKING_COPIES} of the memory this process may use"
    return DEFAULT_LIMIT_GB, "the default"


def _memory_ceiling() -> float:
    if sys.platform == "win32":
        return float("inf")
    import resource

    ceilings = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        mapped = _first_number("/proc/self/statm") * resource.getpagesize()
        ceilings.append(max(address_space - mapped, 0))
    if container := _first_number("/sys/fs/cgroup/memory.max"):
        ceilings.append(container)
    return min(ceilings)


def _first_number(path: str) -> int:
    try:
        return int(Path(path).read_text().split()[0])
    except (OSError, ValueError, IndexError):
        return 0
