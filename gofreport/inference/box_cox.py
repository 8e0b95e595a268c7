"""The Box-Cox likelihood of a linear model: how well each power of the response fits."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from gofreport.inference.whitening import Whitener
from gofreport.runtime.arrays import Array

LIMITS = (-2.0, 2.5)


@dataclass(frozen=True, eq=False)
class BoxCox:
    """`basis` is orthonormal, and spans the design as `weighted` gives it."""

    logs: Array  # of the response, centred, which absorbs the Jacobian
    root_weight: Array
    basis: Array
    whitener: Whitener = Whitener()  # noqa: RUF009 (it is frozen)

    @classmethod
    def of(cls, y: Array, root_weight: Array, basis: Array) -> "BoxCox":
        logs = np.log(y)
        return cls(logs - logs.mean(), root_weight, basis)

    def weighted(self, values: Array) -> Array:
        return self.whitener((self.root_weight * values.T).T)

    @property
    def df(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def residuals(self, power: float) -> Array:
        values = self.weighted(np.expm1(power * self.logs) / power if power else self.logs)
        return values - self.basis @ (values @ self.basis)

    def misfit(self, power: float) -> float:
        """Minus twice the restricted log-likelihood, up to a constant."""
        residuals = self.residuals(power)
        squares = max(float(residuals @ residuals), 1e-300)
        # The Jacobian is that of the rows that whitening keeps, whose logs are not quite centred.
        lost = self.whitener.lost
        jacobian = 2 * (power - 1) * self.logs[lost].sum() / (len(self.logs) - len(lost))
        return self.df * float(np.log(squares) + jacobian) + self.whitener.log_determinant

    def estimate(self, level: float = 0.95) -> tuple[float, float, float]:
        """The best power, and the ends of its likelihood interval, all within `LIMITS`."""
        best = optimize.minimize_scalar(self.misfit, bounds=LIMITS, options={"xatol": 1e-4})
        line = best.fun + special.chdtri(1, 1 - level)

        def end(limit: float) -> float:
            if self.misfit(limit) <= line:
                return limit
            return optimize.brentq(lambda at: self.misfit(at) - line, best.x, limit, xtol=1e-3)

        return float(best.x), end(LIMITS[0]), end(LIMITS[1])
