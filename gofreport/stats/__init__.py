"""The published procedures on their own: arrays or frames in, a frozen result out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gofreport.stats.grp.group import grp_group_test
    from gofreport.stats.grp.procedure import grp_test
    from gofreport.stats.projection.null_sets import BetaMin, NormBound, Sparsity
    from gofreport.stats.projection.procedure import projection_test
    from gofreport.stats.rp.procedure import rp_test
    from gofreport.stats.rp.single import rp_single_test
    from gofreport.stats.threshold.procedure import threshold_test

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
    "BetaMin": "projection.null_sets",
    "NormBound": "projection.null_sets",
    "Sparsity": "projection.null_sets",
    "grp_group_test": "grp.group",
    "grp_test": "grp.procedure",
    "projection_test": "projection.procedure",
    "rp_single_test": "rp.single",
    "rp_test": "rp.procedure",
    "threshold_test": "threshold.procedure",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
