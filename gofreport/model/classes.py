"""A response that falls into one of several classes. `y` holds each row's class, from 0."""

from dataclasses import dataclass

from gofreport.model.families import Family, Support
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array


@dataclass(frozen=True)
class Classes(Family):
    """Named "multinomial" or "ordinal". It has a predictor for each class but the first.

    A multinomial predictor is the log odds of its class against the first. An ordinal one gives,
    through the link, the probability of its class or a higher one.
    """

    labels: tuple[str, ...] = ()

    support = Support.CLASSES
    usual_links = ()
    is_glm = False

    def __str__(self) -> str:
        return self.name

    @property
    def default_link(self) -> Link:
        return Link("logit")

    @property
    def is_ordered(self) -> bool:
        return self.name == "ordinal"

    @property
    def equations(self) -> tuple[str, ...]:
        return () if self.is_ordered else self.labels[1:]

    def support_problem(self, y: Array) -> str | None:
        return None
