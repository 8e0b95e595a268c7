"""Read `cluster=` and `time=`, or guess them from the user's frame and its index."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.raw_variables import as_numbers
from gofreport.model.record import Regression
from gofreport.model.structure import Grouping, Structure
from gofreport.runtime.arguments import did_you_mean
from gofreport.runtime.arrays import Array, is_whole
from gofreport.runtime.words import listing

# A guess needs this many groups, and this many rows for each. A column with fewer levels is a
# predictor rather than a sample of units.
MIN_GROUPS, MIN_GROUP_ROWS = 8, 2.0
# Fewer will do for units: those named so, or followed over time. The latter are seen at most once
# at any time, and at this share of the times on average. Five leave the test its free group means.
MIN_UNITS, _PANEL_FILL = 5, 0.5
# Whole numbers are taken for labels if their groups lie in runs or are of nearly equal size. Ages,
# counts and other measurements are neither.
_RUNS_PER_GROUP, _SIZE_VARIATION = 1.2, 0.25
# So is a numbering of this many groups without gaps, unless neighbouring numbers have similar
# counts (a correlation above the second), as the histogram of a measurement does.
_NUMBERED, _SMOOTH = 20, 0.3
# A column restates the response if the responses of hardly any two of its groups interleave.
_INTERLEAVED = 0.1
_YEARS = (1500, 2200)
_MIN_TIMES = 3
_MOST_GUESSES, _MOST_COLUMNS, _GLANCE = 6, 300, 2000  # these limit only the time spent
_TIME_WORDS = {"t", "time", "year", "yr", "quarter", "month", "week", "day", "date", "period"}
_YEAR_WORDS = {"year", "yr"}
_ID_WORDS = {"id", "subject", "subj", "cluster", "family", "school", "firm", "site", "patient"}
_DATE_TEXT = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?")


def read_structure(model: Regression, cluster: Any, time: Any) -> Structure:
    """None asks for a guess, and False for nothing."""
    table = _Table(model)
    # Copies of a row are no evidence of dependence, and cannot be told from it.
    can_guess = not _repeats_rows(model)
    when, clusters = None, []
    if time is None:
        when = _guess_time(table) if can_guess else None
    elif time is not False:
        when = _as_time(*table.stated(time, "time"))
    working = model.covariance.working
    if when and working and working.times is not None:
        when = replace(when, is_guess=when.is_guess and not when.is_within(working.times))
    if cluster is None:
        clusters = _guess_clusters(table, when) if can_guess else []
    elif cluster is not False:
        clusters = [_as_cluster(*table.stated(cluster, "cluster"))]
    if model.covariance.effects is not None and cluster is not False:
        clusters = [*_nested(table, clusters, cluster is None and can_guess), *clusters]
    return Structure(tuple(clusters), when, table.unused)


def _nested(table: "_Table", clusters: list[Grouping], may_guess: bool) -> Iterator[Grouping]:
    """Labels such as wafers 1 to 3, which start afresh in each of a mixed model's groups."""
    covariance, found = table.model.covariance, [c for c in clusters if not c.is_guess]
    assert covariance.clusters is not None
    own = Grouping(covariance.grouping, covariance.clusters)
    for name in table.unused[:_MOST_COLUMNS] if may_guess else ():
        with suppress(TypeError):  # lists and other values that cannot be labels
            codes = pd.factorize(table.column(name))[0]
            if codes.min() == 0 and codes.max() + 1 < MIN_GROUPS:
                found.append(Grouping(name, codes, is_guess=True))
    for grouping in found[:_MOST_GUESSES]:
        cells = grouping.nested_in(own)
        is_new = max(own.count, grouping.count) < cells.count <= len(cells.codes) / MIN_GROUP_ROWS
        if is_new and not (grouping.is_guess and _restates(grouping, table.model.response.y)):
            yield cells


def _repeats_rows(model: Regression) -> bool:
    """By frequency weights, or by the user's own hand, which leaves the labels repeated too."""
    rows, y = model.rows, model.response.y
    if (np.diff(rows.positions) == 0).any():
        return True
    if rows.labels.is_unique:
        return False
    copies = np.flatnonzero(np.diff(pd.factorize(rows.labels)[0]) == 0)
    same = (y[copies] == y[copies + 1]).all() and (model.X[copies] == model.X[copies + 1]).all()
    return bool(len(copies) and same)


