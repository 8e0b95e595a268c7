"""The form in which every test sees the data: rows in canonical order, columns standardised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gofreport.model.covariance import Covariance
from gofreport.model.design import Design
from gofreport.model.ordering import canonical_order
from gofreport.model.power import Power
from gofreport.model.record import Origin, Regression, Rows
from gofreport.model.response import Response
from gofreport.model.structure import Grouping, Structure, Units, time_blocks
from gofreport.model.terms import Function, Term, Variable
from gofreport.runtime.arrays import CACHED_VALUES, Array, empty_design
from gofreport.runtime.caching import cached_property
from gofreport.runtime.parallel import blocks

# Relative to a column's centre, anything smaller is rounding error.
_ROUNDING = 1e-12
_MOST_COPIED = 1_000_000  # values. More variables are sorted only when read, to save memory


@dataclass(frozen=True, eq=False)
class SortedData:
    """A coefficient of `X` over its scale is per unit of the column that was given."""

    X: Array  # root mean square 1 in each column, and centred when there is an intercept
    response: Response
    intercept: bool
    centres: Array
    scales: Array
    names: tuple[str, ...]
    order: Array  # row i here is row order[i] of what was given

    @classmethod
    def of(cls, X: Array, response: Response, intercept: bool, names: tuple[str, ...]) -> Self:
        order = canonical_order(X, response.y, response.weights, response.offset)
        standard, centres, scales = standardise(X, intercept, order)
        return cls(standard, response.take(order), intercept, centres, scales, names, order)

    @property
    def n_rows(self) -> int:
        return self.X.shape[0]

    @property
    def n_columns(self) -> int:
        return self.X.shape[1]

    def column(self, j: int) -> Array:
        """In the units that it was given in. Zeros come back as zeros."""
        values = self.X[:, j] * self.scales[j] + self.centres[j]
        return np.where(np.abs(values) > _ROUNDING * abs(self.centres[j]), values, 0.0)


@dataclass(frozen=True, eq=False)
class CanonicalModel(SortedData):
    """A `Regression` in canonical form. Only `rows` is still in the user's order."""

    terms: tuple[Term, ...]
    variables: Mapping[str, Variable]
    candidates: tuple[Variable, ...]  # variables that were left out
    response_name: str
    rows: Rows
    covariance: Covariance  # its matrix is for the standardised columns
    origin: Origin
    column_units: Array  # as in `Regression`
    # The user's own slopes, as given, and their linear predictor. None for a changed model.
    user_coef: Array | None
    user_eta: Array | None
    user_probabilities: Array | None = None  # in place of `user_eta`, for a model of classes
    user_predictors: Array | None = None  # where a row has several
    side: Design | None = None  # of a second part with terms of its own; not standardised
    structure: Structure = field(default_factory=Structure)
    units: Units | None = None  # None: the rows are taken to be independent
    is_margin: bool = False  # the response is a yes-or-no question about the user's classes
    # What changes have made of the response, and of variables that entered as they are.
    scale: Power = Power()  # noqa: RUF009 (a tuple)
    reexpressed: Mapping[str, Function] = field(default_factory=dict)

    @property
    def positions(self) -> Array:
        """Each row's position in the user's data."""
        return self.rows.positions[self.order]

    @property
    def user_scales(self) -> Array:
        """A standardised coefficient over this is per unit of the user's own variable."""
        return self.scales / self.column_units

    @cached_property
    def coefficient_names(self) -> tuple[str, ...]:
        """The columns' own, unless each has a slope in several equations; then a second part's."""
        family = self.response.family
        own = tuple(f"{n} ({each})" for each in family.equations for n in self.names) or self.names
        return (*own, *map(self.in_second_part, self.second.names if self.second else ()))

    @cached_property
    def second(self) -> Design | None:
        """The design of the second part, whether or not it is the first one's."""
        if not self.response.family.shares_design:
            return self.side
        X = self.X * self.user_scales
        return Design(X, self.names, has_intercept=self.intercept, terms=self.terms)

    def in_second_part(self, name: str) -> str:
        return f"{name} ({self.response.family.second_part})"

    @property
    def columns_by_term(self) -> dict[str, Array]:
        """Those of a second part are numbered after the others."""
        found = {term.name: np.array(term.columns) for term in self.terms}
        for term in (self.second.terms or ()) if self.second else ():
            found[self.in_second_part(term.name)] = self.n_columns + np.array(term.columns)
        return found

    @property
    def coefficient_scales(self) -> Array:
        scales = self.for_coefficients(self.user_scales)
        if self.second is not None:
            scales[self.n_columns :] = standardise(self.second.X, self.second.has_intercept)[2]
        return scales

    def for_coefficients(self, by_column: Array) -> Array:
        """A second part's get 1."""
        ones = np.ones(len(self.second.names) if self.second else 0)
        return np.r_[np.tile(by_column, self.response.family.n_equations), ones]

    def coefficients_of(self, columns: Array) -> Array:
        count = self.response.family.n_equations
        return (np.arange(count)[:, None] * self.n_columns + columns).ravel()

    @property
    def is_fitted_by_ml(self) -> bool:
        return self.origin.penalty == "none" and self.user_coef is not None

    @property
    def dependence_reason(self) -> str:
        """Why a test that needs independent rows is skipped; or nothing."""
        is_related = self.covariance.allows_dependence or self.covariance.correlation
        if self.units is None and not is_related:
            return ""
        reason = self.covariance.dependence if self.units is None else self.units.reason
        return f"This test needs independent rows, but {reason}."

    @property
    def has_related_residuals(self) -> bool:
        return self.units is not None and not self.units.are_modelled

    @property
    def own_groups(self) -> Grouping | None:
        """Those of a mixed model or a GEE."""
        name, codes = self.covariance.grouping, self.covariance.clusters
        return Grouping(name, codes) if name and codes is not None else None

    @cached_property
    def columns_of(self) -> dict[str, list[int]]:
        """The design columns that each variable enters."""
        columns: dict[str, list[int]] = {name: [] for name in self.variables}
        for term in self.terms:
            for name in term.variables:
                columns[name].extend(term.columns)
        return columns

    @cached_property
    def as_entered(self) -> dict[str, Variable]:
        """Each variable in the form that a formula gives it: log(x), if that is its only term."""
        forms = dict(self.variables)
        for name in self.variables if self.origin.formula else self.reexpressed:
            own, variable = self.own_terms(name), self.variables[name]
            own = own[:1] if name in self.reexpressed else own
            plain = variable.levels is not None or any(term.name == variable.code for term in own)
            if not plain and len(own) == 1 and len(own[0].columns) == 1:
                forms[name] = Variable(name, self.column(own[0].columns[0]), own[0].name)
        return forms

    def strongest_first(self, columns: Array, z: Array) -> dict[str, float]:
        """The variables that enter these columns, each with its largest z-score among them."""
        known = np.full(self.n_columns, -1.0)
        known[columns] = z
        best = {name: max(known[j] for j in js) for name, js in self.columns_of.items() if js}
        fitted = sorted((name for name in best if best[name] >= 0), key=lambda name: -best[name])
        return {name: best[name] for name in fitted}

    def own_terms(self, name: str) -> tuple[Term, ...]:
        """Those built from this variable alone."""
        return tuple(term for term in self.terms if term.variables == (name,))

    def grouping(self, name: str) -> Grouping:
        """The clusters, the time or the factor with this name."""
        known = (g for g in (self.own_groups, self.structure.time, *self.structure.clusters) if g)
        found = next((grouping for grouping in known if grouping.name == name), None)
        return found or Grouping(name, self.variables[name].values)

    def row_labels(self, rows: Array) -> list[object]:
        labels = self.rows.labels[self.order[rows]]
        if isinstance(labels, pd.DatetimeIndex):
            labels = labels.astype(str)  # drops a time of midnight
        return [label if isinstance(label, int | str) else str(label) for label in labels.tolist()]

    def group_labels(self, groups: Array) -> list[object]:
        """Of a mixed model's groups."""
        effects, codes = self.covariance.effects, self.covariance.clusters
        assert effects is not None and codes is not None
        labels = effects.labels[np.unique(codes, return_index=True)[1][groups]].tolist()
        return [label if isinstance(label, int | str) else str(label) for label in labels]

    def changed(self, **fields: Any) -> "CanonicalModel":
        """Another model, to which the user's coefficients and their covariance do not apply."""
        covariance = replace(fields.pop("covariance", self.covariance), matrix=None, reported=None)
        return replace(
            self,
            covariance=covariance,
            user_coef=None,
            user_eta=None,
            user_probabilities=None,
            user_predictors=None,
            **fields,
        )


