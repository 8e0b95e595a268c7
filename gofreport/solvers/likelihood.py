"""Maximum likelihood for rows with several linear predictors, by Newton's method."""

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np

from gofreport.model.laws.lookup import row_law
from gofreport.model.laws.row_law import RowLaw
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.caching import cached_property

_MAX_STEPS, _MAX_HALVINGS = 100, 25
_TOLERANCE = 1e-6  # of the gain in log-likelihood that a further step promises
_DIFFERENCE = 1e-6
_LONGEST_STEP = 5.0  # of a typical row's predictor, beyond the predictor's own size
_FLATTENING_OUT = 0.6
_BATCH_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class LikelihoodSolution:
    coef: Array
    law: RowLaw
    log_likelihood: float  # without any penalty
    information: Array  # observed, with any penalty
    converged: bool


@dataclass(frozen=True, eq=False)
class LikelihoodProblem:
    """Each design has orthogonal columns of root mean square 1. The offset joins the first."""

    designs: tuple[Array, ...]
    response: Response
    floor: float = -np.inf  # of the last coefficient

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.cumsum([0, *(design.shape[1] for design in self.designs)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def n_parameters(self) -> int:
        return int(self.slices[-1].stop)

    def take(self, rows: Array) -> "LikelihoodProblem":
        designs = tuple(design[rows] for design in self.designs)
        return LikelihoodProblem(designs, self.response.take(rows), self.floor)

    def law(self, coef: Array) -> RowLaw:
        """`coef` may have a leading axis of data sets."""
        pairs = zip(self.designs, self.slices, strict=True)
        eta = np.stack([coef[..., own] @ design.T for design, own in pairs])
        eta[0] += self.response.offset
        return self.law_at(eta)

    def law_at(self, eta: Array) -> RowLaw:
        return row_law(self.response, eta)

    def nearest(self, eta: Array) -> Array:
        """The coefficients that come closest to these predictors."""
        targets = [eta[0] - self.response.offset, *eta[1:]]
        pairs = zip(targets, self.designs, strict=True)
        return self._bounded(np.concatenate([t @ design / len(t) for t, design in pairs]))

    def gradient(self, scores: Array) -> Array:
        pairs = zip(scores, self.designs, strict=True)
        return np.concatenate([score @ design for score, design in pairs], axis=-1)

    def matrix(self, by_row: Array) -> Array:
        """The rows' symmetric matrices in the predictors, summed into one in the coefficients."""
        total = np.empty((self.n_parameters,) * 2)
        for a, b in combinations_with_replacement(range(len(self.designs)), 2):
            if self.designs[a].shape[1] > self.designs[b].shape[1]:  # weight the narrower one
                a, b = b, a
            weights = (by_row[:, a, b] + by_row[:, b, a]) / 2
            block = np.einsum("ij,i->ij", self.designs[a], weights).T @ self.designs[b]
            total[self.slices[a], self.slices[b]] = block
            total[self.slices[b], self.slices[a]] = block.T
        return total

    def solve(self, start: Array, ridge: Array | float = 0.0) -> LikelihoodSolution:
        """`ridge` is the precision of a normal prior on each coefficient."""
        y, coef, ridge = self.response.y, start, ridge * np.ones(len(start))

        def at(coef: Array) -> tuple[RowLaw, float]:
            law = self.law(coef)
            value = law.log_density(y).sum() - ridge @ coef**2 / 2
            return law, float(value) if np.isfinite(value) else -np.inf

        (law, value), converged, information = at(coef), False, np.eye(len(coef))
        for _ in range(_MAX_STEPS if np.isfinite(value) else 0):
            scores = law.scores(y)
            gradient = self.gradient(scores) - ridge * coef
            information = self._observed_information(law, scores) + np.diag(ridge)
            if not np.isfinite(information).all():
                break
            step = self._step(coef, gradient, information)
            if converged := bool(step @ gradient < _TOLERANCE):
                break
            first = min((_LONGEST_STEP + np.linalg.norm(coef)) / np.linalg.norm(step), 1.0)
            for size in first * 0.5 ** np.arange(_MAX_HALVINGS):
                if (trial := at(moved := self._bounded(coef + size * step)))[1] > value:
                    gain, coef, (law, value) = trial[1] - value, moved, trial
                    break
            else:
                converged = bool(step @ gradient < 1e-3)
                break
            # A quadratic gains half of this. Towards an infinite estimate, steps fall far short.
            is_flat = gain > _FLATTENING_OUT * step @ gradient
            if is_flat and (trial := at(moved := self._bounded(coef + 2 * size * step)))[1] > value:
                coef, (law, value) = moved, trial
        return LikelihoodSolution(coef, law, value + ridge @ coef**2 / 2, information, converged)

    def refit_all(self, y: Array, coef: Array, inverse: Array) -> RowLaw:
        """Responses drawn at `coef`, by a few scoring steps with that point's `inverse` matrix."""
        coefs, sizes = np.tile(coef, (len(y), 1)), np.ones((len(y), 1))
        law = self.law(coef[None])
        values, steps = law.log_density(y).sum(axis=1), self.gradient(law.scores(y)) @ inverse
        for left in reversed(range(_BATCH_ROUNDS)):
            law = self.law(trial := self._bounded(coefs + sizes * steps))
            gains = (reached := law.log_density(y).sum(axis=1)) > values
            coefs[gains], values[gains] = trial[gains], reached[gains]
            sizes[~gains] /= 3
            if left:
                steps[gains] = (self.gradient(law.scores(y)) @ inverse)[gains]
        return self.law(coefs)

    def _bounded(self, coef: Array) -> Array:
        coef[..., -1] = np.maximum(coef[..., -1], self.floor)
        return coef

    def _observed_information(self, law: RowLaw, scores: Array) -> Array:
        """The rows are independent, so one difference of each predictor serves them all."""
        nudges = _DIFFERENCE * np.eye(len(scores))[:, :, None]
        y = self.response.y
        changes = np.array([scores - self.law_at(law.eta + nudge).scores(y) for nudge in nudges])
        matrix = self.matrix(changes.transpose(2, 0, 1) / _DIFFERENCE)
        return (matrix + matrix.T) / 2

    def _step(self, coef: Array, gradient: Array, information: Array) -> Array:
        """Newton's, made to climb where the likelihood curves upwards."""
        is_held = coef[-1] <= self.floor and gradient[-1] <= 0
        free, step = slice(len(coef) - is_held), np.zeros(len(coef))
        curvatures, axes = np.linalg.eigh(information[free, free])
        curvatures = np.maximum(np.abs(curvatures), 1e-14 * np.abs(curvatures).max() + 1e-300)
        step[free] = axes @ (gradient[free] @ axes / curvatures)
        return step
