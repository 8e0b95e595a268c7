"""The calls of `gofreport.stats` that put the papers' tests to a model, and which of them apply."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.model.record import Regression
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, counted, number, when
from gofreport.stats.grp.group import grp_group_test
from gofreport.stats.grp.procedure import grp_test, too_little_to_split
from gofreport.stats.inputs import model_arguments
from gofreport.stats.projection.null_sets import BetaMin, Sparsity
from gofreport.stats.projection.procedure import MIN_ROWS, projection_test
from gofreport.stats.rp.procedure import rp_test, uses_lasso

GRP, RP, PROJECTION = "Janková et al. (2019)", "Shah and Bühlmann (2018)", "Zhu and Bradic (2017)"

# Measured: at these sizes a test takes up to about a minute on one core. They are sizes and not
# seconds, so that a report does not depend on the machine.
MAX_ROWS, MAX_CELLS, MAX_PROJECTION_COLUMNS, MAX_GROUPS = 100_000, 10_000_000, 10_000, 20
# The RP test of nonlinearity grows 250 forests. A row costs each of them this many columns more.
MAX_FOREST_WORK, _ROW_COST = 250_000, 30
MAX_CLIME_COLUMNS, MAX_CLIME_ROWS = 100, 5000
_TOO_LARGE = "The data is too large for a run of reasonable length. The call is in details."


@dataclass(frozen=True, eq=False)
class Call:
    """One test of one model."""

    name: str  # stable: the key in `details`
    source: str
    hypothesis: str
    counterpart: str  # the key of the report's own check of that hypothesis
    obstacle: str = ""  # why it is not run, as a sentence
    code: str = ""  # what `run` does, as the user would type it
    run: Callable[[], Any] | None = field(default=None, repr=False)


class Calls:
    """They use the rows and units as given, so that the user's own call gives the same digits."""

    def __init__(self, context: Context, given: Regression) -> None:
        self._context, self._given, self._response = context, given, given.response
        # `gofreport.stats` refuses a constant column, and no test could learn from one.
        self.columns = np.flatnonzero(context.model.X.any(axis=0))
        X = given.X if len(self.columns) == given.X.shape[1] else given.X[:, self.columns]
        self._X = X if given.column_units is None else X / given.column_units[self.columns]
        self.groups = {
            name: np.flatnonzero(np.isin(self.columns, group))
            for name, group in (context.options.groups or {}).items()
        }
        self._model = model_arguments(given.response)
        self._any_obstacle = self._obstacle_to_all()

    def __iter__(self) -> Iterator[Call]:
        yield self._grp_fit()
        yield from self._for_each_group("GRP group", GRP, self._grp_group)
        yield from self._rp_fit()
        yield from self._for_each_group("RP group", RP, self._rp_group, self._rp_obstacle)
        yield from self._projections()

    def _obstacle_to_all(self) -> str:
        model = self._context.model
        if not len(self.columns):
            return "The model has no predictor that varies."
        if model.dependence_reason:
            return model.dependence_reason
        if self._response.has_classes:
            return "The papers' tests are for one response, not for several classes."
        if not self._response.family.has_likelihood:
            return "The papers' tests are for a GLM's mean, not for a quantile or robust fit."
        if model.origin.weight_kind == "sampling":
            return "The papers' tests cannot take sampling weights."
        if self._model is None:
            family, link = self._response.family, self._response.link
            return f"gofreport.stats does not offer the {family} family with the {link} link."
        if model.n_rows < MIN_ROWS:
            return f"There are {model.n_rows} rows, and at least {MIN_ROWS} are needed."
        if self._context.fit.estimation().is_exact:
            return "The model fits exactly, so there are no residuals to test."
        return ""

    def _call(
        self,
        call: Call,
        function: Callable[..., Any],
        opening: str,
        settings: Mapping[str, Any],
        is_too_large: bool = False,
    ) -> Call:
        """`function` already has its data, and `opening` is the code that says so."""
        if obstacle := self._any_obstacle or call.obstacle:
            return replace(call, obstacle=obstacle)
        options = self._context.options
        settings = {**settings, **({} if self._given.has_intercept else {"fit_intercept": False})}
        settings["random_state"] = options.seeds.root
        written = (
            f"{key}={key if isinstance(value, np.ndarray) else repr(value)}"
            for key, value in settings.items()
        )
        call = replace(call, code=f"{opening}, {', '.join(written)})")
        if is_too_large or len(self._X) > MAX_ROWS or self._X.size > MAX_CELLS:
            return replace(call, obstacle=_TOO_LARGE)
        return replace(call, run=lambda: function(**settings, n_jobs=options.n_jobs))

    def _for_each_group(
        self, name: str, source: str, build: Callable[[Call, Array], Call], obstacle: str = ""
    ) -> Iterator[Call]:
        if not self.groups:
            reason = self._any_obstacle or obstacle or "No groups= were given."
            yield Call(name, source, "A group of columns has no effect", "groups", reason)
        for place, (label, group) in enumerate(self.groups.items()):
            reason = obstacle or when(not len(group), "No column of the group varies.")
            call = Call(
                f"{name}: {label}", source, f"The group “{label}” has no effect", "groups", reason
            )
            call = build(call, group)
            if call.run and place >= MAX_GROUPS:
                call = replace(call, obstacle=f"Only the first {MAX_GROUPS} groups are tested.")
            yield call

    def _grp_fit(self) -> Call:
        shortage = too_little_to_split(self._response, 2)
        obstacle = when(shortage, f"The response has {shortage}.")
        return self._call(
            Call("GRP goodness of fit", GRP, "The mean has the right form", "mean", obstacle),
            partial(grp_test, self._X, self._response.y),
            "grp_test(X, y",
            {**(self._model or {}), "fit": "lasso", "n_splits": 5, "aggregate": "median"},
        )

    def _grp_group(self, call: Call, group: Array) -> Call:
        return self._call(
            call,
            partial(grp_group_test, self._X, self._response.y, group),
            "grp_group_test(X, y, group",
            {**(self._model or {}), "fit": "lasso", "orthogonalise": "near", "n_resamples": 999},
        )

    @property
    def _rp_obstacle(self) -> str:
        if not self._response.is_linear or needs.has_two_values(self._context.fit):
            return "The RP tests are for a linear model of a continuous response."
        return when(np.ptp(self._response.weights), "The RP tests cannot take weights.")

    def _rp(self, call: Call, test: str, group: Array | None = None) -> Call:
        X, response = self._X, self._response
        y, y_code = response.y - response.offset, "y - offset" if response.offset.any() else "y"
        n_rows, n_kept = len(X), X.shape[1] - (0 if group is None else len(group))
        is_sparse = uses_lasso("auto", response, n_kept)
        settings = {
            "test": test,
            "fit": "lasso" if is_sparse else "unpenalised",
            # On lasso residuals, skewed errors alone would pass for uneven spread.
            "errors": "resampled" if is_sparse and test == "heteroscedastic" else "gaussian",
            "n_resamples": 249,
        }
        if group is None:
            shown = min(n_kept, n_rows // 10) if is_sparse else n_kept
            is_slow = test == "nonlinear" and n_rows * (shown + _ROW_COST) > MAX_FOREST_WORK
            opening = f"rp_test(X, {y_code}"
            return self._call(call, partial(rp_test, X, y), opening, settings, is_slow)

        def rp_group(**options: Any) -> Any:
            return rp_test(np.delete(X, group, axis=1), y, X_alt=X[:, group], **options)

        opening = f"rp_test(np.delete(X, group, axis=1), {y_code}, X_alt=X[:, group]"
        return self._call(call, rp_group, opening, settings)

    def _rp_fit(self) -> Iterator[Call]:
        for name, hypothesis, counterpart, test in (
            ("RP nonlinearity", "The mean is linear in the columns", "mean", "nonlinear"),
            ("RP heteroscedasticity", "The spread is even", "variance", "heteroscedastic"),
        ):
            yield self._rp(Call(name, RP, hypothesis, counterpart, self._rp_obstacle), test)

    def _rp_group(self, call: Call, group: Array) -> Call:
        if len(group) == len(self.columns) and not call.obstacle:
            call = replace(call, obstacle="The RP test needs a column outside the group.")
        return self._rp(call, "group", group)

    def _projections(self) -> Iterator[Call]:
        most, least = self._context.options.sparsity, self._context.options.beta_min
        yield self._projection(
            "sparsity",
            None if most is None else Sparsity(most),
            f"Sparsity({most})",
            "Few coefficients are non-zero"
            if most is None
            else f"At most {counted(most, 'coefficient')} {agree(most, 'is', 'are')} non-zero",
        )
        yield self._projection(
            "beta_min",
            None if least is None else BetaMin(least),
            f"BetaMin({least!r})",
            "No real effect is weak"
            if least is None
            else f"Every non-zero coefficient is at least {number(least)} in size",
        )

    def _projection(
        self, key: str, null: Sparsity | BetaMin | None, code: str, hypothesis: str
    ) -> Call:
        name, (n_rows, n_columns) = f"Projection: {key.replace('_', '-')}", self._X.shape
        call = Call(name, PROJECTION, hypothesis, key)
        if null is None:
            return replace(call, obstacle=self._any_obstacle or f"No {key}= claim was given.")
        # The paper takes CLIME for a linear model, and the nodewise lasso for the others.
        is_small = n_columns <= MAX_CLIME_COLUMNS and n_rows <= MAX_CLIME_ROWS
        precision = "clime" if self._response.is_linear and is_small else "nodewise"
        settings = {"method": "published", "start": "lasso", "precision": precision}
        return self._call(
            call,
            partial(projection_test, self._X, self._response.y, null),
            f"projection_test(X, y, {code}",
            {**(self._model or {}), **settings, "n_resamples": 999},
            is_too_large=n_columns > MAX_PROJECTION_COLUMNS,
        )
