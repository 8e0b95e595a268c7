"""Changes to a model, as values. Applying one gives a new model, still in canonical order."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gofreport.model.canonical import CanonicalModel, standardise
from gofreport.model.families import Family
from gofreport.model.links import Link
from gofreport.model.structure import Units
from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class AddTerm:
    name: str
    columns: Array
    variables: tuple[Variable, ...] = ()  # that the columns are built from

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        columns, centres, scales = standardise(self.columns, model.intercept)
        added = tuple(range(model.n_columns, model.n_columns + len(scales)))
        new = {v.name: v for v in self.variables if v.name not in model.variables}
        return model.changed(
            X=np.c_[model.X, columns],
            centres=np.r_[model.centres, centres],
            scales=np.r_[model.scales, scales],
            column_units=np.r_[model.column_units, np.ones(len(added))],
            names=(*model.names, *(f"{self.name}[{k}]" for k in range(len(added)))),
            terms=(*model.terms, Term(self.name, added, tuple(v.name for v in self.variables))),
            variables={**model.variables, **new},
        )


@dataclass(frozen=True)
class SetFamily:
    family: Family
    link: Link

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(response=replace(model.response, family=self.family, link=self.link))


@dataclass(frozen=True, eq=False)
class KeepRows:
    rows: Array  # in increasing order

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        X, centres, scales = standardise(model.X, model.intercept, self.rows)
        return model.changed(
            X=X,
            response=model.response.take(self.rows),
            centres=model.centres + centres * model.scales,
            scales=model.scales * scales,
            order=model.order[self.rows],
            variables={name: v.take(self.rows) for name, v in model.variables.items()},
            candidates=tuple(v.take(self.rows) for v in model.candidates),
            covariance=model.covariance.take(self.rows),
            structure=model.structure.take(self.rows),
            units=model.units and model.units.take(self.rows),
        )


@dataclass(frozen=True)
class Rescale:
    """A power of the response, with logs in place of some variables that enter as they are."""

    power: float  # 0 for the log
    shift: float = 0.0  # added to the response first
    logged: tuple[str, ...] = ()

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        X, centres, scales = model.X.copy(), model.centres.copy(), model.scales.copy()
        names, terms = list(model.names), list(model.terms)
        for name in self.logged:
            variable, (j,) = model.variables[name], model.columns_of[name]
            logs = standardise(np.log(variable.values)[:, None], model.intercept)
            X[:, [j]], centres[[j]], scales[[j]] = logs
            names[j] = f"np.log({variable.code})"
            terms = [replace(term, name=names[j]) if j in term.columns else term for term in terms]
        y = special.boxcox(model.response.y + self.shift, self.power)
        return model.changed(
            X=X,
            centres=centres,
            scales=scales,
            names=tuple(names),
            terms=tuple(terms),
            response=replace(model.response, y=y),
            origin=replace(model.origin, is_transformed=True),
        )


@dataclass(frozen=True, eq=False)
class SetUnits:
    """The same model, to be tested on these units."""

    units: Units

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return replace(model, units=self.units)


Change = AddTerm | SetFamily | KeepRows | Rescale | SetUnits
