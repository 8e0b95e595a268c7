"""The published procedures on their own: arrays or frames in, a frozen result out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gofreport.stats.grp import grp_test
    from gofreport.stats.grp_group import grp_group_test
    from gofreport.stats.null_sets import BetaMin, NormBound, Sparsity
    from gofreport.stats.projection import projection_test
    from gofreport.stats.rp import rp_test
    from gofreport.stats.rp_single import rp_single_test
    from gofreport.stats.threshold import threshold_test

__all__ = [
    "BetaMin",
    "NormBound",
    "Sparsity",
    "grp_group_test",
    "grp_test",
    "projection_test",
    "rp_single_test",
    "rp_test",
    "threshold_test",
]

# Loaded on first use, so that importing one module of this package does not import the rest.
_HOMES = {
    "BetaMin": "null_sets",
    "NormBound": "null_sets",
    "Sparsity": "null_sets",
    "grp_group_test": "grp_group",
    "grp_test": "grp",
    "projection_test": "projection",
    "rp_single_test": "rp_single",
    "rp_test": "rp",
    "threshold_test": "threshold",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
