"""The refit that tests start from: the model's form, without the user's shrinkage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreport.fits.glm.sparse.selection import effective_size, select_columns
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import GlmFit, bias_adjustment, fit_glm
from gofreport.solvers.linalg import independent_columns, orthonormal_basis

# Up to this many columns for each row or event, large-sample theory holds as it stands.
FEW_COLUMNS = 0.1


@dataclass(frozen=True, eq=False)
class Baseline:
    """An unpenalised fit on `X[:, columns]`, linearised."""

    X: Array  # every column, standardised
    response: Response
    intercept: bool
    sparse: bool  # `columns` were selected; otherwise they are all that are not aliased
    columns: Array
    fit: GlmFit
    bias_reduced: bool
    drift: Array | None  # where maximum likelihood runs off to under separation, over `columns`
    fully_separated: bool
    mu: Array
    root_weight: Array
    residual: Array  # Pearson
    basis: Array  # orthonormal, spans root_weight * [1, X[:, columns]]
    inverse: Array  # basis = root_weight * [1, X[:, columns]] @ inverse
    leverage: Array

    @property
    def design(self) -> Array:
        return take_columns(self.X, self.columns)

    @property
    def df_residual(self) -> int:
        return len(self.X) - self.basis.shape[1]

    @property
    def has_settled(self) -> bool:
        """Whether the fitted means are final, even if some coefficients are not."""
        return self.fit.converged or self.bias_reduced or self.drift is not None

    @property
    def pearson_scale(self) -> float:
        return float(self.residual @ self.residual) / max(self.df_residual, 1)

    @property
    def skewness(self) -> Array:
        """Of each row's response, as its family implies."""
        family, weights = self.response.family, self.response.weights
        scale = self.pearson_scale if family.has_free_scale else 1.0
        return family.variance_slope(self.mu) * np.sqrt(
            scale / (weights * family.variance(self.mu))
        )

    @property
    def unscaled_covariance(self) -> Array:
        """Of `fit.coef`, for a dispersion of 1."""
        slopes = self.inverse[int(self.intercept) :]
        return slopes @ slopes.T

    @cached_property
    def aliasing(self) -> tuple[Array, Array]:
        """The aliased columns, and each one's coefficients on `columns`, as a column."""
        left_out = np.setdiff1d(np.arange(0 if self.sparse else self.X.shape[1]), self.columns)
        weighted = self.X[:, left_out] * self.root_weight[:, None]
        recipes = (self.inverse @ (self.basis.T @ weighted))[int(self.intercept) :]
        return left_out, np.where(np.abs(recipes) > 1e-6, recipes, 0.0)

    def unbiased_residual(self) -> Array:
        """Pearson residuals less the first-order bias that estimation leaves in them."""
        if self.response.link.name == "identity":
            return self.residual
        scale = 1.0 if self.response.is_binary else self.pearson_scale
        return self.residual + scale * bias_adjustment(self.response, self.fit.eta, self.leverage)


def take_columns(X: Array, columns: Array) -> Array:
    """`X[:, columns]` for sorted positions, without a copy when they are all of them."""
    return X if len(columns) == X.shape[1] else X[:, columns]


def prefers_sparse(response: Response, n_columns: int, penalty: str = "unknown") -> bool:
    """Whether the null model must be taken as sparse. `penalty` is as in `Origin`."""
    n_rows, size = len(response.y), effective_size(response)
    if penalty == "none" and n_columns <= n_rows:
        return False
    if n_columns > n_rows / 2:
        return True
    if response.is_linear or n_columns <= max(10, FEW_COLUMNS * size):
        return False
    return penalty == "sparse" or n_columns > size / 2


def fit_baseline(
    X: Array,
    response: Response,
    *,
    intercept: bool = True,
    sparse: bool = False,
    columns: Array | None = None,
    start: Array | None = None,
) -> Baseline:
    """Refit on standardised X. Given `columns`, use those instead of choosing."""
    if columns is None:
        columns = select_columns(X, response, intercept) if sparse else np.arange(X.shape[1])
    columns = columns[independent_columns(take_columns(X, columns), intercept)]
    design = take_columns(X, columns)
    fit = fit_glm(design, response, intercept=intercept, start=start)
    if start is not None and not fit.converged:
        fit = fit_glm(design, response, intercept=intercept)
    drift, binomial = fit.drift, response.family.name == "binomial"
    fully_separated = bool(
        drift is not None
        and binomial
        and np.isin(response.y, (0, 1)).all()
        and np.abs(response.y - response.mean(fit.eta)).max() < 0.5
    )
    crowded = sparse or len(columns) > FEW_COLUMNS * effective_size(response)
    # Firth's correction adds fractions of an event, which would swamp a rate in small units.
    bias_reduced = (binomial and crowded) or (
        drift is not None and (binomial or response.is_counted)
    )
    if bias_reduced:
        fit = fit_glm(design, response, intercept=intercept, firth=True, tolerance=1e-8)
    mu, root_weight, residual = response.working(fit.eta)
    basis, inverse = orthonormal_basis(design, root_weight, intercept)
    leverage = np.minimum(np.einsum("ij,ij->i", basis, basis), 1.0)
    return Baseline(
        X=X,
        response=response,
        intercept=intercept,
        sparse=sparse,
        columns=columns,
        fit=fit,
        bias_reduced=bias_reduced,
        drift=drift,
        fully_separated=fully_separated,
        mu=mu,
        root_weight=root_weight,
        residual=residual,
        basis=basis,
        inverse=inverse,
        leverage=leverage,
    )
