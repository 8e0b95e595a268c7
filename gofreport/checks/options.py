"""The options of `diagnose`, checked against the model before any work starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gofreport.model.canonical import CanonicalModel
from gofreport.model.design import unique_names
from gofreport.model.record import Regression
from gofreport.model.terms import Variable, elapsed_days_code, formula_code
from gofreport.runtime.arguments import did_you_mean
from gofreport.runtime.arrays import Array, as_matrix, column_names, require_finite
from gofreport.runtime.seeds import Seeds


class Effort(NamedTuple):
    n_splits: int
    n_resamples: int


EffortName = Literal["quick", "standard", "thorough"]
EFFORTS: dict[EffortName, Effort] = {
    "quick": Effort(1, 999),
    "standard": Effort(3, 1999),
    "thorough": Effort(10, 9999),
}
_MOST_RESAMPLES = 49_999
# Derived: a two-sided p-value is at least 2 / resamples, and a check may get a 20th of the level.
_RESAMPLES_TIMES_ALPHA = 40


@dataclass(frozen=True, eq=False)
class Options:
    seeds: Seeds
    alpha: float = 0.05
    effort: EffortName = "standard"
    n_jobs: int = 1
    groups: Mapping[str, Array] | None = None
    sparsity: int | None = None
    beta_min: float | None = None
    threshold: float | None = None
    learner: Any = field(default=None, repr=False)
    uses_learner: bool = True  # seldom between the steps of a plan, which only a named term helps
    # For the published tests: the model before it was sorted and standardised.
    as_given: Regression | None = field(default=None, repr=False)

    @property
    def n_splits(self) -> int:
        return EFFORTS[self.effort].n_splits

    @property
    def n_resamples(self) -> int:
        """Enough for the smallest attainable p-value to clear a check's share of `alpha`."""
        needed = min(int(_RESAMPLES_TIMES_ALPHA / self.alpha), _MOST_RESAMPLES)
        return max(EFFORTS[self.effort].n_resamples, needed)


def read_groups(groups: Any, model: Regression | CanonicalModel) -> dict[str, Array]:
    """Each group's columns, from names, terms, variables or positions in the user's design."""
    if not isinstance(groups, Mapping) or not groups:
        raise ValueError(
            "`groups` must map a name to its columns, as in {'diet': ['fat', 'sugar']}; "
            f"got {groups!r}."
        )
    by_name: dict[str, list[int]] = {}
    for term in model.terms:
        for variable in term.variables:
            by_name.setdefault(variable, []).extend(term.columns)
    by_name |= {name: [j] for j, name in enumerate(model.names)}
    by_name |= {term.name: list(term.columns) for term in model.terms}
    family, first = model.response.family, len(model.names)
    for term in (model.side.terms or ()) if model.side else model.terms * family.shares_design:
        columns = [first + j for j in term.columns]
        by_name = {term.name: columns, f"{term.name} ({family.second_part})": columns} | by_name
        by_name = dict.fromkeys(term.variables[:1] * (len(term.variables) == 1), columns) | by_name
    # Formula engines respace terms, so "I(x**2)" must find "I(x ** 2)".
    by_name = {name.replace(" ", ""): columns for name, columns in by_name.items()} | by_name
    resolved = {}
    for name, members in groups.items():
        several = np.iterable(members) and not isinstance(members, str)
        columns = [
            column
            for member in (members if several else [members])
            for column in _member_columns(member, name, by_name, model)
        ]
        if not columns:
            raise ValueError(f"Group {name!r} is empty. List at least one column in it.")
        resolved[str(name)] = np.unique(columns)
    return resolved


def _member_columns(
    member: Any, group: Any, by_name: dict[str, list[int]], model: Regression | CanonicalModel
) -> list[int]:
    constant = model.origin.constant_position
    width = len(model.names) + (constant is not None)
    if isinstance(member, str):
        if columns := by_name.get(member) or by_name.get(member.replace(" ", "")):
            return columns
    elif isinstance(member, Integral) and not isinstance(member, bool):
        position = int(member)
        if position == constant:
            raise ValueError(
                f"Group {group!r} holds position {position}, which is the constant column of "
                "your design. Groups test predictors only; leave it out."
            )
        if 0 <= position < width:
            return [position - (constant is not None and position > constant)]
    shown = member.item() if isinstance(member, np.generic) else member
    known = ", ".join(map(repr, model.names[:6])) + (", ..." if len(model.names) > 6 else "")
    raise ValueError(
        f"Group {group!r} holds {shown!r}, which is not a column, term or variable of the model."
        f"{did_you_mean(member, by_name) if isinstance(member, str) else ''} "
        f"Use a name ({known}) or a position from 0 to {width - 1:,}."
    )


def read_candidates(candidates: Any, model: Regression) -> tuple[Variable, ...]:
    """Left-out variables, lined up with the model's rows. Text columns become factors."""
    frame = _candidate_frame(candidates)
    if not frame.shape[1]:
        raise ValueError("`candidates` has no columns. Pass at least one variable, or None.")
    has_labels = isinstance(candidates, pd.DataFrame | pd.Series)
    frame = frame.iloc[model.rows.find(frame.index, has_labels, "candidates")]
    variables = []
    for name, (_, column) in zip(
        unique_names(column_names(frame) or []), frame.items(), strict=True
    ):
        if column.isna().any():
            raise ValueError(
                f"Candidate {name!r} has missing values in rows that the model used. "
                "Impute them, or refit the model without those rows."
            )
        code = formula_code(name)
        if pd.api.types.is_datetime64_any_dtype(column):
            column = (column - column.min()).dt.total_seconds() / 86_400
            code = elapsed_days_code(name)
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(dtype=float, copy=True)
            require_finite(values, f"candidates[{name!r}]")
            variables.append(Variable(name, values, code))
        else:
            levels, codes = np.unique(column.astype(str).to_numpy(dtype=str), return_inverse=True)
            variables.append(Variable(name, codes, f"C({code})", tuple(levels.tolist())))
    return tuple(variables)


def _candidate_frame(candidates: Any) -> pd.DataFrame:
    if isinstance(candidates, pd.Series):
        return candidates.to_frame("candidate" if candidates.name is None else candidates.name)
    if isinstance(candidates, pd.DataFrame | Mapping):
        return pd.DataFrame(candidates)
    if names := column_names(candidates):
        return pd.DataFrame({name: candidates[name].to_numpy() for name in names})
    values = candidates if hasattr(candidates, "toarray") else np.asarray(candidates)
    if values.ndim == 1:
        values = values[:, None]
    # Missing values are judged later, in the rows that the model used.
    if values.ndim != 2 or values.dtype.kind != "f" or hasattr(values, "toarray"):
        values = as_matrix(values, "candidates")
    return pd.DataFrame(values, columns=[f"candidate_{j}" for j in range(values.shape[1])])
