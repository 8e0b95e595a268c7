"""Which faults follow from others, so that a report can lead with the root cause."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from gofreport.checks.outcome import Fault, Reach


@dataclass(frozen=True)
class _AllBut:
    keys: tuple[str, ...] = ()

    def __contains__(self, key: object) -> bool:
        return key not in self.keys


@dataclass(frozen=True)
class Cause:
    symptoms: Container[str]
    wider: Container[str] = ()  # further ones, where the check finds its fault to reach widely
    spoils_errors: bool = False  # when it fails, ordinary standard errors cannot be relied on

    def could_explain(self, key: str, reach: Reach) -> bool:
        if reach is Reach.NONE:
            return False
        return key in self.symptoms or (reach is Reach.WIDE and key in self.wider)


# What causes what. Where two faults could each explain the other, the earlier is tried first.
# A check with no row here explains nothing, but can follow from a missing term or variable.
CAUSES = {
    "outliers": Cause(("variance", "dispersion", "zeros", "distribution"), ("mean", "calibration")),
    "candidates": Cause(_AllBut()),
    "mean": Cause(_AllBut(("candidates",)), spoils_errors=True),
    "independence": Cause(("mean", "variance", "distribution"), spoils_errors=True),
    "zeros": Cause(("distribution",), ("dispersion", "variance", "outliers")),
    "dispersion": Cause(("variance", "zeros", "distribution", "outliers"), spoils_errors=True),
    "variance": Cause(("distribution", "outliers"), spoils_errors=True),
    "distribution": Cause(("outliers",)),
}


def find_causes(
    faults: Mapping[str, Fault], is_cured: Callable[[str, str], bool]
) -> dict[str, str]:
    """Map each fault that follows from another to its root.

    `is_cured(key, root)` says whether the model in which `root` is repaired is free of `key`.
    """
    causes: dict[str, str] = {}
    for root, cause in CAUSES.items():
        if root not in faults or root in causes:
            continue
        for key in faults:
            if key == root or key in causes or not cause.could_explain(key, faults[root].reach):
                continue
            if faults[root].repaired is None or is_cured(key, root):
                causes = {k: root if earlier == key else earlier for k, earlier in causes.items()}
                causes[key] = root
    return causes