def canonical_model(
    model: Regression, candidates: Sequence[Variable] = (), structure: Structure | None = None
) -> CanonicalModel:
    """The one place where a model's rows and variables are reordered."""
    data = SortedData.of(model.X, model.response, model.has_intercept, model.names)
    if model.origin.weight_kind == "sampling":
        # Only their proportions mean anything, and tiny ones would pass for scarce events.
        weights = data.response.weights / data.response.weights.mean()
        data = replace(data, response=replace(data.response, weights=weights))
    covariance = model.covariance.take(data.order)
    if covariance.matrix is not None:
        matrix = covariance.matrix * np.outer(data.scales, data.scales)
        covariance = replace(covariance, matrix=matrix)
    eta = model.user_predictor()
    is_small = len(data.order) * (len(model.variables) + len(candidates)) <= _MOST_COPIED

    def in_order(variable: Variable) -> Variable:
        return variable.take(data.order) if is_small else replace(variable, order=data.order)

    return CanonicalModel(
        **vars(data),
        terms=model.terms,
        variables={v.name: in_order(v) for v in model.variables},
        candidates=tuple(map(in_order, candidates)),
        response_name=model.response_name,
        rows=model.rows,
        covariance=covariance,
        origin=model.origin,
        column_units=np.ones(data.n_columns) if model.column_units is None else model.column_units,
        user_coef=model.coef,
        user_eta=None if eta is None else eta[data.order],
        user_probabilities=None if model.probabilities is None else model.probabilities[data.order],
        user_predictors=None if model.predictors is None else model.predictors[:, data.order],
        side=model.side and model.side.take(data.order),
        structure=(structure or Structure()).take(data.order),
        units=_assumed_units(covariance, data.order),
    )


