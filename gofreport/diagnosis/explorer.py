"""Follow-up questions about a diagnosed model, answered without refitting it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.residuals import variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.options import read_groups
from gofreport.checks.results import Diagnosis, Finding, Status
from gofreport.diagnosis.examination import Examination
from gofreport.diagnosis.findings import Judged, measure
from gofreport.diagnosis.registry import CHECKS
from gofreport.fits.capabilities import NotApplicable
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import one_blas_thread
from gofreport.runtime.words import (
    listing,
)


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """What every check runs under. Overflow at an edge is handled where it occurs."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


class Explorer:
    def __init__(self, examination: Examination) -> None:
        self._examination, self._context = examination, examination.context
        options = self._context.options
        self.sparsity, self.beta_min = options.sparsity, options.beta_min

    @property
    def _all_variables(self) -> dict[str, Variable]:
        model = self._context.model
        return {**model.variables, **{v.name: v for v in model.candidates}}

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that residuals can be plotted against; none if there is no usable fit."""
        try:
            with steady_arithmetic():
                self._context.fit.residuals()
        except NotApplicable:
            return ()
        return tuple(self._all_variables)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(term.name for term in self._context.model.terms)

    @property
    def sparsity_range(self) -> int:
        return max(
            min(self._context.model.n_columns, 2 * len(self._plausible_sizes()) + 5),
            self.sparsity or 1,
        )

    @property
    def beta_min_range(self) -> float:
        sizes = self._plausible_sizes()
        return max(3 * float(sizes.min()) if len(sizes) else 1.0, self.beta_min or 0.0)

    def residual_chart(self, variable: str) -> Chart:
        with steady_arithmetic():
            return variable_chart(self._context.fit, self._all_variables[variable])

    def test_group(self, names: Sequence[str]) -> Finding:
        group = read_groups({listing(names): list(names)}, self._context.model)
        with steady_arithmetic():
            outcome = measure(CHECKS["groups"], self._context.with_options(groups=group))
        return Judged(CHECKS["groups"], outcome, outcome.status or Status.INFO).as_finding()

    def rejudge(self, *, alpha: float, sparsity: int | None, beta_min: float | None) -> Diagnosis:
        asked = self._context.with_options(alpha=alpha, sparsity=sparsity, beta_min=beta_min)
        with steady_arithmetic():
            return self._examination.diagnosis(asked)

    def _plausible_sizes(self) -> Array:
        try:
            with steady_arithmetic():
                needs.predictors(self._context.fit)
                intervals = self._context.fit.coefficients().intervals
                return np.abs(intervals.estimates[intervals.detected(0.05)])
        except NotApplicable:
            return np.zeros(0)
