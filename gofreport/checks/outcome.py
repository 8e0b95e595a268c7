"""What a check hands back, before the report's level is applied."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from gofreport.checks.charts.spec import Chart
from gofreport.checks.results import Status, Suggestion

if TYPE_CHECKING:
    from gofreport.checks.context import Workspace


class NotApplicable(Exception):
    """The check does not apply, or cannot be trusted here. The message says why."""


@dataclass(frozen=True)
class Outcome:
    """A model check words this as if nothing was found, and gives the other wording in `fault`."""

    brief: str
    summary: str
    status: Status | None = None  # None: the adjusted p-value and `severity` decide
    _: KW_ONLY
    consequence: str = ""  # what the fault does to the user; left out when it is minor
    advice: str = ""
    statistic: float | None = None
    pvalue: float | None = None
    pvalue_is_bound: bool = False
    effect: float | None = None
    effect_text: str = ""
    severity: float = 0.0  # the effect over the line between minor and fail
    method: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    # The same outcome as a detected fault. It may refit, so it runs only when needed.
    fault: "Callable[[], Outcome] | None" = None
    allowed: str = ""  # why the user's standard errors already cover this fault
    headline: str = ""  # the fault as a clause of the verdict
    suggestions: tuple[Suggestion, ...] = ()
    # The checks that this fault can set off. With `repaired`, only those that the repair quiets.
    explains: tuple[str, ...] = ()
    repaired: "Workspace | None" = None


@dataclass(frozen=True)
class Check:
    key: str
    label: str
    title: str
    kind: Literal["model", "caution", "info"]
    run: "Callable[[Workspace], Outcome]"
