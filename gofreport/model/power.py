"""A scale for the response: one rung of Tukey's ladder of powers."""

from typing import NamedTuple

import numpy as np

from gofreport.runtime.arrays import Array

_NAMES = {0.0: "log", 0.5: "square root", -1.0: "reciprocal"}


class Power(NamedTuple):
    exponent: float = 1.0  # 0 for the log
    shift: float = 0.0  # added first, to a response that has zeros

    def __str__(self) -> str:
        return _NAMES.get(self.exponent, f"power {self.exponent:g}")

    def forward(self, y: Array) -> Array:
        return (y + self.shift) ** self.exponent if self.exponent else np.log(y + self.shift)

    def backward(self, values: Array) -> Array:
        return (values ** (1 / self.exponent) if self.exponent else np.exp(values)) - self.shift

    def log_jacobian(self, values: Array) -> float:
        """What turns a log-likelihood of these transformed values into one of the response."""
        if self.exponent == 1:
            return 0.0
        logs = np.log(self.backward(values) + self.shift)
        return float(np.sum((self.exponent - 1) * logs + np.log(abs(self.exponent) or 1.0)))
