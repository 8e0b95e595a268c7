"""An oracle that builds a column by hand from nothing but its name and the user's data."""

import re

import numpy as np
from scipy.interpolate import BSpline

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


class NameReader:
    """Reads names such as `(a - 4.5)^2 g_south` or `(a b)_sp_1`, given each variable's values."""

    def __init__(self, variables):
        self.variables = variables

    def column(self, name):
        self.rest = name
        values = self._product()
        self._take(r"_\d+")  # the number on a repeated name
        assert not self.rest, f"{name!r} cannot be read"
        return np.asarray(values, dtype=float)

    def _take(self, pattern):
        if match := re.match(pattern, self.rest):
            self.rest = self.rest[match.end() :]
        return match

    def _product(self):
        values = self._factor()
        while self._take(r" (?![-+] )"):
            values = values * self._factor()
        return values

    def _factor(self):
        self._take(r"(part\d__)*")
        if self._take(r"\("):
            values = self._product()
            if centre := self._take(rf" ([-+]) ({_NUMBER})"):
                values = values + float(centre[1] + centre[2])
            assert self._take(r"\)")
        else:
            values = self.variables[self._take("|".join(self.variables))[0]]
        while True:
            if power := self._take(r"\^(\d)"):
                values = values ** int(power[1])
            elif spline := self._take(r"_sp_(\d)"):
                values = _quadratic_spline(values, int(spline[1]))
            elif level := self._take("_(north|south|west)"):
                values = 1.0 * (values == level[1])
            elif level := self._take(r"_(\d0)(\.0)?"):
                values = 1.0 * (values == int(level[1]))
            else:
                return values


def _quadratic_spline(values, k):
    """Basis function `k` on three evenly spaced knots across the range."""
    position = 2 * (values - values.min()) / np.ptp(values)
    return BSpline(np.arange(-2.0, 5), np.eye(4)[k], 2)(position)
