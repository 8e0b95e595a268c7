"""Changes to a model, as values. Applying one gives a new model, still in canonical order.

A `Move` is one that a repair can make. It holds names, not data, so it applies to any rows of the
model and can be written as code. Its `tags` describe it to programs.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gofreport.model.canonical import CanonicalModel, standardise
from gofreport.model.codes import Code
from gofreport.model.covariance import Covariance
from gofreport.model.design import Design
from gofreport.model.editing import with_term, without_columns, without_terms
from gofreport.model.families import Family, Support
from gofreport.model.features import Feature, Operand
from gofreport.model.links import Link
from gofreport.model.power import Power
from gofreport.model.random_effects import INTERCEPT, RandomEffects
from gofreport.model.structural_moves import StructuralMove
from gofreport.model.structure import Units, time_blocks
from gofreport.model.terms import Term
from gofreport.model.two_part import Counts
from gofreport.model.working_correlation import WorkingCorrelation
from gofreport.runtime.arrays import Array


@dataclass(frozen=True)
class AddTerm:
    """A spline takes the place of its variable's own terms, which it would repeat."""

    feature: Feature

    @property
    def tags(self) -> tuple[str, ...]:
        feature = self.feature
        if feature.shape == "product":
            return (":".join(["interaction", *sorted(feature.names)]),)
        if not feature.operands:
            return (f"add:({feature.shape})",)
        name, function = feature.operands[0]
        if feature.shape == "group mean":
            return (f"group_mean:{name}",)
        kind = "curve" if feature.shape != "linear" else "log" if "log" in function else "add"
        return (f"{kind}:{name}",)

    def replaced(self, model: CanonicalModel) -> tuple[Term, ...]:
        return model.own_terms(self.feature.names[0]) if self.feature.shape == "spline" else ()

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        feature = self.feature
        text, columns = feature.text(model), feature.columns(model)
        variables = {operand.name: operand.raw(model) for operand in feature.operands}
        is_product = feature.shape in ("linear", "product")
        plain = tuple(name for name, function in feature.operands if is_product and not function)
        term = Term(text, (), feature.names, plain=plain)
        changed = with_term(without_terms(model, self.replaced(model)), term, columns)
        if feature.shape == "spline":
            left = {k: v for k, v in model.reexpressed.items() if k not in variables}
            changed = replace(changed, reexpressed=left)
        return replace(changed, variables={**model.variables, **variables})


@dataclass(frozen=True)
class AddToPart:
    """A term for the zero part or the precision, with the main effects that it lacks there."""

    feature: Feature
    part: str  # as the family names it

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(f"{self.part.split()[0]}:{tag}" for tag in AddTerm(self.feature).tags)

    def features(self, model: CanonicalModel) -> list[Feature]:
        own = {term.variables for term in _side_of(model).terms or ()}
        lines = (Feature("linear", (o,)) for o in self.feature.operands if (o.name,) not in own)
        return list(dict.fromkeys([*lines, self.feature]))

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        side = _side_of(model)
        for feature in self.features(model):
            variables = [operand.raw(model) for operand in feature.operands]
            side = side.with_term(feature.text(model), feature.columns(model), variables)
        return model.changed(side=side)


