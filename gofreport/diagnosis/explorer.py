"""Follow-up questions about a diagnosed model, answered without refitting it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gofreport.checks.charts.residuals import variable_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.coefficients import groups
from gofreport.checks.options import read_groups
from gofreport.checks.outcome import NotApplicable
from gofreport.checks.results import Diagnosis, Finding
from gofreport.diagnosis.examination import Examination, as_finding, attempt
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import one_blas_thread
from gofreport.runtime.words import listing


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """What every check runs under. Overflow at an edge is handled where it occurs."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


class Explorer:
    def __init__(self, examination: Examination) -> None:
        self._examination, self._workspace = examination, examination.workspace
        options = self._workspace.options
        self.sparsity, self.beta_min = options.sparsity, options.beta_min

    @property
    def _all_variables(self) -> dict[str, Variable]:
        return {
            **self._workspace.variables,
            **{v.name: v for v in self._workspace.options.candidates},
        }

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that residuals can be plotted against; none if there is no usable fit."""
        try:
            with steady_arithmetic():
                _ = self._workspace.baseline
        except NotApplicable:
            return ()
        return tuple(self._all_variables)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(term.name for term in self._workspace.model.terms)

    @property
    def sparsity_range(self) -> int:
        return max(
            min(self._workspace.n_columns, 2 * len(self._plausible_sizes()) + 5), self.sparsity or 1
        )

    @property
    def beta_min_range(self) -> float:
        sizes = self._plausible_sizes()
        return max(3 * float(sizes.min()) if len(sizes) else 1.0, self.beta_min or 0.0)

    def residual_chart(self, variable: str) -> Chart:
        with steady_arithmetic():
            return variable_chart(self._workspace, self._all_variables[variable])

    def test_group(self, names: Sequence[str]) -> Finding:
        group = read_groups({listing(names): list(names)}, self._workspace.model)
        with steady_arithmetic():
            outcome = attempt(groups.CHECK, lambda: groups.answer(self._workspace, group))
        return as_finding(groups.CHECK, outcome)

    def rejudge(self, *, alpha: float, sparsity: int | None, beta_min: float | None) -> Diagnosis:
        options = self._workspace.options
        self._workspace.options = replace(
            options, alpha=alpha, sparsity=sparsity, beta_min=beta_min
        )
        try:
            with steady_arithmetic():
                self._examination.answer_again()
                return self._examination.diagnosis()
        finally:
            self._workspace.options = options

    def _plausible_sizes(self) -> Array:
        try:
            with steady_arithmetic():
                band = self._workspace.band
                return np.abs(band.estimates[band.detected(0.05)])
        except NotApplicable:
            return np.zeros(0)
