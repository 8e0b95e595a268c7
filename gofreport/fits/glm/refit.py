"""The refit that tests start from: the model's form, without the user's shrinkage."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gofreport.inference.exact_fit import fits_exactly
from gofreport.inference.sandwich import leave_one_out
from gofreport.inference.scores import Scores, Selection
from gofreport.model.canonical import CanonicalModel
from gofreport.model.laws.base import GlmLaw
from gofreport.model.laws.lookup import law_of
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property
from gofreport.solvers.glm import GlmSolution, bias_adjustment, fit_glm
from gofreport.solvers.linalg import (
    basis_from,
    independent_columns,
    inverse_factor,
    leverages,
    triangular_factor,
)

# Up to this many columns for each row or event, large-sample theory holds as it stands: the
# rule of ten events for each variable (Peduzzi et al., 1996).
FEW_COLUMNS = 0.1
# Past this many rows, large-sample shortcuts are as good as the careful ways, and far quicker.
MANY_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Refit:
    """An unpenalised fit on `X[:, columns]`, linearised."""

    X: Array  # every column, standardised
    response: Response
    intercept: bool
    is_selected: bool  # by looking at y; otherwise `columns` are all that are not aliased
    columns: Array
    solution: GlmSolution
    bias_reduced: bool
    separation: Array | None  # the direction in which maximum likelihood diverges, over `columns`
    fully_separated: bool
    mu: Array
    root_weight: Array
    residual: Array  # Pearson
    basis: Array  # orthonormal, spans root_weight * [1, X[:, columns]]
    inverse: Array  # basis = root_weight * [1, X[:, columns]] @ inverse
    leverage: Array

    @classmethod
    def of_whitened(
        cls,
        model: CanonicalModel,
        columns: Array,
        solution: GlmSolution,
        residual: Array,
        basis: Array,
        inverse: Array,
        **own: Any,
    ) -> Self:
        """Least squares on whitened rows. `own` holds the fields that a subclass adds."""
        return cls(
            X=model.X,
            response=model.response,
            intercept=model.intercept,
            is_selected=False,
            columns=columns,
            solution=solution,
            bias_reduced=False,
            separation=None,
            fully_separated=False,
            mu=solution.eta,
            root_weight=np.ones(model.n_rows),
            residual=residual,
            basis=basis,
            inverse=inverse,
            leverage=np.minimum(leverages(basis), 1.0),
            **own,
        )

    @property
    def design(self) -> Array:
        return take_columns(self.X, self.columns)

    @property
    def df_residual(self) -> int:
        return len(self.X) - self.basis.shape[1]

    @property
    def has_settled(self) -> bool:
        """Whether the fitted means are final, even if some coefficients are not."""
        return self.solution.converged or self.bias_reduced or self.separation is not None

    @cached_property
    def is_exact(self) -> bool:
        y = self.response.y
        return self.separation is None and fits_exactly(y, y - self.mu)

    @cached_property
    def pearson_ratio(self) -> float:
        return float(self.residual @ self.residual) / max(self.df_residual, 1)

    @property
    def assumed_dispersion(self) -> float:
        """What ordinary standard errors use: 1, unless the family leaves it free."""
        return self.pearson_ratio if self.response.family.has_free_scale else 1.0

    @property
    def estimated_dispersion(self) -> float:
        """What the data shows, whatever the family assumes. A 0/1 response can only show 1."""
        return 1.0 if self.response.is_binary else self.pearson_ratio

    @property
    def skewness(self) -> Array:
        """Of each row's response, as its family implies."""
        family, weights = self.response.family, self.response.weights
        return family.variance_slope(self.mu) * np.sqrt(
            self.assumed_dispersion / (weights * family.variance(self.mu))
        )

    @property
    def held_out_predictor(self) -> Array:
        """Each row's linear predictor from a fit without that row, to first order."""
        own_part = self.leverage * leave_one_out(self.residual, self.leverage)
        return self.solution.eta - own_part / np.where(self.root_weight, self.root_weight, np.inf)

    @property
    def slope_map(self) -> Array:
        """Turns coordinates in `basis` into slopes."""
        return self.inverse[int(self.intercept) :]

    @cached_property
    def unscaled_covariance(self) -> Array:
        """Of `solution.coef`, for a dispersion of 1."""
        return self.slope_map @ self.slope_map.T

    @property
    def separating_columns(self) -> Array:
        if self.separation is None or not len(self.separation):
            return np.zeros(0, dtype=int)
        sizes = np.abs(self.separation)
        return self.columns[sizes > 1e-4 * sizes.max()]

    @property
    def aliased(self) -> dict[int, list[int]]:
        """Each aliased column, with the columns that it is a combination of."""
        columns, combinations = self.aliasing
        return {
            int(column): self.columns[combination != 0].tolist()
            for column, combination in zip(columns, combinations.T, strict=True)
        }

    @cached_property
    def aliasing(self) -> tuple[Array, Array]:
        """The aliased columns, and each one's coefficients on `columns`, as a column."""
        if self.is_selected or len(self.columns) == self.X.shape[1]:
            return np.zeros(0, dtype=int), np.zeros((len(self.columns), 0))
        left_out = np.delete(np.arange(self.X.shape[1]), self.columns)
        combinations = self.slope_map @ (self.basis.T @ self.weighted(self.X[:, left_out]))
        return left_out, np.where(np.abs(combinations) > 1e-6, combinations, 0.0)

    def weighted(self, columns: Array) -> Array:
        """On the scale of `basis`."""
        return columns * self.root_weight[:, None]

    def unbiased_residual(self) -> Array:
        """Pearson residuals less the first-order bias that estimation leaves in them."""
        if self.response.link.name == "identity":
            return self.residual
        bias = bias_adjustment(self.response, self.solution.eta, self.leverage)
        return self.residual + self.estimated_dispersion * bias

    def by_name(self, names: tuple[str, ...], values: Array) -> dict[str, float]:
        """One value for each fitted column, under the column's name."""
        fitted = [names[j] for j in self.columns.tolist()]
        return dict(zip(fitted, values.tolist(), strict=True))

    def law(self) -> GlmLaw:
        """Ask `why_no_law` first."""
        return law_of(self.response, self.mu).fitted_to(self.response.y, self.df_residual)

    def scores(self, clusters: Array | None = None) -> Scores:
        values = self.unbiased_residual()
        return Scores(
            values - self.basis @ (values @ self.basis),
            self.root_weight,
            self.basis,
            self.leverage,
            self.mu if self.response.is_binary else None,
            clusters,
            Selection(self.X, self.columns, self.intercept) if self.is_selected else None,
        )


