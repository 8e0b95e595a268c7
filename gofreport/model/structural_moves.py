"""The moves of an additive model's smooths, and of correlated errors."""

from dataclasses import dataclass, replace

import numpy as np

from gofreport.model.canonical import CanonicalModel, standardise
from gofreport.model.correlation import Autoregression, GivenCovariance
from gofreport.model.terms import Term, smooth_terms


@dataclass(frozen=True)
class EnlargeBasis:
    """The smooth of this variable keeps its penalty weight."""

    name: str
    df: int

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"smooth:basis:{self.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        term = smooth_terms(model.terms)[self.name]
        assert term.smooth is not None
        smooth, columns = term.smooth.resized(model.variables[self.name].values, self.df)
        columns, centres, scales = standardise(columns, model.intercept)
        start, stop, count = term.columns[0], term.columns[-1] + 1, len(scales)

        def moved(other: Term) -> Term:
            if other is term:
                return replace(term, columns=tuple(range(start, start + count)), smooth=smooth)
            shift = start + count - stop
            return replace(other, columns=tuple(j + shift * (j >= stop) for j in other.columns))

        names = (f"{self.name}_s{k}" for k in range(count))
        return model.changed(
            X=np.hstack([model.X[:, :start], columns, model.X[:, stop:]]),
            centres=np.r_[model.centres[:start], centres, model.centres[stop:]],
            scales=np.r_[model.scales[:start], scales, model.scales[stop:]],
            column_units=np.ones(model.n_columns + count - len(term.columns)),
            names=(*model.names[:start], *names, *model.names[stop:]),
            terms=tuple(map(moved, model.terms)),
        )


@dataclass(frozen=True)
class SetPenalty:
    """The weight of the penalty on this variable's smooth."""

    name: str
    alpha: float

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"smooth:penalty:{self.name}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        term = smooth_terms(model.terms)[self.name]
        assert term.smooth is not None
        new = replace(term, smooth=replace(term.smooth, alpha=self.alpha))
        return model.changed(terms=tuple(new if each is term else each for each in model.terms))


@dataclass(frozen=True)
class ScaleCorrelations:
    """Those of a given covariance matrix, all by one factor. The variances stay."""

    factor: float
    tags = ("errors:sigma",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        own = model.covariance.correlation
        assert isinstance(own, GivenCovariance)
        matrix = self.factor * own.matrix
        np.fill_diagonal(matrix, np.diag(own.matrix))
        errors = replace(own, matrix=matrix, inverse_root=None)
        return model.changed(covariance=replace(model.covariance, correlation=errors))


@dataclass(frozen=True)
class SetOrder:
    """Autoregressive errors of this order, estimated until they settle."""

    order: int

    @property
    def tags(self) -> tuple[str, ...]:
        return (f"errors:ar:{self.order}",)

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        own = model.covariance.correlation
        assert own is not None
        errors = Autoregression(own.places, np.zeros(self.order), "estimated")
        # Blocks of time stood in for the correlation that this now models.
        units = model.units if model.covariance.allows_dependence else None
        return model.changed(covariance=replace(model.covariance, correlation=errors), units=units)


StructuralMove = EnlargeBasis | SetPenalty | ScaleCorrelations | SetOrder
