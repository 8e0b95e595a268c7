"""A parametric bootstrap that draws only as many responses as its tests need, and shares them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.inference.montecarlo import SimulatedTest, sequential_test
from gofreport.model.laws.base import Law
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import parallel_map, thread_map
from gofreport.runtime.seeds import Seeds

BLOCK = 50


class Size(NamedTuple):
    n_resamples: int
    # By this size the null distributions have all but reached their limits, so more rows only cost.
    most_rows: int = 1500


class Replicates(NamedTuple):
    """Responses, each with the law fitted to it: the observed one, or one draw in each row."""

    y: Array
    law: Law
    leverage: Array


Statistic = Callable[[Replicates, np.random.Generator], Array]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """On many rows it simulates a subset, so a statistic's null must not depend on their number."""

    observed: Replicates
    draw_block: Callable[[Seeds], Replicates]  # `BLOCK` of them; it must pickle
    on_subset: bool
    seeds: Seeds
    n_resamples: int
    n_jobs: int
    # Where the null is composite, its other extreme. The data must be unusual under both.
    other_null: "Bootstrap | None" = None
    _blocks: list[Replicates] = field(default_factory=list, init=False)

    def draws(self, n_blocks: int) -> list[Replicates]:
        wanted = [self.seeds.child("block", k) for k in range(len(self._blocks), n_blocks)]
        self._blocks.extend(parallel_map(self.draw_block, wanted, self.n_jobs))
        return self._blocks[:n_blocks]

    def test(self, name: str, statistic: Statistic, *, two_sided: bool = False) -> SimulatedTest:
        observed = float(statistic(self.observed, self.seeds.generator(name)))
        test = self._compare(name, statistic, observed, two_sided)
        if self.other_null is None or test.pvalue > 0.5:  # a second null could only raise it
            return test
        other = self.other_null._compare(name, statistic, observed, two_sided)
        low, high = sorted(float(np.nanmedian(t.null_distribution)) for t in (test, other))
        if low <= observed <= high:
            return replace(other, pvalue=1.0, at_floor=False)
        return max(test, other, key=lambda result: result.pvalue)

    def test_z_score(self, name: str, statistic: Statistic) -> SimulatedTest:
        """Two-sided. A subset may miss rare events, so it may not beat the normal p-value."""
        test = self.test(name, statistic, two_sided=True)
        normal = float(2 * special.ndtr(-abs(test.statistic))) if self.on_subset else 0.0
        return replace(test, pvalue=max(test.pvalue, normal))

    def _compare(
        self, name: str, statistic: Statistic, observed: float, two_sided: bool
    ) -> SimulatedTest:
        def evaluate(wanted: range) -> list[Array]:
            blocks = self.draws(wanted.stop)
            return thread_map(
                lambda k: statistic(blocks[k], self.seeds.generator(name, k)), wanted, self.n_jobs
            )

        return sequential_test(observed, evaluate, -(-self.n_resamples // BLOCK), two_sided)