def take_columns(X: Array, columns: Array) -> Array:
    """`X[:, columns]` for sorted positions, without a copy when they are all of them."""
    return X if len(columns) == X.shape[1] else X[:, columns]


def refit_glm(
    X: Array,
    response: Response,
    *,
    intercept: bool = True,
    is_selected: bool = False,
    columns: Array | None = None,
    start: Array | None = None,
) -> Refit:
    """Refit on standardised X. By default on all its columns."""
    if columns is None:
        columns = np.arange(X.shape[1])
    design = take_columns(X, columns)
    factor = triangular_factor(design, np.ones(len(X)), intercept)
    kept = independent_columns(design, intercept, factor)
    is_same = len(kept) == len(columns) and response.is_linear and (response.weights == 1).all()
    columns, design = columns[kept], take_columns(design, kept)
    inverse = inverse_factor(factor) if is_same else None
    fit = fit_glm(design, response, intercept=intercept, start=start, inverse=inverse)
    if start is not None and not fit.converged:
        fit = fit_glm(design, response, intercept=intercept)
    separation, binomial = fit.separation, response.family.name == "binomial"
    fully_separated = bool(
        separation is not None
        and binomial
        and np.isin(response.y, (0, 1)).all()
        and np.abs(response.y - response.mean(fit.eta)).max() < 0.5
    )
    crowded = is_selected or len(columns) > FEW_COLUMNS * response.effective_size
    # Firth's correction adds fractions of an event, which would swamp a rate in small units.
    bias_reduced = (binomial and crowded) or (
        separation is not None and (binomial or response.is_counted)
    )
    if bias_reduced:
        fit = fit_glm(design, response, intercept=intercept, firth=True, tolerance=1e-8)
    mu, root_weight, residual = response.working(fit.eta)
    if (inverse := fit.inverse) is None:
        inverse = inverse_factor(triangular_factor(design, root_weight, intercept))
    basis = basis_from(design, root_weight, intercept, inverse)
    leverage = np.minimum(leverages(basis), 1.0)
    return Refit(
        X=X,
        response=response,
        intercept=intercept,
        is_selected=is_selected,
        columns=columns,
        solution=fit,
        bias_reduced=bias_reduced,
        separation=separation,
        fully_separated=fully_separated,
        mu=mu,
        root_weight=root_weight,
        residual=residual,
        basis=basis,
        inverse=inverse,
        leverage=leverage,
    )
