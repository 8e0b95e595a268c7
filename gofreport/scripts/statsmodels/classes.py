"""The arguments of MNLogit and OrderedModel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gofreport.model.changes import Move, SetErrors, SetFamily, SetLink, UseAsExposure
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import Listing, quoted
from gofreport.scripts.statsmodels.estimator import Estimator, Target

_QUICK_ROWS = 20_000  # OrderedModel's derivatives are numerical


@dataclass(eq=False)
class ClassEstimator(Estimator):
    @cached_property
    def offsets(self) -> dict[str, Array]:
        given = self.results.model.offset if self.name == "OrderedModel" else None
        return {} if given is None else {"offset": self._each(given)}

    @property
    def is_quick(self) -> bool:
        return self.name == "MNLogit" or self.source.model.n_rows <= _QUICK_ROWS

    def allows(self, move: Move) -> bool:
        if isinstance(move, SetErrors):
            return move.kind != "scale"
        if isinstance(move, SetFamily):
            model = self.source.model
            is_plain = model.intercept and not (self.weights or model.own_groups)
            return is_plain and not model.response.offset.any()
        return not isinstance(move, SetLink | UseAsExposure)

    def after(self, moves: Sequence[Move]) -> Target:
        target = super().after(moves)
        return replace(
            target, name="OrderedModel" if target.family.name == "ordinal" else "MNLogit"
        )

    def arguments(self, target: Target, listing: Listing) -> dict[str, str]:
        if target.name == "MNLogit":
            return {}
        return {"distr": quoted(target.link.name), **self._offset_arguments(target, listing)}

    def solver(self, target: Target) -> list[str]:
        # OrderedModel's default, the simplex method, seldom reaches the optimum.
        return (
            ["disp=0"] if target.name == "MNLogit" else ['method="bfgs"', "maxiter=2000", "disp=0"]
        )
