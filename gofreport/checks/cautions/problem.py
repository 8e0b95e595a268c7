"""One thing that the `estimation` check found."""

from typing import NamedTuple

from gofreport.checks.charts.spec import Chart


class Problem(NamedTuple):
    key: str
    fails: bool
    headline: str
    summary: str
    advice: str
    columns: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    term: str | None = None  # that mends it, to append to the formula
    is_note: bool = False  # worth knowing, but no problem with the fit
