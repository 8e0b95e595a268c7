"""What a check is, and what it hands back before the report's level is applied."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.needs import Need
from gofreport.checks.results import PublishedTest, Status
from gofreport.fits.interface import Fit
from gofreport.model.changes import Move
from gofreport.runtime.arrays import Array


class Reach(Enum):
    """Which other faults this one could have set off. The table of causes lists them."""

    NONE = auto()
    USUAL = auto()
    WIDE = auto()


@dataclass(frozen=True)
class Fault:
    """What a detected fault is, and what to do about it."""

    headline: str  # a clause of the verdict: "the counts are overdispersed"
    brief: str
    summary: str
    advice: str
    _: KW_ONLY
    consequence: str = ""  # what it does to the user; left out when the fault is minor
    effect_text: str = ""
    size: tuple[float, float] | None = None  # effect and severity, where a refit measured them anew
    details: Mapping[str, Any] = field(default_factory=dict)  # beside the outcome's
    charts: tuple[Chart, ...] | None = None  # in place of the outcome's
    # The moves that answer the fault directly, for the plan to weigh; or, where the remedy is a
    # model that no move leads to, its tag.
    moves: tuple[Move, ...] = ()
    beyond: str = ""
    reach: Reach = Reach.USUAL
    symptoms: tuple[str, ...] | None = None  # the only ones that it can explain, if not the usual
    repaired: Fit | None = None  # if given, it explains only the faults that this fit is free of
    # Where two faults each cure the other, the larger leads: twice the log-likelihood that the
    # repair gains, less its price.
    evidence: float | None = None
    # Of the residual variance: what related rows have in common, or what is beyond the family's.
    variance_share: float | None = None
    rows: Array | None = None  # those at fault, which `repaired` leaves out
    # False: another fault could account for it, as uneven spread can for odd rows, so it waits.
    is_firm: bool = True
    is_primary: bool = False  # no other fault could have set it off
    stands_apart: bool = False  # for the rows in `moves`: a wide gap parts them from the rest
    stands_without: Callable[[Array], bool] | None = None  # whether its repair gains without rows


@dataclass(frozen=True)
class Outcome:
    """What a check measured. A test of fit words it for a pass; `fault` words it otherwise."""

    brief: str
    summary: str
    status: Status | None = None  # None: the adjusted p-value and `severity` decide
    _: KW_ONLY
    label: str = ""  # these two replace the check's own, where those do not suit the model
    title: str = ""
    estimate: str = ""  # the fault's size, shrunk for chance, for a pass in which it is large
    is_certain: bool = False  # the model cannot have this fault, however few the rows
    aside: str = ""  # follows the summary of a pass, however that is worded
    advice: str = ""
    statistic: float | None = None
    pvalue: float | None = None
    pvalue_is_bound: bool = False
    effect: float | None = None
    effect_text: str = ""
    severity: float = 0.0  # the effect, over the largest one that counts as minor
    method: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    fault: Callable[[], Fault] | None = None  # it may refit, so it runs only when needed
    notes: tuple[str, ...] = ()  # for the top of the report
    allowed: str = ""  # why the user's standard errors already cover this fault
    # The fault is described even if the test passes, as a caution that leaves the status alone.
    is_caution: bool = False
    tests: tuple[PublishedTest, ...] = ()


@dataclass(frozen=True)
class Check:
    key: str
    label: str
    title: str
    kind: Literal["model", "caution", "info"]
    run: Callable[[Context], Outcome]
    needs: tuple[Need, ...] = ()  # the first that is not met gives the reason for skipping
    sought: str = "a fault"  # as in "... cannot be ruled out"
    # It runs only on request and only once, on the user's own model, and bears on nothing else.
    is_extra: bool = False
    # Robust errors or an estimated scale always allow for its fault, so a plan then leaves it out.
    is_excusable: bool = False
