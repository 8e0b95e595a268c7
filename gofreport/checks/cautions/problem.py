"""One thing that the `estimation` check found."""

from typing import NamedTuple

from gofreport.checks.charts.spec import Chart
from gofreport.model.changes import Move


class Problem(NamedTuple):
    key: str
    fails: bool
    headline: str
    summary: str
    advice: str
    columns: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    moves: tuple[Move, ...] = ()  # that mend it
    is_note: bool = False  # worth knowing, but no problem with the fit