@dataclass(frozen=True)
class Reexpress:
    """A function of a variable in place of it, in its interactions too."""

    operand: Operand

    @property
    def tags(self) -> tuple[str, ...]:
        name, function = self.operand
        return (f"{'elapsed' if function == 'elapsed' else 'log'}:{name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        name, new = self.operand.name, self.operand.variable(model)
        if self.operand.function == "elapsed":
            term = Term(new.code, (), (name,), plain=(name,))
            dated = without_terms(model, model.own_terms(name))
            dated = with_term(dated, term, new.design_columns())
            return replace(dated, variables={**model.variables, name: new})
        old = model.variables[name].values
        ratio = np.divide(new.values, old, out=np.zeros(len(old)), where=old != 0)
        X, centres, scales = model.X.copy("K"), model.centres.copy(), model.scales.copy()
        names, terms, units = list(model.names), list(model.terms), model.column_units.copy()
        for k, term in enumerate(terms):
            if name not in term.variables:
                continue
            js, is_own = list(term.columns), len(term.variables) == 1
            columns = [new.values] if is_own else [model.column(j) * ratio for j in js]
            X[:, js], centres[js], scales[js] = standardise(np.c_[*columns], model.intercept)
            units[js], others = 1.0, tuple(other for other in term.plain if other != name)
            text = new.code if is_own else f"{term.name}, {name} logged"
            terms[k] = replace(term, name=text, plain=others)
            for j in js:
                names[j] = new.code if is_own else f"{names[j]}, {name} logged"
        return model.changed(
            X=X,
            centres=centres,
            scales=scales,
            names=tuple(names),
            terms=tuple(terms),
            column_units=units,
            reexpressed={**model.reexpressed, name: self.operand.function},
        )


@dataclass(frozen=True)
class UseAsExposure:
    """A variable's log as the offset, in place of its one term. The model has no offset yet."""

    name: str

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"exposure:{self.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        response = replace(model.response, offset=np.log(model.variables[self.name].values))
        return replace(without_terms(model, model.own_terms(self.name)), response=response)


@dataclass(frozen=True)
class DropTerms:
    """Terms that the others span. A basis that only repeats the intercept is centred instead."""

    names: tuple[str, ...]
    tags = ("drop",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        terms = [term for term in model.terms if term.name in self.names]
        return without_columns(
            model, [j for t in terms for j in (t.columns[-1:] if t.centred else t.columns)]
        )


@dataclass(frozen=True)
class Rescale:
    scale: Power

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"response:{str(self.scale).replace('square root', 'sqrt')}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(
            response=replace(model.response, y=self.scale.forward(model.response.y)),
            origin=replace(model.origin, is_transformed=True),
            scale=self.scale,
        )


@dataclass(frozen=True)
class SetFamily:
    family: Family
    link: Link

    @property
    def tags(self) -> tuple[str, ...]:
        base = [self.family.base] if isinstance(self.family, Counts) else []
        names = dict.fromkeys([self.family.name, *(name for name in base if name != "poisson")])
        return tuple(f"family:{name}" for name in names)

    def recoded(self, y: Array) -> Array:
        """Classes are numbered from 0."""
        is_classes = self.family.support is Support.CLASSES
        return np.unique(y, return_inverse=True)[1].astype(float) if is_classes else y

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        y, side = self.recoded(model.response.y), None
        if self.family.second_part and not self.family.shares_design:
            side = _side_of(model)
        response = replace(model.response, y=y, family=self.family, link=self.link)
        return model.changed(response=response, side=side)


@dataclass(frozen=True)
class SetLink:
    link: Link

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"link:{self.link.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(response=replace(model.response, link=self.link))


@dataclass(frozen=True)
class SetErrors:
    """In place of the user's standard errors.

    "scale": ordinary ones, with Pearson's estimate of the scale. "robust": HC3 in least squares,
    else HC0. "hac": Newey and West's. "pooled": Driscoll and Kraay's, for rows that share times.
    """

    kind: Literal["scale", "robust", "cluster", "hac", "pooled"]
    grouping: str = ""  # the clusters or the times, as `CanonicalModel.grouping` knows them
    lags: int = 0

    @property
    def tags(self) -> tuple[str, ...]:
        if self.kind == "cluster":
            return (f"errors:cluster:{self.grouping}",)
        return (f"errors:{'hac' if self.kind == 'pooled' else self.kind}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        if self.kind == "scale":
            is_free = model.response.family.has_free_scale
            return model.changed(covariance=Covariance("model" if is_free else "quasi"))
        if self.kind == "robust":
            return model.changed(covariance=Covariance("robust", "robust"))
        codes = model.grouping(self.grouping).codes
        if self.kind == "cluster":
            covariance = Covariance("cluster", "clustered", codes).take(np.arange(len(codes)))
            return model.changed(covariance=covariance, units=Units(codes, covariance.dependence))
        covariance = Covariance("dependent", "HAC")
        units = time_blocks(codes, self.lags, covariance.dependence)
        return model.changed(covariance=covariance, units=units)


@dataclass(frozen=True)
class AddRandomIntercept:
    """Least squares becomes a mixed model."""

    grouping: str  # as `CanonicalModel.grouping` knows it

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"random:intercept:{self.grouping}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        codes = model.grouping(self.grouping).codes
        effects = RandomEffects(np.ones((len(codes), 1)), (INTERCEPT,), codes)
        covariance = Covariance(clusters=codes, effects=effects, grouping=self.grouping)
        covariance = covariance.take(np.arange(len(codes)))
        units = Units(codes, covariance.dependence, are_modelled=True)
        return model.changed(covariance=covariance, units=units)


@dataclass(frozen=True)
class AddRandomSlope:
    """Each group gets its own slope, correlated with its other effects."""

    operand: Operand

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"random:slope:{self.operand.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        assert model.covariance.effects is not None
        variable = self.operand.variable(model)
        values = variable.design_columns()[:, 0]
        effects = model.covariance.effects.with_slope(variable.code, values)
        return model.changed(covariance=replace(model.covariance, effects=effects))


@dataclass(frozen=True)
class AddComponent:
    """Each level of a factor or grouping gets a random effect within each group."""

    name: str  # as `CanonicalModel.grouping` knows it

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"random:nested:{self.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        covariance, groups = model.covariance, model.own_groups
        assert covariance.effects is not None and groups is not None
        cells = model.grouping(self.name).nested_in(groups).codes
        effects = covariance.effects.with_component(self.name, cells)
        return model.changed(covariance=replace(covariance, effects=effects))


@dataclass(frozen=True)
class UseGee:
    """In place of a mixed model: an exchangeable working correlation, and robust errors."""

    tags = ("model:gee",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        own = model.covariance
        assert own.clusters is not None
        working = WorkingCorrelation("exchangeable", "exchangeable")
        covariance = replace(own, kind="cluster", label="robust", effects=None, working=working)
        return model.changed(covariance=covariance, units=Units(own.clusters, own.dependence))


@dataclass(frozen=True)
class Reoptimise:
    """The same model, by an optimiser that is slower and surer."""

    method: str
    start: tuple[float, ...] = ()  # the library's parameters, where its own start leads astray
    tags = ("optimiser",)

    def __str__(self) -> str:
        return f'method="{self.method}"' + " and maxiter=2000" * (self.method == "bfgs")

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(origin=replace(model.origin, converged=True))


@dataclass(frozen=True)
class ExposureAsOffset:
    """The same model, for a library that misreads its exposure."""

    tags = ("offset",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        covariance = replace(model.covariance, departures=frozenset())
        return model.changed(covariance=covariance, origin=replace(model.origin, converged=True))


@dataclass(frozen=True)
class DropRows:
    positions: tuple[int, ...]  # in the user's data, in increasing order
    code: Code | None = None  # if they are exactly the rows that hold it
    tags = ("rows",)

    @classmethod
    def of(cls, model: CanonicalModel, rows: Array, code: Code | None = None) -> "DropRows":
        return cls(tuple(np.unique(model.positions[rows]).tolist()), code)

    def rows(self, model: CanonicalModel) -> Array:
        return np.flatnonzero(np.isin(model.positions, self.positions))

    def labels(self, model: CanonicalModel) -> list[object]:
        """In the user's order."""
        rows = self.rows(model)
        return model.row_labels(rows[np.unique(model.positions[rows], return_index=True)[1]])

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return KeepRows(np.delete(np.arange(model.n_rows), self.rows(model))).apply(model)


@dataclass(frozen=True)
class DropClassWeights:
    tags = ("drop:(class weights)",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(origin=replace(model.origin, class_weighted=False))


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
            side=model.side and model.side.take(self.rows),
            structure=model.structure.take(self.rows),
            units=model.units and model.units.take(self.rows),
        )


@dataclass(frozen=True, eq=False)
class SetUnits:
    """The same model, to be tested on these units."""

    units: Units

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return replace(model, units=self.units)


@dataclass(frozen=True, eq=False)
class SetResponse:
    """The same model, for simulated data."""

    y: Array

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        return model.changed(response=replace(model.response, y=self.y))


Move = (
    AddTerm
    | AddToPart
    | Reexpress
    | UseAsExposure
    | DropTerms
    | Rescale
    | SetFamily
    | SetLink
    | SetErrors
    | AddRandomIntercept
    | AddRandomSlope
    | AddComponent
    | UseGee
    | Reoptimise
    | ExposureAsOffset
    | DropRows
    | DropClassWeights
    | StructuralMove
)
Change = Move | KeepRows | SetUnits | SetResponse


def _side_of(model: CanonicalModel) -> Design:
    """A new second part starts as a constant."""
    return model.side or Design(np.zeros((model.n_rows, 0)), (), has_intercept=True, terms=())
