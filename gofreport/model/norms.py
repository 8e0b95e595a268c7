"""The losses of robust regression, as functions of a residual over its scale."""

from dataclasses import dataclass

import numpy as np

from gofreport.runtime.arrays import Array

_STEP = 1e-6


@dataclass(frozen=True)
class Norm:
    """Huber's: squared up to `corner`, and absolute beyond. Every norm is z² / 2 near zero."""

    corner: float = 1.345

    name = "Huber"

    def rho(self, z: Array) -> Array:
        capped = np.minimum(np.abs(z), self.corner)
        return capped * (np.abs(z) - capped / 2)

    def weights(self, z: Array) -> Array:
        return self.corner / np.maximum(np.abs(z), self.corner)

    def psi(self, z: Array) -> Array:
        return z * self.weights(z)

    def slope(self, z: Array) -> Array:
        """Of `psi`, which is continuous."""
        return (self.psi(z + _STEP) - self.psi(z - _STEP)) / (2 * _STEP)


class Biweight(Norm):
    name = "Tukey biweight"

    def rho(self, z: Array) -> Array:
        return self.corner**2 / 6 * (1 - self.weights(z) ** 1.5)

    def weights(self, z: Array) -> Array:
        return np.maximum(1 - (z / self.corner) ** 2, 0) ** 2


class Wave(Norm):
    name = "Andrews wave"

    def rho(self, z: Array) -> Array:
        return self.corner**2 * (1 - np.cos(np.minimum(np.abs(z) / self.corner, np.pi)))

    def weights(self, z: Array) -> Array:
        turns = z / (np.pi * self.corner)
        return np.where(np.abs(turns) < 1, np.sinc(turns), 0.0)


class Ramsay(Norm):
    name = "Ramsay"

    def rho(self, z: Array) -> Array:
        return self.corner**2 * (1 - self.weights(z) * (1 + np.abs(z) / self.corner))

    def weights(self, z: Array) -> Array:
        return np.exp(-np.abs(z) / self.corner)


class Student(Norm):
    name = "Student t"

    def rho(self, z: Array) -> Array:
        return self.corner**2 / 2 * np.log1p((z / self.corner) ** 2)

    def weights(self, z: Array) -> Array:
        return 1 / (1 + (z / self.corner) ** 2)


@dataclass(frozen=True)
class Hampel(Norm):
    """Huber's up to `bend`, from where psi falls in a straight line to zero at `end`."""

    bend: float = 4.0
    end: float = 8.0

    name = "Hampel"

    def rho(self, z: Array) -> Array:
        past = np.clip(np.abs(z), self.bend, self.end) - self.bend
        falling = self.corner * past * (1 - past / (2 * (self.end - self.bend)))
        return super().rho(np.minimum(np.abs(z), self.bend)) + falling

    def weights(self, z: Array) -> Array:
        return super().weights(z) * np.clip((self.end - np.abs(z)) / (self.end - self.bend), 0, 1)
