"""Search the sizes of exchangeable residuals, with a p-value from shuffling them.

One null distribution serves all probes together, so their overlap costs nothing, and the errors
may have any shape. Each shuffle is fitted again, which reproduces what leverage does to them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from gofreport.inference.montecarlo import sequential_test
from gofreport.inference.multiplicity import sidak
from gofreport.inference.probes import Features, Hit, Probe, Search, level_shares
from gofreport.inference.sandwich import residual_share
from gofreport.inference.scores import MIN_EFFECTIVE_ROWS, z_score
from gofreport.runtime.arrays import CACHED_VALUES, Array
from gofreport.runtime.parallel import blocks, jobs_for, thread_map
from gofreport.runtime.seeds import Seeds

# Shares of a probe's level for absolute values and for squares; any split is valid. Squares are
# best for normal errors and absolute values for heavy tails. The joint probe is Breusch and
# Pagan's test, so it leans on squares.
_SIZE_SHARES, _JOINT_SIZE_SHARES = (0.6, 0.4), (0.15, 0.85)
# Shuffles in a block, and the most blocks that put the probes on one scale. Any size is valid.
_BLOCK, _PILOT_BLOCKS = 100, 4
# Tuned: in median absolute residuals. Without it, 30 rows with skewed errors raise false alarms.
HUBER_BEND = 1.0
_HUBER_STEPS = 30  # each lowers Huber's loss, and a rough fit is enough
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Exchangeable:
    """Residuals whose errors all have one distribution if the variance is right."""

    residuals: Array
    basis: Array  # orthonormal; spans what fitting removed from them
    leverage: Array
    sizes: Callable[[Array], tuple[Array, Array]]  # absolute and squared, as new arrays


def permutation_search(
    probes: Sequence[Probe],
    tier_weights: Mapping[str, float],
    errors: Exchangeable,
    seeds: Seeds,
    n_resamples: int,
    n_jobs: int = 1,
) -> Search:
    """The statistic is the sum of share / p-value over the probes, so that agreement counts."""
    rows = np.flatnonzero(np.isfinite(residual_share(errors.leverage)))
    features = Features(rows)
    spans = [_span(features.build(probe)) for probe in probes]
    live = [probe for probe, span in zip(probes, spans, strict=True) if len(span)]
    if not live:
        return Search([], 0)
    directions = np.vstack(spans)
    starts = np.cumsum([0, *(len(span) for span in spans if len(span))])[:-1]
    basis, deflation = errors.basis[rows], np.sqrt(1 - errors.leverage[rows])
    studentised = errors.residuals[rows] / deflation
    pool = _resistant_residuals(errors.residuals[rows], basis) / deflation

    factors = {
        k: probe.variables[0].at(rows)
        for k, probe in enumerate(live)
        if probe.shape != "joint" and probe.variables[0].levels is not None
    }
    members = {k: _members(codes) for k, codes in factors.items()}

    def explained(residuals: Array) -> Array:
        """Sets x sizes x probes. The cube root of a chi-square is close to normal."""
        shares = []
        for is_absolute, sizes in zip((True, False), errors.sizes(residuals), strict=True):
            mean = sizes.mean(axis=1, keepdims=True)
            sizes -= mean
            along = np.add.reduceat((sizes @ directions.T) ** 2, starts, axis=1)
            for k, (levels, counts) in members.items() if is_absolute else ():
                along[:, k] = _between_levels(sizes @ levels + mean * counts, counts, mean)
            total = np.einsum("ij,ij->i", sizes, sizes) + _ROUNDING * mean[:, 0] ** 2
            shares.append(along / np.maximum(total, 1e-300)[:, None])
        return np.cbrt(np.stack(shares, axis=1))

    def shuffled(*label: str | int) -> Array:
        rng, parts = seeds.generator(*label), []
        for part in blocks(_BLOCK, 2 * CACHED_VALUES // len(pool)):
            draws = np.tile(pool, (part.stop - part.start, 1))
            rng.permuted(draws, axis=1, out=draws)
            draws -= draws @ basis @ basis.T
            draws /= deflation
            parts.append(explained(draws))
        return np.vstack(parts)

    n_blocks = -(-n_resamples // _BLOCK)
    n_jobs = jobs_for(_BLOCK * len(pool), n_jobs)
    pilot_blocks = range(np.clip(-(-n_blocks // 4), 1, _PILOT_BLOCKS))
    pilot = np.vstack(thread_map(partial(shuffled, "pilot"), pilot_blocks, n_jobs))
    centre, scale = pilot.mean(axis=0), np.maximum(pilot.std(axis=0), _ROUNDING)
    shares = level_shares(live, tier_weights)
    split = np.array([_JOINT_SIZE_SHARES if p.shape == "joint" else _SIZE_SHARES for p in live]).T

    def evidence(statistics: Array) -> Array:
        """Sets x probes: one over a rough p-value."""
        tails = np.maximum(special.ndtr((centre - statistics) / scale), 1e-300)
        return np.sum(split / tails, axis=1)

    def draw(wanted: range) -> list[Array]:
        return thread_map(lambda k: np.log(evidence(shuffled(k)) @ shares), wanted, n_jobs)

    observed = evidence(explained(studentised[None]))[0]
    # Rounded, so that probes which are the same in exact arithmetic keep their order.
    order = np.argsort(-np.round(np.log(observed * shares), 6), kind="stable")
    rough = np.minimum(1 / observed, 1.0)
    z, adjusted = z_score(rough), sidak(rough, 1 / shares)
    hits = [Hit(live[k], float(z[k]), float(rough[k]), float(adjusted[k])) for k in order]
    test = sequential_test(float(np.log(observed @ shares)), draw, n_blocks, two_sided=False)
    return Search(hits, len(live), test.pvalue, test.at_floor)


def _resistant_residuals(residuals: Array, basis: Array) -> Array:
    """From a Huber fit. Least squares smears a large error over its neighbours, so shuffling its
    residuals would understate the tails."""
    bend = HUBER_BEND * np.median(np.abs(residuals))
    for _ in range(_HUBER_STEPS):
        residuals = residuals - basis @ (np.clip(residuals, -bend, bend) @ basis)
    return residuals


def _members(codes: Array) -> tuple[Array, Array]:
    """Rows x levels, and the rows in each level."""
    levels, counts = np.unique(codes, return_counts=True)
    return (codes[:, None] == levels).astype(float), counts


def _between_levels(totals: Array, counts: Array, mean: Array) -> Array:
    """The sum of squares between levels, as Bartlett's test measures it: by ratios.

    A level with half the spread then counts about as much as one with double. Each level gets
    one average row more, so that a few tied rows cannot give a spread of zero.
    """
    counts, overall = counts + 1, np.abs(mean) + 1e-300
    ratios = (np.maximum(totals, 0) / overall + 1) / counts
    return 2 * overall[:, 0] ** 2 * ((ratios - 1 - np.log(ratios)) @ counts)


def _span(features: Array) -> Array:
    """Orthonormal rows that span the centred features; none if they rest on a row or two."""
    features = features[np.ptp(features, axis=1) > 0]
    centred = features - features.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    spread, axes = np.linalg.eigh(centred @ centred.T)
    kept = spread > _ROUNDING
    span = (axes[:, kept] / np.sqrt(spread[kept])).T @ centred
    return span[:0] if len(span) == 1 and np.sum(span**4) * MIN_EFFECTIVE_ROWS >= 1 else span
