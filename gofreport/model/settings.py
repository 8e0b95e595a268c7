"""A move that changes the settings of a fit, and not its form."""

from dataclasses import dataclass, replace

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Reoptimise


@dataclass(frozen=True)
class SetOptions(Reoptimise):
    """The same model, with these arguments of the library's own."""

    method: str = ""
    options: tuple[tuple[str, float], ...] = ()
    drops_penalty: bool = False
    standardises: bool = False

    @property
    def tags(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("drop:(penalty)",) if self.drops_penalty else ("optimiser",)

    @property
    def action(self) -> str:
        given = ", ".join(f"{name}={value:g}" for name, value in self.options)
        return f"Fit the model with {given}" + ", on standardised columns" * self.standardises

    def apply(self, model: CanonicalModel) -> CanonicalModel:
        penalty = "none" if self.drops_penalty else model.origin.penalty
        return model.changed(origin=replace(model.origin, converged=True, penalty=penalty))


DROP_PENALTY = SetOptions(options=(("alpha", 0),), drops_penalty=True)
