"""Families beyond the GLM, whose likelihood has further predictors: a zero part, or a precision."""

from dataclasses import dataclass, field, replace
from typing import Literal

from gofreport.model.families import POISSON, Family, NegativeBinomial, Support
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array, is_whole

Base = Literal["poisson", "negative_binomial", "generalised_poisson"]
_BASES = {"poisson": "Poisson", "negative_binomial": "negative binomial"}


@dataclass(frozen=True)
class RowFamily(Family):
    """Each row has a likelihood, but no variance function that would make it a GLM."""

    second_link: Link = field(default_factory=lambda: Link("logit"))

    loss_name = "variation"
    has_constant_variance = False
    is_glm = False


@dataclass(frozen=True)
class Counts(RowFamily):
    """Named "zero_inflated", "hurdle", "truncated" or "generalised_poisson".

    The link gives the mean of the `base` counts, before any zeros are added or removed. Their
    variance is mu (1 + q), or for the generalised Poisson mu (1 + q)², with q = alpha mu^(power-1).
    A hurdle's `second_link` gives the chance of a count above zero. Its parameter is the alpha of
    a negative binomial zero model, and 0 for a Poisson one.
    """

    power: float = 2.0
    base: Base = "poisson"
    cut: int = 0  # a truncated model sees only counts above it

    support = Support.COUNT
    usual_links = ()

    def __str__(self) -> str:
        truncated = "zero-truncated " if not self.cut else "truncated "
        kind = {"zero_inflated": "zero-inflated ", "hurdle": "hurdle ", "truncated": truncated}
        return kind.get(self.name, "") + _BASES.get(self.base, "generalised Poisson")

    @property
    def has_estimated_shape(self) -> bool:
        return self.base != "poisson"

    @property
    def second_part(self) -> str:
        return "zero part" if self.name in ("zero_inflated", "hurdle") else ""

    @property
    def main_part(self) -> str:
        return "count part" if self.second_part else ""

    @property
    def shares_design(self) -> bool:
        return self.name == "hurdle"

    @property
    def is_cut(self) -> bool:
        """Whether the base counts are seen only above `cut`."""
        return self.name in ("hurdle", "truncated")

    @property
    def why_zeros_are_settled(self) -> str:
        return {
            "hurdle": "A hurdle fits the zeros with a part of their own, which the check of the "
            "shape covers.",
            "truncated": "A truncated model leaves the zeros out.",
        }.get(self.name, "")

    @property
    def overdispersed(self) -> Family | None:
        return None if self.has_estimated_shape else replace(self, base="negative_binomial")

    @property
    def without_zero_part(self) -> Family | None:
        if self.name != "zero_inflated":
            return None
        if self.base == "negative_binomial":
            return NegativeBinomial(power=self.power, alpha_estimated=True)
        return POISSON if self.base == "poisson" else Counts(self.base, self.power, base=self.base)

    def support_problem(self, y: Array) -> str | None:
        return None if y.min() >= 0 and is_whole(y) else "a whole number, at least 0"


@dataclass(frozen=True)
class Beta(RowFamily):
    """The variance is mu (1 - mu) / (1 + precision)."""

    name: str = "beta"
    second_link: Link = field(default_factory=lambda: Link("log"))

    support = Support.OPEN_UNIT
    usual_links = ("logit", "probit", "cloglog", "loglog")
    second_part = "precision"
    main_part = "mean"

    def __str__(self) -> str:
        return "beta"

    @property
    def default_link(self) -> Link:
        return Link("logit")

    def support_problem(self, y: Array) -> str | None:
        return None if y.min() > 0 and y.max() < 1 else "above 0 and below 1"


def with_zeros(family: Family, name: str) -> Counts:
    """The same counts, with their zeros treated as `name` says."""
    link = Link("cloglog" if name == "hurdle" else "logit")
    if isinstance(family, Counts):
        return Counts(name, family.power, link, family.base)
    if isinstance(family, NegativeBinomial):
        return Counts(name, family.power, link, "negative_binomial")
    return Counts(name, second_link=link)
