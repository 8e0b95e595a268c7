"""The gradient of the log-likelihood, which shows how given coefficients were fitted."""

from dataclasses import dataclass

import numpy as np

from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import blocks

_BLOCK_ELEMENTS = 100_000


@dataclass(frozen=True, eq=False)
class Score:
    """The score for a dispersion of 1, with the scales needed to judge its size."""

    columns: Array
    intercept: float
    centres: Array  # weighted column means; zeros in a model without an intercept
    lengths: Array  # weighted norms of the centred columns
    intercept_length: float  # 0 in a model without an intercept
    residual_length: float
    n_rows: int

    @classmethod
    def at(cls, X: Array, response: Response, eta: Array, has_intercept: bool) -> "Score":
        with np.errstate(all="ignore"):
            mu, root_weight, residual = response.working(eta)
            weight, gradient = root_weight**2, root_weight * residual
            centres = weight @ X / weight.sum() if has_intercept else np.zeros(X.shape[1])
            squares = np.zeros(X.shape[1])
            for rows in blocks(len(X), _BLOCK_ELEMENTS // max(X.shape[1], 1)):
                squares += weight[rows] @ (X[rows] - centres) ** 2
            length = _residual_length(response, mu, residual)
            # A column that repeats the intercept has no length of its own.
            squares[squares <= 1e-24 * weight.sum() * centres**2] = 0
            intercept_length = np.sqrt(weight.sum()) * has_intercept
            return cls(
                gradient @ X,
                gradient.sum(),
                centres,
                np.sqrt(squares),
                intercept_length,
                length,
                len(X),
            )

    def imbalance(self) -> float:
        """About 0 at the maximum, and about 1 or more on data that the fit never saw."""
        return self.standardised(self.columns, self.intercept)

    def standardised(self, gaps: Array, intercept_gap: float) -> float:
        """The largest entry of a gradient, in standard errors of the score."""
        gaps = np.append(gaps - self.centres * intercept_gap, intercept_gap)
        lengths = np.append(self.lengths, self.intercept_length)
        if not (np.isfinite(gaps).all() and np.isfinite(lengths).all()):
            return np.inf
        largest = np.abs(gaps[lengths > 0] / lengths[lengths > 0]).max(initial=0)
        return float(largest * np.sqrt(self.n_rows) / self.residual_length)

    @property
    def tolerance(self) -> float:
        # Optimisers stop on the mean gradient, which is worth more standard errors as n grows.
        return max(0.01, 3e-4 * float(np.sqrt(self.n_rows)))

    @property
    def is_zero(self) -> bool:
        return self.imbalance() < self.tolerance


def _residual_length(response: Response, mu: Array, pearson: Array) -> float:
    """The size of the noise, kept from exploding on a wrong fit or vanishing on an exact one."""
    y, weights, family = response.y, response.weights, response.family
    squares = float(pearson @ pearson)
    if family.name != "gaussian":
        squares = min(squares, float(weights @ family.unit_deviance(y, mu)))
    if family.name == "binomial":
        floor = 0.01 * min(len(y), float(weights.sum()))
    else:
        centre = np.average(y, weights=weights, keepdims=True)
        spread = 1e-6 * (y - centre) ** 2 + 1e-18 * centre**2
        floor = float(weights @ spread / family.variance(centre)[0])
    return float(np.sqrt(max(squares, floor)))
