"""Which faults follow from others, so that a report can lead with the root cause."""

from collections.abc import Callable, Mapping

from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Outcome
from gofreport.checks.results import Status

# When two faults could each explain the other, the earlier one is tried first.
PRECEDENCE = (
    "outliers",
    "candidates",
    "mean",
    "independence",
    "zeros",
    "dispersion",
    "variance",
    "distribution",
)
_QUIET_PVALUE = 0.02
_QUIET_SEVERITY = 0.4  # share of the original effect


def find_causes(
    faults: Mapping[str, Outcome], recheck: Callable[[str, Workspace], Outcome]
) -> dict[str, str]:
    """Map each fault that follows from another to its root. `recheck` runs a check again."""
    causes: dict[str, str] = {}
    for root in (key for key in PRECEDENCE if key in faults):
        if root in causes:
            continue
        repaired = faults[root].repaired
        for key in faults[root].explains:
            if key not in faults or key in causes:
                continue
            if repaired is None or _is_quieted(faults[key], recheck(key, repaired), repaired):
                causes = {k: root if cause == key else cause for k, cause in causes.items()}
                causes[key] = root
    return causes


def _is_quieted(before: Outcome, after: Outcome, repaired: Workspace) -> bool:
    if after.pvalue is None:
        return after.status == Status.SKIPPED and repaired.fits_exactly
    return after.pvalue > _QUIET_PVALUE or 0 < after.severity < _QUIET_SEVERITY * before.severity
