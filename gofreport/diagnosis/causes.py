"""Which faults follow from others, so that a report can lead with the root cause."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

import numpy as np

from gofreport.checks.outcome import Fault, Reach
from gofreport.model.changes import DropClassWeights, DropRows
from gofreport.model.settings import DROP_PENALTY

# A convention: more rows than this are a part of the population, unless a gap sets them apart.
MOST_DROPPED = 10
# A convention: dependence is the cause of overdispersion if it holds this share of the excess.
LEAST_EXPLAINED = 0.5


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


_OF_SPREAD = ("variance", "dispersion", "zeros", "distribution")
_OF_ROWS = ("influence", "outliers")
# What causes what. Where two faults could each explain the other, the one with more evidence
# leads; if either states none, the earlier one does. A check with no row here explains nothing,
# but can follow from a missing term or variable.
CAUSES = {
    "response": Cause(
        ("variance", "distribution", "outliers"),
        ("transformation", "mean", "influence"),
        spoils_errors=True,
    ),
    "influence": Cause(_AllBut(("response", "candidates")), spoils_errors=True),
    "outliers": Cause(
        (*_OF_SPREAD, "transformation", "influence", "random_effects"), ("mean", "calibration")
    ),
    "candidates": Cause(_AllBut(("response",))),
    "smoothness": Cause(_AllBut(("response", "candidates")), spoils_errors=True),
    "transformation": Cause(_AllBut(("response", "candidates")), spoils_errors=True),
    "mean": Cause(_AllBut(("response", "candidates")), spoils_errors=True),
    "random_effects": Cause(
        ("independence", "transformation", *_OF_SPREAD, *_OF_ROWS), spoils_errors=True
    ),
    "proportional_odds": Cause(("calibration", "mean")),
    "independence": Cause(_OF_SPREAD, spoils_errors=True),
    "working_correlation": Cause((), spoils_errors=True),
    "zeros": Cause(("distribution",), ("dispersion", "variance", "outliers")),
    "dispersion": Cause(("variance", "zeros", "distribution", *_OF_ROWS), spoils_errors=True),
    "variance": Cause(("distribution", *_OF_ROWS), ("mean",), spoils_errors=True),
    "distribution": Cause(_OF_ROWS),
}


def find_causes(
    faults: Mapping[str, Fault], is_cured: Callable[[str, str], bool]
) -> dict[str, str]:
    """Map each fault that follows from another to its root.

    `is_cured(key, root)` says whether the model in which `root` is repaired is free of `key`.
    """

    causes: dict[str, str] = {}
    uncured: set[str] = set()  # put down to a root at second hand, so a later one may claim them

    def explains(root: str, key: str) -> bool:
        if root not in CAUSES or not _could_explain(root, key, faults):
            return False
        if key == "variance" and not is_gross(root):
            return False
        if faults[root].repaired is not None:
            return is_cured(key, root)
        return key != "influence" or not is_gross(key)

    def is_gross(key: str) -> bool:
        """Rows that pass for a curve are also more than the tail of a wide spread."""
        return faults[key].is_firm or causes.get("mean") == key

    def is_outweighed(root: str, key: str) -> bool:
        ours, theirs = faults[root].evidence, faults[key].evidence
        # A curve that rests on a few rows is theirs, however much it gains.
        if ours is None or theirs is None or (key == "mean" and faults[root].rows is not None):
            return False
        if key == "transformation" and not is_gross(root):  # a long tail is its very subject
            return explains(key, root)
        bends_to_them = root == "mean" and key == "influence" and is_gross(key)
        return theirs > ours and (bends_to_them or explains(key, root))

    def can_claim(root: str, key: str) -> bool:
        if key not in causes:
            return key != root
        return key in uncured and causes[key] != root

    def take_over(root: str, key: str) -> None:
        for symptom in [each for each, cause in causes.items() if cause == key]:
            causes[symptom] = root
            if faults[root].repaired is not None and not is_cured(symptom, root):
                uncured.add(symptom)
        causes[key] = root
        uncured.discard(key)

    for root in CAUSES:
        if root not in faults or root in causes:
            continue
        for key in faults:
            if can_claim(root, key) and explains(root, key) and not is_outweighed(root, key):
                take_over(root, key)
    return causes


def _is_a_long_tail(fault: Fault) -> bool:
    """Leaving out any tail narrows the counts. It is a cause only if its rows could be errors."""
    if fault.rows is None or len(fault.rows) <= MOST_DROPPED:
        return False
    dropped = sum(len(move.positions) for move in fault.moves if isinstance(move, DropRows))
    return 2 * dropped < len(fault.rows)


def _could_explain(root: str, key: str, faults: Mapping[str, Fault]) -> bool:
    cause, ours = CAUSES[root], faults[root]
    if ours.reach is Reach.NONE or DropClassWeights() in faults[key].moves:  # the user's own choice
        return False
    if DROP_PENALTY in faults[key].moves:  # no changed model has the penalty
        return False
    if faults[key].is_primary or (key == "dispersion" and _is_a_long_tail(ours)):
        return False
    shared, excess = ours.variance_share, faults[key].variance_share
    if shared is not None and excess is not None and shared < LEAST_EXPLAINED * excess:
        return False
    if key == "influence" and ours.rows is not None and (theirs := faults[key].rows) is not None:
        return bool(np.isin(theirs, ours.rows).any())  # or else they masked the real culprits
    if ours.symptoms is not None:
        return key in ours.symptoms
    return key in cause.symptoms or (ours.reach is Reach.WIDE and key in cause.wider)
