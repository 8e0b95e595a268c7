"""Responses simulated from the fit and refitted, shared by every test of the distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gofreport.fits.glm.refit import Baseline
from gofreport.fits.glm.sparse.selection import column_price
from gofreport.model.laws.base import Distribution, Scale
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import parallel_map, thread_map
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.linalg import inverse_factor, triangular_factor, weighted_design

BLOCK = 50
# Sampling stops after this many draws as extreme as the data (Besag and Clifford, 1991).
ENOUGH_EXCEEDANCES = 20
MAX_ROWS = 1500


class Fits(NamedTuple):
    """Responses with their fitted means: the observed one, or one draw in each row."""

    y: Array
    mu: Array
    dispersion: Scale
    distribution: Distribution
    leverage: Array


Statistic = Callable[[Fits, np.random.Generator], Array]


@dataclass(frozen=True)
class SimulatedTest:
    statistic: float
    pvalue: float
    at_floor: bool
    null_distribution: Array


@dataclass(frozen=True, eq=False)
class _Generator:
    response: Response
    distribution: Distribution
    eta: Array
    design: Array  # scaled so that the information at `eta` is the identity
    leverage: Array
    dispersion: float
    hidden_spread: float  # of effects on the linear predictor that the fit does not hold


class Bootstrap:
    """A parametric bootstrap that draws only as many responses as its tests need.

    On many rows it simulates a random subset of them, so statistics must be scaled to have the
    same null distribution at any size.
    """

    def __init__(
        self,
        baseline: Baseline,
        distribution: Distribution,
        seeds: Seeds,
        most: int,
        n_jobs: int,
        hidden_spread: float = 0.0,
    ) -> None:
        self._seeds, self._n_jobs = seeds, n_jobs
        self._max_blocks = -(-most // BLOCK)
        self._blocks: list[Fits] = []
        y, mu = baseline.response.y, baseline.mu
        dispersion = float(distribution.dispersion(y, mu, baseline.df_residual))
        self.observed = Fits(y, mu, dispersion, distribution, baseline.leverage)
        size = max(MAX_ROWS, 20 * len(baseline.columns))
        self.on_subset = len(y) > size
        rows = np.arange(len(y))
        if self.on_subset:
            rows = np.sort(seeds.generator("rows").choice(len(y), size, replace=False))
        X, root_weight = baseline.X[np.ix_(rows, baseline.columns)], baseline.root_weight[rows]
        inverse = inverse_factor(triangular_factor(X, root_weight, baseline.intercept))
        design = weighted_design(X, np.ones(len(rows)), baseline.intercept) @ inverse
        self._generator = _Generator(
            baseline.response.take(rows),
            type(distribution)(distribution.family, distribution.weights[rows]),
            baseline.fit.eta[rows],
            design,
            np.minimum(root_weight**2 * np.einsum("ij,ij->i", design, design), 1.0),
            dispersion,
            hidden_spread,
        )
        self._with_missed_columns = None
        if not hidden_spread and (spread := missed_signal(baseline)):
            seeds = seeds.child("missed columns")
            self._with_missed_columns = Bootstrap(
                baseline, distribution, seeds, most, n_jobs, spread
            )

    def draws(self, n_blocks: int) -> list[Fits]:
        wanted = [self._seeds.child("block", k) for k in range(len(self._blocks), n_blocks)]
        self._blocks += parallel_map(partial(_draw_block, self._generator), wanted, self._n_jobs)
        return self._blocks[:n_blocks]

    def test(self, name: str, statistic: Statistic, *, two_sided: bool = False) -> SimulatedTest:
        """After selection, the data must also be unusual for a fit that missed a few columns."""
        observed = float(statistic(self.observed, self._seeds.generator(name)))
        test = self._compare(name, statistic, observed, two_sided)
        if self._with_missed_columns is None or test.pvalue > 0.5:
            return test
        other = self._with_missed_columns._compare(name, statistic, observed, two_sided)
        low, high = sorted(float(np.nanmedian(t.null_distribution)) for t in (test, other))
        if low <= observed <= high:
            return replace(other, pvalue=1.0, at_floor=False)
        return max(test, other, key=lambda result: result.pvalue)

    def _compare(
        self, name: str, statistic: Statistic, observed: float, two_sided: bool
    ) -> SimulatedTest:
        null, done = np.zeros(0), 0
        tie = 1e-9 * max(abs(observed), 1.0)
        while done < self._max_blocks:
            upto = min(max(2, 2 * done), self._max_blocks)
            blocks = self.draws(upto)
            values = thread_map(
                lambda k: statistic(blocks[k], self._seeds.generator(name, k)),  # noqa: B023
                range(done, upto),
                self._n_jobs,
            )
            null, done = np.concatenate([null, *values]), upto
            # A draw that could not be evaluated counts against the alarm.
            tails = [np.flatnonzero(~(null < observed - tie))]
            if two_sided:
                tails.append(np.flatnonzero(~(null > observed + tie)))
            if min(map(len, tails)) >= ENOUGH_EXCEEDANCES:
                break
        pvalue = len(tails) * min(_sequential_pvalue(tail, len(null)) for tail in tails)
        return SimulatedTest(observed, min(pvalue, 1.0), min(map(len, tails)) == 0, null)


def missed_signal(baseline: Baseline) -> float:
    """How much a few real columns, each just too weak to select, would add to the predictor.

    In a linear model they only add to the noise, but in others they look like extra spread.
    """
    if not baseline.sparse or baseline.response.is_linear:
        return 0.0
    count, n_rows = 4 + len(baseline.columns) / 4, len(baseline.X)
    share = min(count * column_price(*baseline.X.shape) / n_rows, 0.6)  # of the residual variance
    scale = baseline.pearson_scale if baseline.response.family.has_free_scale else 1 / (1 - share)
    return float(np.sqrt(share * scale / np.mean(baseline.root_weight**2)))


def _sequential_pvalue(exceedances: Array, n_draws: int) -> float:
    if len(exceedances) >= ENOUGH_EXCEEDANCES:
        return ENOUGH_EXCEEDANCES / float(exceedances[ENOUGH_EXCEEDANCES - 1] + 1)
    return (len(exceedances) + 1) / (n_draws + 1)


def _draw_block(generator: _Generator, seeds: Seeds) -> Fits:
    response, distribution = generator.response, generator.distribution
    with np.errstate(all="ignore"):
        rng, mu = seeds.generator(), response.mean(generator.eta)
        if generator.hidden_spread:
            hidden = generator.hidden_spread * rng.standard_normal((BLOCK, len(mu)))
            moved = response.link.mean(generator.eta + hidden)
            mu = response.family.clip_mean(np.where(response.family.allows_mean(moved), moved, mu))
        y = distribution.sample(rng, mu, generator.dispersion, BLOCK)
        mu = response.mean(_refit_all(generator, y))
        df_residual = generator.design.shape[0] - generator.design.shape[1]
        dispersion = distribution.dispersion(y, mu, df_residual)
    return Fits(y, mu, dispersion, distribution, generator.leverage)


def _refit_all(generator: _Generator, y: Array) -> Array:
    """Maximum likelihood for each row of `y` at once, by conjugate gradients.

    The design is already whitened for the true means, so a few steps are enough.
    """
    response, design = generator.response, generator.design
    family, link = response.family, response.link
    eta = np.tile(generator.eta, (len(y), 1))
    if response.is_linear:
        return eta + ((y - eta) * response.weights) @ design @ design.T
    live = np.arange(len(y))
    heading, last_gain = np.zeros((len(y), design.shape[1])), np.full(len(y), np.inf)
    for step in range(30):
        mu = response.mean(eta[live])
        slope = link.slope(eta[live], mu)
        pull = response.weights * slope / family.variance(mu)
        score = (pull * (y[live] - mu)) @ design
        gain = np.einsum("ij,ij->i", score, score)
        moving = gain > 2e-3 * generator.dispersion
        live, score, gain = live[moving], score[moving], gain[moving]
        if not len(live):
            break
        memory = gain / last_gain[live] * (step % 5 > 0)
        heading[live], last_gain[live] = (
            score + np.minimum(memory, 1)[:, None] * heading[live],
            gain,
        )
        change = heading[live] @ design.T
        curvature = np.einsum("ij,ij->i", (pull * slope)[moving], change**2)
        change *= (np.einsum("ij,ij->i", score, heading[live]) / curvature)[:, None]
        if link.name in ("log", "logit", "probit", "cloglog", "loglog"):
            change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / 1.5, 1)
        if link.name not in ("logit", "probit") and link != family.default_link:
            for _ in range(20):
                outside = ~family.allows_mean(link.mean(eta[live] + 1.2 * change)).all(axis=1)
                if not outside.any():
                    break
                change[outside] /= 2
        eta[live] += np.nan_to_num(change)
    return eta