class _Table:
    """The index levels and the columns that go with the model's rows."""

    def __init__(self, model: Regression) -> None:
        self.model, self.rows = model, model.rows
        self.variables = {variable.name: variable for variable in model.variables}
        columns = () if model.frame is None else model.frame.columns
        self.columns = {str(column): place for place, column in enumerate(columns)}
        labels = self.rows.labels
        self.levels: dict[str, pd.Series] = {}
        for k, name in enumerate(labels.names if not isinstance(labels, pd.RangeIndex) else ()):
            unnamed = "the index" if labels.nlevels == 1 else f"index level {k}"
            values = pd.Series(labels.get_level_values(k))
            self.levels[unnamed if name is None else str(name)] = values

    @cached_property
    def unused(self) -> tuple[str, ...]:
        """Columns that are neither predictors, nor the weights or the offset."""
        formula, response = self.model.origin.formula, self.model.response
        if formula is None and not set(self.variables) <= set(self.columns):
            return ()  # a Pipeline has mixed the columns, so any of them may be in use
        side = self.model.side
        in_use = {
            *self.variables,
            *(variable.name for variable in (side.variables if side else ())),
            self.model.covariance.grouping,
            *re.findall(r"\w+", formula or ""),
        }
        given = [response.weights, response.offset, np.exp(np.minimum(response.offset[:50], 700))]
        given = [values[:50] for values in given if np.ptp(values[:50])]

        def is_given(name: str) -> bool:
            values = as_numbers(self.column(name, slice(50))) if given else None
            return values is not None and any(np.allclose(values, each) for each in given)

        return tuple(name for name in self.columns if name not in in_use and not is_given(name))

    def column(self, name: str, rows: slice = slice(None)) -> pd.Series:
        if name in self.columns and self.model.frame is not None:
            return self.model.frame.iloc[:, self.columns[name]].iloc[self.rows.positions[rows]]
        if name in self.levels:
            return self.levels[name].iloc[rows]
        if name == self.rows.labels.name:
            return pd.Series(self.rows.labels[rows])
        variable = self.variables[name]
        values = variable.at(rows)
        if variable.levels is None:
            return pd.Series(values)
        return pd.Series(pd.Categorical.from_codes(values, list(variable.levels)))

    def stated(self, given: Any, argument: str) -> tuple[str, pd.Series]:
        if isinstance(given, str | int) and not isinstance(given, bool):
            name, known = str(given), [*self.columns, *self.levels, *self.variables]
            if name not in known and name != self.rows.labels.name:
                raise ValueError(
                    f"`{argument}` is {given!r}, which is not a column or index level of the "
                    f"model's data.{did_you_mean(name, known)} Use one of "
                    f"{listing(map(repr, dict.fromkeys(known)))}, or pass the values themselves."
                )
            values = self.column(name)
        else:
            name = str(getattr(given, "name", None) or argument)
            values = self._lined_up(given, argument)
        if values.isna().any():
            raise ValueError(
                f"`{argument}` has missing values in rows that the model used. Fill them in, or "
                "refit the model without those rows."
            )
        return name, values

    def _lined_up(self, given: Any, argument: str) -> pd.Series:
        if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
            given = given.iloc[:, 0]
        if np.ndim(given) != 1:
            raise ValueError(
                f"`{argument}` must be a column name, one value for each row, False or None; got "
                f"{type(given).__name__} with {np.ndim(given)} dimensions."
            )
        values = pd.Series(given if isinstance(given, pd.Series | pd.Index) else np.asarray(given))
        return values.iloc[self.rows.find(values.index, isinstance(given, pd.Series), argument)]


def _as_cluster(name: str, values: pd.Series) -> Grouping:
    grouping = Grouping(name, pd.factorize(values)[0])
    if not 1 < grouping.count < len(values):
        raise ValueError(
            f"`cluster` puts the {len(values):,} rows in {grouping.count:,} groups, so there is "
            "nothing to compare. Pass a label that some rows share, such as the subject's id."
        )
    return grouping


def _as_time(name: str, values: pd.Series) -> Grouping:
    if (codes := _time_codes(values)) is None:
        raise ValueError(
            f"`time` ({name}) has no order in time. Pass numbers, dates (see pd.to_datetime) or "
            "an ordered categorical."
        )
    return Grouping(name, codes)


def _time_codes(values: pd.Series) -> Array | None:
    if isinstance(values.dtype, pd.CategoricalDtype) and not values.dtype.ordered:
        values = values.astype(object)
    values = values.infer_objects()
    is_ordered = values.dtype.kind in "iufm" or isinstance(values.dtype, pd.CategoricalDtype)
    return pd.factorize(values, sort=True)[0] if is_ordered or _holds_dates(values) else None


