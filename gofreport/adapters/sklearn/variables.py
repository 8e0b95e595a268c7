"""Group a Pipeline's columns into terms, each with the variables that it is made from."""

from dataclasses import replace

import numpy as np

from gofreport.adapters.raw_variables import factor_variable
from gofreport.adapters.sklearn.columns import Column, Source, as_floats
from gofreport.model.design import Design
from gofreport.model.terms import Term, Variable, formula_code


def with_terms(design: Design, columns: list[Column]) -> Design:
    versions: dict[object, list[Source]] = {}
    for column in columns:
        for source in column.sources:
            versions.setdefault(source.key, []).append(source)
    variables: dict[str, Variable] = {}
    recovered: dict[object, str] = {}
    for key, sources in versions.items():
        if variable := _variable(_free_name(sources[0].name, variables), sources):
            variables[variable.name], recovered[key] = variable, variable.name

    members: dict[str, list[int]] = {}
    uses: dict[str, dict[str, None]] = {}
    for j, column in enumerate(columns):
        names = [recovered[source.key] for source in column.sources if source.key in recovered]
        if not names or len(names) < len(column.sources):
            name = _free_name(design.names[j], variables)
            variables[name] = Variable(name, design.X[:, j], formula_code(name))
            names = [name]
        members.setdefault(column.term, []).append(j)
        uses.setdefault(column.term, {}).update(dict.fromkeys(names))
    terms = tuple(Term(name, tuple(members[name]), tuple(uses[name])) for name in members)
    used = dict.fromkeys(name for term in terms for name in term.variables)
    return replace(design, terms=terms, variables=tuple(variables[name] for name in used))


def _variable(name: str, versions: list[Source]) -> Variable | None:
    """None for numbers that still have gaps."""
    factors = [source for source in versions if source.is_factor]
    # An imputed version comes first: in the others, a marker such as -999 would pass for data.
    values = max(factors or versions, key=lambda source: source.is_imputed).read()
    if not factors:
        try:
            numbers = as_floats(values)
        except (TypeError, ValueError):
            return None
        return Variable(name, numbers, formula_code(name)) if np.isfinite(numbers).all() else None
    return factor_variable(name, values, f"C({formula_code(name)})")


def _free_name(name: str, taken: dict[str, Variable]) -> str:
    while name in taken:
        name += "'"
    return name
