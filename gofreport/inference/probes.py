"""Search a dictionary of named directions for signal in the residuals, with one p-value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gofreport.inference.multiplicity import sidak, weighted_simes
from gofreport.inference.scores import Scores, z_score
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import blocks, jobs_for, thread_map

Shape = Literal[
    "linear",  # the variable as it is; for a factor, its levels
    "square",
    "cube",
    "log",
    "curve",  # a few slow waves over the ranks
    "wiggle",  # more and faster waves
    "trend",  # the ranks; for a factor, its levels
    "bowl",  # the ranks' distance from the middle
    "product",
    "joint",  # all its variables at once, each as a straight line
]
_WAVES = {"curve": 4, "wiggle": 10}
_MAX_LEVELS = {1: 30, 2: 7}  # of a factor on its own, and in a product
_CHUNK_ELEMENTS, _USUAL_SET, _MOST_KEPT_ROWS = 250_000, 3, 50_000
_MOST_SHARED_ROWS = 250_000  # each thread holds a probe's features for all rows
# How many probes get the careful test. These trade power for time, and cannot affect the level.
_FINALISTS, _FEWEST_FINALISTS, _FINAL_CELLS = 10, 4, 2e6


class Probe(NamedTuple):
    shape: Shape
    variables: tuple[Variable, ...]
    tier: str  # probes of a tier share its weight equally
    part: str = ""  # the predictor that it is for; none for the main one and its own variables

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def is_block(self) -> bool:
        has_levels = any(len(v.levels or ()) > 2 for v in self.variables)
        return has_levels or self.shape in (*_WAVES, "joint")


class Hit(NamedTuple):
    probe: Probe
    z: float
    pvalue: float
    adjusted_pvalue: float  # of this probe alone, allowing for all that were tried


@dataclass(frozen=True)
class Search:
    hits: list[Hit]  # the strongest few, best first
    n_probes: int
    pvalue: float = 1.0  # of all the probes together
    pvalue_is_bound: bool = False

    def joined(self, other: "Search", share: float) -> "Search":
        """As one search, in which `other` has this share of the level."""
        if not (self.hits and other.hits):
            return self if self.hits else other
        pairs = ((self, 1 - share), (other, share))
        hits = [
            hit._replace(adjusted_pvalue=float(sidak(hit.adjusted_pvalue, 1 / weight)))
            for found, weight in pairs
            for hit in found.hits
        ]
        pvalue = min(float(sidak(found.pvalue, 1 / weight)) for found, weight in pairs)
        hits.sort(key=lambda hit: (hit.adjusted_pvalue, hit.pvalue))
        return Search(hits, self.n_probes + other.n_probes, pvalue)


def search(
    probes: Sequence[Probe],
    tier_weights: Mapping[str, float],
    scores: Scores,
    *,
    screening_rows: Array | None = None,
    n_jobs: int = 1,
) -> Search:
    """Rank every probe cheaply, test the best with care, and correct for having tried them all.

    With `screening_rows`, ranking uses only those rows. Leaving a probe out of the careful test
    can only raise the p-value.
    """
    everywhere = Features(slice(None))
    if screening_rows is None:
        rough, n_finalists = _rough_pvalues(probes, scores, everywhere, n_jobs), _FINALISTS
    else:
        sample = scores.take(screening_rows)
        rough = _rough_pvalues(probes, sample, Features(screening_rows), n_jobs)
        n_finalists = int(np.clip(_FINAL_CELLS / len(scores.values), _FEWEST_FINALISTS, _FINALISTS))
    live = np.flatnonzero(~np.isnan(rough))
    multiplicity = 1 / level_shares([probes[k] for k in live.tolist()], tier_weights)
    finalists = np.argsort(rough[live] * multiplicity, kind="stable")[:n_finalists]
    if not len(finalists):
        return Search([], 0)
    chosen = [probes[k] for k in live[finalists]]
    refined: list[Array] = []
    if scores.selection is not None:  # one square-root lasso then serves them all
        features = [everywhere.build(probe) for probe in chosen]
        ends = np.cumsum([len(block) for block in features])
        refined = np.split(scores.final_directions(np.vstack(features)), ends)

    def examine(k: int) -> Hit:
        probe = chosen[k]
        if probe.is_block and screening_rows is None and not refined:  # ranked by the same test
            pvalue = float(rough[live[finalists[k]]])
            z = float(z_score(pvalue))
        else:
            directions = refined[k] if refined else scores.directions(everywhere.build(probe))
            is_block = probe.is_block or len(directions) > 1
            z, pvalue = scores.test_block(directions) if is_block else scores.test(*directions)
        pvalue = 1.0 if np.isnan(pvalue) else pvalue
        return Hit(probe, z, pvalue, float(sidak(pvalue, multiplicity[finalists[k]])))

    is_shared = screening_rows is not None and len(scores.values) <= _MOST_SHARED_ROWS
    hits = thread_map(examine, range(len(chosen)), n_jobs if is_shared else 1)
    pvalue = weighted_simes(np.array([hit.pvalue for hit in hits]), 1 / multiplicity[finalists])
    hits = sorted(hits, key=lambda hit: (hit.adjusted_pvalue, hit.pvalue))
    return Search(hits, len(live), pvalue)


def level_shares(probes: Sequence[Probe], tier_weights: Mapping[str, float]) -> Array:
    """Each probe's share of the level. A tier with no probes passes its share to the others."""
    tiers, members, counts = np.unique(
        np.array([probe.tier for probe in probes]), return_inverse=True, return_counts=True
    )
    weights = np.array([tier_weights[tier] for tier in tiers])
    return (weights / counts / weights.sum())[members]


