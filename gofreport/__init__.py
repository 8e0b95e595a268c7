"""Check a fitted regression in one call: is it wrong, does it matter, what do I change?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gofreport._version import __version__ as __version__

if TYPE_CHECKING:
    from gofreport import stats
    from gofreport._diagnose import diagnose
    from gofreport.checks.results import Finding, Status, Suggestion
    from gofreport.model.from_arrays import Model
    from gofreport.report.report import Repair, Report, compare

__all__ = [
    "Finding",
    "Model",
    "Repair",
    "Report",
    "Status",
    "Suggestion",
    "compare",
    "diagnose",
    "stats",
]

# Loaded on first use, so that `import gofreport` pulls in no numerical library.
_HOMES = {
    "diagnose": "_diagnose",
    "compare": "report.report",
    "Repair": "report.report",
    "Report": "report.report",
    "Model": "model.from_arrays",
    "Finding": "checks.results",
    "Status": "checks.results",
    "Suggestion": "checks.results",
}


def __getattr__(name: str) -> Any:
    if name == "stats":
        return import_module("gofreport.stats")
    if name in _HOMES:
        return getattr(import_module(f"gofreport.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'gofreport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
