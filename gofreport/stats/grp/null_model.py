"""The first step of every GRP test: fit the null model, and linearise it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gofreport.fits.glm.refit import refit_glm
from gofreport.fits.glm.sparse.selection import prefers_sparse
from gofreport.inference.directions import orthogonal_directions
from gofreport.inference.exact_fit import fits_exactly
from gofreport.model.response import Response
from gofreport.runtime.arguments import one_of
from gofreport.runtime.arrays import Array
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.huber import HuberResponse
from gofreport.solvers.lasso import cross_validate_lasso
from gofreport.stats.inputs import Inputs

_N_FOLDS = 5
_HUBER_SCALE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class NullModel:
    """A fit of `response` on X."""

    X: Array
    response: Response
    level: float
    coef: Array
    support: Array
    n_parameters: int

    def predictor(self, X: Array, offset: Array) -> Array:
        return X[:, self.support] @ self.coef[self.support] + self.level + offset

    @property
    def eta(self) -> Array:
        return self.predictor(self.X, self.response.offset)

    def linearised(self, variance_from: "NullModel | None" = None) -> tuple[Array, Array]:
        """The root weights and Pearson residuals, with the variances of another fit if given."""
        response, eta = self.response, self.eta
        if isinstance(response, HuberResponse):
            root_weight = np.sqrt(response.weights)
            return root_weight, root_weight * response.family.influence(response.y - eta)
        guide = eta
        if variance_from is not None:
            # On new rows the other fit can run to means whose variance is zero or undefined.
            guide = np.clip(variance_from.predictor(self.X, response.offset), eta.min(), eta.max())
        mu, root_weight, _ = response.working(guide)
        precision = np.sqrt(response.weights / response.family.variance(mu))
        return root_weight, precision * (response.y - response.mean(eta))

    def dispersion(self, residual: Array) -> float:
        if self.response.is_binary:
            return 1.0
        return float(residual @ residual) / max(len(residual) - self.n_parameters, 1)


@dataclass(frozen=True)
class Recipe:
    """How a test fits its null model and builds its directions."""

    intercept: bool
    fit: Literal["auto", "lasso", "unpenalised"] = "auto"
    loss: Literal["likelihood", "huber"] = "likelihood"
    orthogonalise: Literal["exact", "near"] = "exact"
    max_entry: float | None = None

    @classmethod
    def checked(
        cls, data: Inputs, fit: Any, loss: Any, orthogonalise: Any, max_entry: float | None = None
    ) -> "Recipe":
        if one_of(loss, "loss", ("likelihood", "huber")) == "huber" and not data.response.is_linear:
            raise ValueError(
                "`loss` is 'huber', which needs the Gaussian family and the identity link; got "
                f"{data.response.family} with the {data.response.link} link. Use 'likelihood'."
            )
        return cls(
            data.intercept,
            one_of(fit, "fit", ("auto", "lasso", "unpenalised")),
            loss,
            one_of(orthogonalise, "orthogonalise", ("exact", "near")),
            max_entry,
        )

    def null_model(self, X: Array, response: Response, seeds: Seeds) -> NullModel:
        n_rows, n_columns = X.shape
        if self.fit == "unpenalised" and n_columns + self.intercept >= n_rows - 1:
            raise ValueError(
                f"`fit` is 'unpenalised', but {n_columns:,} columns would be fitted to {n_rows:,} "
                "rows, which leaves no residuals to test. Use 'lasso' or 'auto'."
            )
        sparse = self.fit == "lasso" or (
            self.fit == "auto" and prefers_sparse(response, n_columns, "sparse")
        )
        if self.loss != "huber":
            return self._fit(X, response, sparse, seeds)
        eta = response.offset
        for _ in range(_HUBER_SCALE_ROUNDS):
            model = self._fit(X, HuberResponse.around(response, eta), sparse, seeds)
            eta = model.eta
        return model

    def directions(self, F: Array, model: NullModel, root_weight: Array, n_jobs: int = 1) -> Array:
        return orthogonal_directions(
            F,
            model.X,
            root_weight,
            model.support if self.orthogonalise == "exact" else model.support[:0],
            intercept=self.intercept,
            max_entry=self.max_entry,
            n_jobs=n_jobs,
        )

    def _fit(self, X: Array, response: Response, sparse: bool, seeds: Seeds) -> NullModel:
        if sparse:
            lasso = cross_validate_lasso(
                X, response, seeds=seeds, intercept=self.intercept, n_folds=_N_FOLDS
            )
            level, coef, support = lasso.intercept, lasso.coef, np.flatnonzero(lasso.coef)
        else:
            plain = refit_glm(X, response, intercept=self.intercept)
            level, coef, support = plain.solution.intercept, np.zeros(X.shape[1]), plain.columns
            coef[support] = plain.solution.coef
        return NullModel(X, response, level, coef, support, len(support) + self.intercept)


def require_noise(model: NullModel) -> None:
    """Rounding errors have patterns of their own, and a test would find them."""
    y = model.response.y
    errors = y - model.response.mean(model.eta)
    if model.response.family.has_free_scale and fits_exactly(y, errors):
        raise ValueError(
            "`y` is an exact function of `X`, so there are no residuals to test. Check that the "
            "response is not among the columns."
        )
