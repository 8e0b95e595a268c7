"""Print pip constraints that hold every requirement in pyproject.toml at its lower bound."""

import re
import tomllib
from pathlib import Path
from typing import Any

_BOUNDED = re.compile(r"([\w.-]+)\s*(?:\[.*\])?\s*>=\s*([\d.]+)")


def lower_bounds(project: dict[str, Any]) -> list[str]:
    """Tools in the extras may have no bound. What the package itself needs must have one."""
    required = project["dependencies"]
    if unbounded := [line for line in required if not _BOUNDED.fullmatch(line)]:
        raise ValueError(f"Write each dependency as name>=version; got {unbounded}.")
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    matches = filter(None, map(_BOUNDED.fullmatch, required + extras))
    return sorted({f"{match[1]}=={match[2]}" for match in matches})


if __name__ == "__main__":
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    print(*lower_bounds(settings["project"]), sep="\n")
