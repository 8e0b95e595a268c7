"""Changed copies of a model, to see by refitting what a fix would do."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gofreport.checks.context import Workspace
from gofreport.checks.outcome import NotApplicable
from gofreport.model.families import Family
from gofreport.model.links import Link
from gofreport.model.record import Model
from gofreport.model.response import Response
from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array


def with_rows(workspace: Workspace, rows: Array) -> Workspace:
    """Only these rows, which count in canonical order."""
    model, options = workspace.model, workspace.options
    kept = np.sort(workspace.order[rows])
    clusters = model.errors.clusters
    model = replace(
        model,
        X=model.X[kept],
        response=model.response.take(kept),
        variables=tuple(variable.take(kept) for variable in model.variables),
        rows=model.rows.take(kept),
        errors=replace(model.errors, clusters=None if clusters is None else clusters[kept]),
    )
    options = replace(options, candidates=tuple(v.take(kept) for v in options.candidates))
    return Workspace(_forget_fit(model), options, workspace, workspace.baseline.columns)


def sampled(workspace: Workspace) -> Workspace:
    """The workspace itself, or a random part of it when refits would be slow."""
    rows = workspace.sample_rows
    return workspace if rows is None else with_rows(workspace, rows)


def with_response(workspace: Workspace, response: Response) -> Workspace:
    """Another family, link or weights. `response` is in the model's row order."""
    model = _forget_fit(replace(workspace.model, response=response))
    return Workspace(model, workspace.options, workspace, workspace.baseline.columns)


def with_families(workspace: Workspace, forms: Iterable[tuple[Family, Link]]) -> list[Workspace]:
    """The model under each family and link that gives a usable fit."""
    refits = []
    for family, link in forms:
        refit = with_response(
            workspace, replace(workspace.model.response, family=family, link=link)
        )
        with suppress(NotApplicable):
            _ = refit.baseline
            refits.append(refit)
    return refits


def with_term(
    workspace: Workspace, name: str, columns: Array, variables: Sequence[Variable]
) -> Workspace:
    """One more term, with `columns` in the model's row order, and its variables' own columns."""
    model, known = workspace.model, workspace.variables
    added = np.arange(workspace.n_columns, workspace.n_columns + columns.shape[1])
    model = replace(
        model,
        X=np.c_[model.X, columns],
        names=(*model.names, *(f"{name}[{k}]" for k in range(len(added)))),
        terms=(*model.terms, Term(name, tuple(added), tuple(v.name for v in variables))),
        variables=(*model.variables, *(v for v in variables if v.name not in known)),
        column_units=None,
    )
    kept = np.union1d(main_columns(workspace, variables), added)
    return Workspace(_forget_fit(model), workspace.options, workspace, kept)


def main_columns(workspace: Workspace, variables: Sequence[Variable]) -> Array:
    """The refit's columns, and those of `variables` if selection had left them out."""
    columns = workspace.baseline.columns
    if not workspace.sparse:
        return columns
    own = [j for variable in variables for j in workspace.columns_of.get(variable.name, ())[:10]]
    return np.union1d(columns, np.array(own, dtype=int))


def design_columns(variable: Variable) -> Array:
    """A variable as a formula would enter it: itself, or one column for each later level."""
    if variable.levels is None:
        return np.asarray(variable.values, dtype=float)[:, None]
    common = np.argsort(-np.bincount(variable.values), kind="stable")[1:50]
    return (variable.values[:, None] == common).astype(float)


def deviance_share(before: Workspace, after: Workspace) -> float:
    """The share of the deviance that a repair removes, less what chance alone would remove."""
    old, new = before.refit, after.refit
    added = old.df_residual - new.df_residual
    # The old family judges both fits, since a refitted alpha would change the yardstick.
    gain = old.fit.deviance - replace(old.response, link=new.response.link).deviance(
        after.in_order_of(before, new.fit.eta)
    )
    scale = 1.0 if new.response.is_binary else new.fit.deviance / max(new.df_residual, 1)
    return max(gain - added * scale, 0.0) / old.fit.deviance


def _forget_fit(model: Model) -> Model:
    return replace(model, coef=None, errors=replace(model.errors, covariance=None))
