"""What a check is given: the fit, the options, and the random choices that checks share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar
from zlib import crc32

import numpy as np

from gofreport.checks.charts.spec import Chart
from gofreport.checks.options import Options
from gofreport.fits.bootstrap import Bootstrap, Size
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.probes import Probe, Search, search
from gofreport.inference.scores import Scores
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import KeepRows
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.runtime.seeds import Seeds

Result = TypeVar("Result")

# Searches and exploratory refits use a sample; tests use every row. The sample has this many
# rows, or more to hold this many events and this many rows for each column.
SAMPLE_ROWS, SAMPLE_EVENTS, SAMPLE_ROWS_PER_COLUMN = 20_000, 2_000, 20
# A repaired model need only show whether a fault has gone, not give a tiny p-value.
_RECHECK_RESAMPLES = 200
_UNSHOWN_ROWS = 500  # simulated for a p-value that only steers the search


@dataclass(frozen=True, eq=False)
class Context:
    fit: Fit
    options: Options
    is_repair: bool = False
    is_shown: bool = True  # False for the changed models that a search only judges
    _remembered: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def model(self) -> CanonicalModel:
        return self.fit.model

    def of_repair(self, fit: Fit) -> "Context":
        return Context(fit, self.options, is_repair=True, is_shown=False)

    def charts(self, make: Callable[[], tuple[Chart, ...]]) -> tuple[Chart, ...]:
        """For charts that take time to work out."""
        return make() if self.is_shown else ()

    def with_options(self, **changes: Any) -> "Context":
        """The same fit, and all that was remembered, for another level or hypothesis."""
        return replace(self, options=replace(self.options, **changes))

    def remember(self, name: str, compute: Callable[[], Result]) -> Result:
        """Keep a slow step that does not depend on the level."""
        if name not in self._remembered:
            self._remembered[name] = compute()
        return self._remembered[name]

    def recall(self, name: str) -> Any:
        """What was remembered, or None."""
        return self._remembered.get(name)

    @cached_property
    def seeds(self) -> Seeds:
        # Tied rows are sorted by y, so one fixed stream would split every data set alike. The
        # ranks of y vary the stream between data sets, yet ignore row order and units.
        ranks = np.unique(self.model.response.y[:5000], return_inverse=True)[1]
        return self.options.seeds.child(crc32(ranks.astype("<i8").tobytes()))

    @property
    def n_resamples(self) -> int:
        return _RECHECK_RESAMPLES if self.is_repair else self.options.n_resamples

    @cached_property
    def bootstrap(self) -> Bootstrap:
        size = Size(self.n_resamples) if self.is_shown else Size(self.n_resamples, _UNSHOWN_ROWS)
        return self.fit.bootstrap(self.seeds.child("bootstrap"), size)

    @cached_property
    def sample_rows(self) -> Array | None:
        """None for all rows."""
        n_rows, events = self.model.n_rows, max(self.model.response.effective_size, 1)
        for_columns = SAMPLE_ROWS_PER_COLUMN * len(self.fit.predictor().columns)
        size = int(max(SAMPLE_ROWS, SAMPLE_EVENTS * n_rows / events, for_columns))
        # Sampling would save too little, or would cut through the groups that are whitened.
        if n_rows <= 1.5 * size or self.fit.whitener().mixes_rows:
            return None
        return np.sort(self.seeds.generator("sample").choice(n_rows, size, replace=False))

    @property
    def is_sampled(self) -> bool:
        try:
            return self.sample_rows is not None
        except NotApplicable:
            return False

    def unseen_rows(self) -> Array | None:
        """Those outside the sample; None if there are none."""
        if not self.is_sampled or self.sample_rows is None:
            return None
        return np.delete(np.arange(self.model.n_rows), self.sample_rows)

    def search(
        self, probes: Sequence[Probe], tiers: Mapping[str, float], scores: Scores | None = None
    ) -> Search:
        """Look along `probes` for signal in `scores`: by default, those of the mean."""
        scores, n_jobs = scores or self.fit.scores(), self.options.n_jobs
        return search(probes, tiers, scores, screening_rows=self.sample_rows, n_jobs=n_jobs)

    @cached_property
    def _sample(self) -> "Context":
        assert self.sample_rows is not None
        return self.of_repair(self.fit.after(KeepRows(self.sample_rows)))

    def without(self, rows: Array) -> KeepRows:
        """The change that takes these rows of the whole model out of the `sampled` fit."""
        used = np.arange(self.model.n_rows) if self.sample_rows is None else self.sample_rows
        return KeepRows(np.flatnonzero(~np.isin(used, rows)))

    def sampled(self) -> "Context":
        """Itself, or the fit to `sample_rows` when refits to all rows would be slow."""
        return self if self.sample_rows is None else self._sample
