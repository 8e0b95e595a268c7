"""The arguments of a MixedLM or a GEE, other than the fixed part and the random effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.statsmodels.grouped import given_times
from gofreport.model.changes import (
    AddComponent,
    AddRandomIntercept,
    AddRandomSlope,
    Move,
    Reexpress,
    Reoptimise,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
    UseGee,
)
from gofreport.model.families import Family
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import Listing, quoted
from gofreport.scripts.statsmodels.errors import Errors, grouping_codes
from gofreport.scripts.statsmodels.estimator import Estimator, Target
from gofreport.scripts.statsmodels.families import family_code
from gofreport.scripts.writer import Unwritable

# The library loops over the groups in Python. With more, a refit would outlast the checks.
_QUICK_GROUPS = {"MixedLM": 400, "GEE": 1500}


@dataclass(eq=False)
class GroupedEstimator(Estimator):
    def __post_init__(self) -> None:
        is_gee = self.name == "GEE"
        self._structure = (
            _structure_code(self.results.model.cov_struct) if is_gee else "Exchangeable()"
        )

    @cached_property
    def weights(self) -> dict[str, Array]:
        given = self.results.model.weights if self.name == "GEE" else None
        return {} if given is None else {"weights": self._each(given)}

    @property
    def is_quick(self) -> bool:
        most = _QUICK_GROUPS["GEE" if self.name == "GEE" else "MixedLM"]
        return (self.source.model.covariance.n_clusters or 0) <= most

    def allows(self, move: Move) -> bool:
        covariance = self.source.model.covariance
        match move:
            case AddRandomIntercept():
                return self.name == "OLS"
            case SetErrors(kind, grouping):
                if kind != "cluster" or covariance.working is None:
                    return False
                # Under any other working correlation, new groups would change the estimates.
                return grouping == covariance.grouping or covariance.working.form == "independence"
            case Reexpress(operand):  # its random slope would be left without a fixed one
                return not self._has_random_slope(operand.name)
            case AddRandomSlope() | AddComponent() | UseGee() | Reoptimise():
                return covariance.effects is not None
        return super().allows(move)

    def after(self, moves: Sequence[Move]) -> Target:
        needs_gee = any(isinstance(m, UseGee | SetFamily | SetLink | UseAsExposure) for m in moves)
        is_surer = any(isinstance(move, Reoptimise) for move in moves)
        name = "GEE" if needs_gee or self.name == "GEE" else "MixedLM"
        return replace(super().after(moves), name=name, is_surer=is_surer)

    def arguments(self, target: Target, listing: Listing) -> dict[str, str]:
        model, arguments = self.results.model, {"groups": self._groups(target, listing)}
        if target.name == "MixedLM":
            return arguments | ({"missing": '"drop"'} if was_trimmed(self.results.model) else {})
        arguments |= super().arguments(target, listing)
        arguments["cov_struct"] = f"sm.cov_struct.{self._structure}"
        if self.name == "GEE" and (times := given_times(model)) is not None:
            arguments["time"] = f"np.asarray({self._values(listing, 'time', times)})"
        if self.name == "GEE" and model.dep_data is not None:
            arguments["dep_data"] = self._values(listing, "dep_data", np.asarray(model.dep_data))
        return arguments

    def errors(self, target: Target) -> Errors:
        errors = Errors(needs_exact_rows=True)
        if target.name == "MixedLM":
            return errors
        model = self.source.model
        kind = self.results.cov_type if self.name == "GEE" and target.errors is None else None
        if kind is None:
            count = model.grouping(self._grouping(target)).count
            kind = model.covariance.robust_kind(count)
        errors.cov_type = None if kind == "robust" else kind
        if kind == "naive" and model.covariance.kind == "quasi":
            errors.scale = '"X2"'
        return errors

    def solver(self, target: Target) -> list[str]:
        if target.name == "GEE":
            return []
        surer = ['method="powell"', "ftol=1e-10"] * target.is_surer
        return [*["reml=False"] * (not getattr(self.results, "reml", True)), *surer]

    def _can_fit(self, family: Family, link: Link) -> bool:
        return not family.has_estimated_shape and super()._can_fit(family, link)

    def _distribution(self, target: Target) -> dict[str, str]:
        is_same = self.name == "GEE" and target.family == self.source.model.response.family
        code = family_code(
            target.family, target.link, self.results.model.family if is_same else None
        )
        return {} if code == "sm.families.Gaussian()" else {"family": code}

    def _grouping(self, target: Target) -> str:
        return target.errors.grouping if target.errors else self.source.model.covariance.grouping

    def _groups(self, target: Target, listing: Listing) -> str:
        source, name = self.source, self._grouping(target)
        codes, at = grouping_codes(source, name)
        found = source.grouping(codes, at, name, is_time=False)
        if found is None:
            return source.borrow(listing, "groups", codes, at, "the number of the group")
        is_named = source.model.origin.formula is not None and name in source.labels
        return quoted(name) if is_named and found[0] == source.code(name) else found[0]

    def _values(self, listing: Listing, name: str, values: Array) -> str:
        source, meaning = self.source, f"the {name} of your fit"
        if values.shape[1:] == (1,) and name == "time":
            return source.vector(listing, name, values[:, 0], meaning)
        return source.borrow(listing, name, values, source.used, meaning)

    def _has_random_slope(self, name: str) -> bool:
        model = self.source.model
        effects, variable = model.covariance.effects, model.variables.get(name)
        if effects is None or variable is None:
            return False
        return any(np.allclose(column, variable.values) for column in effects.columns.T)


def _structure_code(structure: Any) -> str:
    name = type(structure).__name__
    if not type(structure).__module__.startswith("statsmodels."):
        raise Unwritable
    if name in ("Independence", "Exchangeable", "Unstructured", "Nested"):
        return f"{name}()"
    if name == "Stationary":
        return f"{name}(max_lag={int(structure.max_lag)}, grid={structure.grid})"
    if name == "Autoregressive" and structure.dist_func.__module__.startswith("statsmodels."):
        return f"{name}(grid={structure.grid})"
    raise Unwritable


def was_trimmed(model: Any) -> bool:
    """With missing="drop", a MixedLM keeps only the complete rows of its formulas' columns."""
    frame = getattr(model.data, "frame", None)
    if type(model).__name__ != "MixedLM" or not isinstance(frame, pd.DataFrame):
        return False
    columns = (column.to_numpy() for _, column in frame.items())
    return not any(np.array_equal(values, model.groups) for values in columns)
