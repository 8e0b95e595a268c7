"""The search behind the `independence` check: every way in which the rows may be related."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.stated_correlation import (
    Misstated,
    better_correlation,
    error_ratios_of,
    is_series,
    largest_factor,
    misstatements,
    refit_change,
)
from gofreport.fits.interface import Fit
from gofreport.inference.clustering import Likeness, beyond_clusters, successive, within_groups
from gofreport.inference.multiplicity import sidak
from gofreport.inference.serial import MIN_TIMES, SerialCorrelation, serial_correlation
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Move, SetErrors
from gofreport.model.structure import FEWEST_BLOCKS, Grouping, Units, time_blocks
from gofreport.repair.errors import error_ratios
from gofreport.runtime.arrays import Array

# Under skewed errors of uneven spread, ranks have a slight drift, which more rows would detect.
RANKED_ROWS = 500
# Conventions. Dependence is minor while it less than doubles the variance of every coefficient,
# and while the correlation is too weak to matter for predictions or for the intercept.
MINOR_RATIO, MINOR_CORRELATION = float(np.sqrt(2)), 0.3
# A model that states a correlation does so for its standard errors. They are wrong if they are off
# by this factor either way, which is the line for a GEE's working correlation too.
MINOR_STATED_RATIO = 1.2


@dataclass(frozen=True, eq=False)
class Dependence:
    # "cluster": within groups. "panel": from one time to the next, within units. "serial": over
    # time, with rows that share a time pooled.
    kind: Literal["cluster", "panel", "serial"]
    grouping: Grouping  # the groups, the units or the times
    likeness: Likeness
    serial: SerialCorrelation | None = None
    margin: int = 0  # the one of `Fit.margins` whose residuals these are
    stated: Misstated | None = None  # where it is the model's own correlation that is tested

    @property
    def has_repeated_times(self) -> bool:
        return self.kind == "serial" and self.grouping.count < len(self.grouping.codes)

    @property
    def lags(self) -> int:
        return 0 if self.serial is None else self.serial.bandwidth

    @property
    def clause(self) -> str:
        if self.stated:
            return self.stated.clause
        name = self.grouping.label
        return {
            "cluster": f"rows with the same {name} are related",
            "panel": f"the residuals are correlated over time within each {name}",
            "serial": "the residuals are correlated over time",
        }[self.kind]

    def errors(self) -> SetErrors:
        """The standard errors that allow for it."""
        if self.kind != "serial":
            return SetErrors("cluster", self.grouping.name)
        return SetErrors(
            "pooled" if self.has_repeated_times else "hac", self.grouping.name, self.lags
        )

    def units(self) -> Units | None:
        """None if any row may be related to any other."""
        if self.stated and not self.serial:
            return None
        if self.kind == "serial":
            return time_blocks(self.grouping.codes, self.lags, self.clause)
        return Units(self.grouping.codes, self.clause)


@dataclass(frozen=True, eq=False)
class Found:
    best: Dependence
    pvalue: float  # corrected for the number of ways tried
    tried: tuple[Dependence, ...]
    ratios: Mapping[str, float]  # the standard errors that allow for `best`, over the present ones
    move: Move | None = None  # to a better correlation than the one that the model states
    moved: float = 1.0  # the largest factor by which that moves a standard error
    level: float = 1.0  # the same as `ratios`, for the mean prediction

    @property
    def ratio(self) -> float:
        if self.best.stated:
            return max(largest_factor(self.ratios), self.moved)
        return max(self.ratios.values(), default=1.0)

    @property
    def severity(self) -> float:
        limit = MINOR_STATED_RATIO if self.best.stated else MINOR_RATIO
        by_errors = np.log(max(self.ratio, 1.0)) / np.log(limit)
        by_level = abs(np.log(self.level)) / np.log(MINOR_RATIO)
        return float(
            max(by_errors, by_level, abs(self.best.likeness.correlation) / MINOR_CORRELATION)
        )


def find_dependence(context: Context) -> Found | None:
    """Beyond the user's own clusters. None if there is nothing to try."""

    def find() -> Found | None:
        margins = enumerate(context.fit.margins())
        tried = tuple(replace(way, margin=k) for k, fit in margins for way in _ways(fit))
        if not tried:
            return None
        best = min(tried, key=lambda way: (way.likeness.pvalue, -abs(way.likeness.z)))
        fit, pvalue = context.fit, float(sidak(best.likeness.pvalue, len(tried)))
        if best.kind == "panel":  # a lasting effect of the unit is the plainer account
            same = (w for w in tried if w.kind == "cluster" and w.grouping is best.grouping)
            plain = (w for w in same if w.likeness.correlation >= MINOR_CORRELATION)
            best = next(plain, best)
        if not best.stated:
            return Found(
                best, pvalue, tried, needs.if_possible(error_ratios, fit, best.errors()) or {}
            )
        move = better_correlation(fit, best.stated)
        ratios, level = error_ratios_of(fit, best.stated, move)
        return Found(best, pvalue, tried, ratios, move, refit_change(fit, move), level)

    return context.remember("dependence", find)


def _ways(fit: Fit) -> Iterator[Dependence]:
    model, residuals = fit.model, fit.residuals()
    values, basis, time = residuals.pearson, residuals.basis, model.structure.time
    own, groupings = model.covariance.clusters, list(model.structure.clusters)
    if errors := model.covariance.correlation:
        rows = Grouping("the order of the rows", errors.times, is_guess=True)
        for each in misstatements(fit):
            yield Dependence("serial", rows, each.likeness, each.serial, stated=each)
        if time and is_series(errors) and _is_monotone(time.codes[np.argsort(errors.places)]):
            time = None  # it has just been tested
    if time and FEWEST_BLOCKS <= time.count < model.n_rows:
        groupings.append(time)
    if effects := needs.if_possible(fit.group_effects):  # whitening has dealt with its own groups
        own, groupings = None, [g for g in groupings if not effects.spans(np.sin(g.codes + 1.0))]
    for grouping in groupings:
        if own is None:
            likeness = within_groups(values, basis, grouping.codes)
        else:
            likeness = beyond_clusters(values, grouping.codes, own)
        if likeness:
            yield Dependence("cluster", grouping, likeness)
    if time is None:
        return
    if (unit := _panel_unit(model, time)) is not None:
        if own is None and (likeness := successive(values, basis, unit.codes, time.codes)):
            yield Dependence("panel", unit, likeness)
    elif time.count >= MIN_TIMES and (own is None or Grouping("", own).is_within(time.codes)):
        is_measured = model.response.is_linear and model.response.kind is None
        serial = serial_correlation(
            values, basis, time.codes, is_measured and model.n_rows <= RANKED_ROWS
        )
        yield Dependence("serial", time, serial.likeness, serial)


def _is_monotone(codes: Array) -> bool:
    steps = np.diff(codes)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _panel_unit(model: CanonicalModel, time: Grouping) -> Grouping | None:
    """A grouping, or a factor of the model, in which no time comes twice."""
    if time.count == model.n_rows:
        return None
    factors = (
        Grouping(variable.name, variable.values, is_guess=True)
        for variable in model.variables.values()
        if len(variable.levels or ()) * time.count >= model.n_rows
    )
    for unit in (*filter(None, [model.own_groups]), *model.structure.clusters, *factors):
        if unit.is_panel_over(time):
            return unit
    return None
