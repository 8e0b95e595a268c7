"""Add columns to a canonical model, and take them out."""

from dataclasses import replace

import numpy as np

from gofreport.model.canonical import CanonicalModel, standardise
from gofreport.model.terms import Term
from gofreport.runtime.arrays import Array, side_by_side


def with_term(model: CanonicalModel, term: Term, columns: Array) -> CanonicalModel:
    columns, centres, scales = standardise(columns, model.intercept)
    count = len(scales)
    names = term.name.split(" + I(")  # a cubic has a name for each of its two columns
    names[1:] = [f"I({name}" for name in names[1:]]
    if len(names) != count:
        names = [term.name] if count == 1 else [f"{term.name}[{k}]" for k in range(count)]
    places = tuple(range(model.n_columns, model.n_columns + count))
    return model.changed(
        X=side_by_side(model.X, columns),
        centres=np.r_[model.centres, centres],
        scales=np.r_[model.scales, scales],
        column_units=np.r_[model.column_units, np.ones(count)],
        names=(*model.names, *names),
        terms=(*model.terms, replace(term, columns=places)),
    )


def without_terms(model: CanonicalModel, terms: tuple[Term, ...]) -> CanonicalModel:
    return without_columns(model, [j for term in terms for j in term.columns]) if terms else model


def without_columns(model: CanonicalModel, columns: list[int]) -> CanonicalModel:
    kept = np.delete(np.arange(model.n_columns), columns)
    place = {j: k for k, j in enumerate(kept.tolist())}
    terms = (
        replace(term, columns=tuple(place[j] for j in term.columns if j in place))
        for term in model.terms
    )
    left = tuple(term for term in terms if term.columns)
    used = {name for term in left for name in term.variables}
    return model.changed(
        X=side_by_side(model.X[:, kept]),
        centres=model.centres[kept],
        scales=model.scales[kept],
        column_units=model.column_units[kept],
        names=tuple(model.names[j] for j in kept),
        terms=left,
        variables={name: v for name, v in model.variables.items() if name in used},
    )