def _holds_dates(values: pd.Series) -> bool:
    if values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    first = values.iloc[:20]
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return False
    # Dates written year first sort correctly as text.
    is_text = all(isinstance(value, str) and _DATE_TEXT.fullmatch(value) for value in first)
    return pd.api.types.infer_dtype(values) in (("string",) if is_text else ("date", "datetime"))


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def _guess_time(table: _Table) -> Grouping | None:
    """Dates come before numbers, and the index before the columns."""
    named = (name for name in islice(table.variables, _MOST_COLUMNS) if _words(name) & _TIME_WORDS)
    names = [*table.levels, *islice(table.columns or named, _MOST_COLUMNS)]
    glances = {name: table.column(name, slice(_GLANCE)) for name in names}
    dates = [name for name in names if _holds_dates(glances[name])]
    numbers = [name for name in names if _may_count_time(name, glances[name], name in table.levels)]
    for name in (*dates, *numbers):
        values = table.column(name)
        codes = None if values.isna().any() else _time_codes(values)
        if codes is None or codes.max() + 1 < _MIN_TIMES:
            continue
        if name in dates or _is_evenly_spaced(values.to_numpy(dtype=float)):
            return Grouping(name, codes, is_guess=name not in dates or name not in table.levels)
    return None


def _may_count_time(name: str, values: pd.Series, is_index: bool) -> bool:
    if values.dtype.kind not in "iuf" or values.isna().any():
        return False
    are_years = _YEARS[0] <= values.min() and values.max() <= _YEARS[1]
    words = _words(name)
    if are_years and (is_index or words & _YEAR_WORDS):
        return True
    return len(words) == 1 and bool(words & _TIME_WORDS)


def _is_evenly_spaced(values: Array) -> bool:
    """Times of observation mostly are. Durations and other measurements are not."""
    steps = np.diff(np.unique(values))
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.05)) >= 0.75)


def _guess_clusters(table: _Table, time: Grouping | None) -> list[Grouping]:
    found: list[Grouping] = []
    for grouping in _id_like(table, time):
        same = (g.count == grouping.count and g.is_within(grouping.codes) for g in found)
        if not any(same) and not _restates(grouping, table.model.response.y):
            found.append(grouping)
        if len(found) == _MOST_GUESSES:
            break
    return found


def _id_like(table: _Table, time: Grouping | None) -> Iterator[Grouping]:
    is_panel = table.rows.labels.nlevels > 1
    levels = [name for name in table.levels if is_panel or name == table.rows.labels.name]
    for name in (*levels, *table.unused[:_MOST_COLUMNS]):
        glance = table.column(name, slice(_GLANCE))
        is_number = glance.dtype.kind in "iuf"
        if (time and name == time.name) or glance.dtype.kind not in "iufO":
            continue
        if is_number and (glance.isna().any() or not is_whole(glance.to_numpy(dtype=float))):
            continue
        try:
            codes, labels = pd.factorize(table.column(name))
        except TypeError:  # lists and other values that cannot be labels
            continue
        count, is_named = len(labels), bool(_words(name) & _ID_WORDS)
        if codes.min() < 0 or not MIN_UNITS <= count <= len(codes) / MIN_GROUP_ROWS:
            continue
        grouping = Grouping(name, codes, is_guess=True)
        if count < MIN_GROUPS and not (is_named or (time and _is_full_panel(grouping, time))):
            continue
        if not is_number or name in levels or is_named or _are_labels(codes, labels):
            yield grouping


def _is_full_panel(units: Grouping, time: Grouping) -> bool:
    return len(units.codes) >= _PANEL_FILL * units.count * time.count and units.is_panel_over(time)


def _are_labels(codes: Array, labels: Any) -> bool:
    sizes, runs = np.bincount(codes), 1 + np.count_nonzero(np.diff(codes))
    by_label = sizes[np.argsort(labels)] - sizes.mean()
    is_numbering = len(sizes) >= _NUMBERED and labels.max() - labels.min() + 1 == len(sizes)
    if is_numbering and by_label[1:] @ by_label[:-1] <= _SMOOTH * (by_label @ by_label):
        return True
    return bool(
        runs <= _RUNS_PER_GROUP * len(sizes) or sizes.std() <= _SIZE_VARIATION * sizes.mean()
    )


def _restates(grouping: Grouping, y: Array) -> bool:
    """Whether the groups are slices of the response, as its rounded value or its decile is."""
    ends = pd.Series(y).groupby(grouping.codes).agg(["min", "max"]).sort_values(["min", "max"])
    low, high = ends.to_numpy().T
    return bool(np.mean(low[1:] < np.maximum.accumulate(high)[:-1]) <= _INTERLEAVED)