def _assumed_units(covariance: Covariance, order: Array) -> Units | None:
    """Those that the user's standard errors imply. Newey and West's go by the order of the rows."""
    if covariance.clusters is not None:
        is_mixed = covariance.effects is not None
        return Units(covariance.clusters, covariance.dependence, are_modelled=is_mixed)
    if covariance.lags is not None:
        return time_blocks(order, covariance.lags, covariance.dependence)
    return None


def standardise(X: Array, centre: bool, rows: Array | None = None) -> tuple[Array, Array, Array]:
    """A copy of `X[rows]` with root mean square 1 in each column, its centres and its scales.

    A column with no variation left becomes zero, with scale 1.
    """
    Z = empty_design(len(X if rows is None else rows), X.shape[1])
    if rows is None:
        Z[:] = X
    elif X.flags.f_contiguous and Z.flags.f_contiguous:
        for column, target in zip(X.T, Z.T, strict=True):
            target[:] = column[rows]
    else:
        for part in blocks(len(rows), CACHED_VALUES // max(X.shape[1], 1)):
            Z[part] = X[rows[part]]
    centres = Z.mean(axis=0) if centre else np.zeros(Z.shape[1])
    Z -= centres
    scales = np.sqrt(np.einsum("ij,ij->j", Z, Z) / len(Z))
    constant = scales <= _ROUNDING * np.abs(centres)
    scales[constant] = 1
    Z[:, constant] = 0
    Z /= scales
    return Z, centres, scales