def chunks_of_sets(count: int, n_rows: int) -> list[slice]:
    """For sets of a few features each: as many at once as keep a pass over the basis efficient."""
    return blocks(count, _CHUNK_ELEMENTS // (_USUAL_SET * n_rows))


def _rough_pvalues(
    probes: Sequence[Probe], scores: Scores, features: "Features", n_jobs: int
) -> Array:
    is_block = np.array([probe.is_block for probe in probes], dtype=bool)
    singles = np.flatnonzero(~is_block)
    n_rows = len(scores.values)
    wide = np.flatnonzero(is_block)
    chunks = [singles[part] for part in blocks(len(singles), _CHUNK_ELEMENTS // n_rows)]
    chunks += [wide[part] for part in chunks_of_sets(len(wide), n_rows)]

    def rank(chunk: Array) -> Array | list[float]:
        built = [features.build(probes[k]) for k in chunk]
        if not is_block[chunk[0]]:
            return scores.rough_pvalues(scores.directions(np.vstack(built)))
        return [scores.test_block(block)[1] for block in scores.directions_of_each(built)]

    rough = np.empty(len(probes))
    results = thread_map(rank, chunks, jobs_for(n_rows, n_jobs))
    for chunk, pvalues in zip(chunks, results, strict=True):
        rough[chunk] = pvalues
    return rough


class Features:
    """Builds each probe's features on a set of rows. They are bounded, so no row dominates."""

    def __init__(self, rows: Array | slice) -> None:
        self._rows = rows
        self._clipped: dict[Variable, Array] = {}

    def build(self, probe: Probe) -> Array:
        first = probe.variables[0]
        if probe.shape == "product":
            left, right = (self._main_effect(variable) for variable in probe.variables)
            return (left[:, None] * right[None]).reshape(-1, left.shape[1])
        if probe.shape == "joint":
            return np.vstack([self.build(Probe("linear", (v,), "")) for v in probe.variables])
        if first.levels is not None:
            return self._indicators(first, _MAX_LEVELS[1])
        if probe.shape in ("square", "cube"):
            values = self._main_effect(first)
            return values**2 if probe.shape == "square" else values * (values**2 - 2)
        # Always a new array, since directions are written over it.
        if probe.shape == "linear":
            return self._floats(first)[None]
        if probe.shape == "log":
            logs = self._kept(
                first, "clipped logs", lambda: winsorised(np.log(self._floats(first)))
            )
            return logs.copy()[None]
        ranks = self._kept(first, "ranks", lambda: uniform_scores(self._floats(first)))
        if probe.shape in _WAVES:
            slowest = self._kept(first, "slowest wave", lambda: np.cos(np.pi * ranks))
            return _cosines(slowest, _WAVES[probe.shape])
        return (ranks.copy() if probe.shape == "trend" else (ranks - 0.5) ** 2)[None]

    def _floats(self, variable: Variable) -> Array:
        return variable.at(self._rows).astype(float)

    def _kept(self, variable: Variable, name: str, compute: Callable[[], Array]) -> Array:
        """For the searches on changed models, unless that would take much memory."""
        is_whole = isinstance(self._rows, slice) or len(self._rows) == len(variable.stored)
        is_small = len(variable.stored) <= _MOST_KEPT_ROWS
        return variable.remember(name, compute) if is_whole and is_small else compute()

    def _main_effect(self, variable: Variable) -> Array:
        if variable.levels is not None:
            return self._indicators(variable, _MAX_LEVELS[2])
        if variable not in self._clipped:
            self._clipped[variable] = winsorised(variable.at(self._rows))[None]
        return self._clipped[variable]

    def _indicators(self, factor: Variable, most: int) -> Array:
        codes = factor.at(self._rows)
        by_size = np.argsort(-np.bincount(codes, minlength=2), kind="stable")
        levels = by_size[:most] if len(factor.levels or ()) > 2 else by_size[1:2]
        return (codes == levels[:, None]).astype(float)


def winsorised(values: Array) -> Array:
    """Standardised, after pulling the outer 1% on each side in."""
    ordered = np.sort(values[:: len(values) // 20_000 + 1])
    trimmed = max(len(ordered) // 100, 1)
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    clipped = np.minimum(np.maximum(values, low), high) if low < high else values
    centred = clipped - clipped.sum() / len(clipped)
    return centred / (np.sqrt(centred @ centred / len(centred)) or 1.0)


def uniform_scores(values: Array) -> Array:
    """Mid-ranks between 0 and 1; interpolated between quantiles on many rows."""
    ordered = np.sort(values[:: len(values) // 20_000 + 1])
    knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, 101).astype(int)])
    below, upto = np.searchsorted(ordered, knots), np.searchsorted(ordered, knots, "right")
    return np.interp(values, knots, (below + upto) / (2 * len(ordered)))


def _cosines(slowest: Array, count: int) -> Array:
    """Of an angle and its multiples, from the first."""
    waves = np.empty((count, len(slowest)))
    waves[0] = slowest
    for k in range(1, count):
        np.multiply(slowest, waves[k - 1], out=waves[k])
        waves[k] *= 2
        waves[k] -= waves[k - 2] if k > 1 else 1
    return waves
