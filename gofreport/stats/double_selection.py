"""Estimates for single columns when there are too many to fit together.

Each column is judged in a small unpenalised fit that holds the selected columns and its own
nearest neighbours, found by a nodewise square-root lasso. Refitting removes the shrinkage that
lets a debiased lasso name a neighbour of the real predictor.
"""

import numpy as np

from gofreport.model.record import Errors
from gofreport.runtime.arrays import Array
from gofreport.solvers.sqrt_lasso import default_penalty, sqrt_lasso
from gofreport.stats.baseline import Baseline
from gofreport.stats.scores import cluster_sums

# Only this many columns, the most promising, get neighbours: the rest are far from detection.
MAX_NODEWISE = 500


def noise_scale(baseline: Baseline) -> float:
    """The dispersion after selection, allowing for the noise that selection soaked up."""
    if baseline.response.is_binary:
        return 1.0
    n_rows, n_columns = baseline.X.shape
    scale = baseline.pearson_scale
    if len(baseline.columns):
        # A column chosen from p for its luck removes about 2 log p degrees of freedom, not one.
        luck = 2 * np.log(n_columns)
        evidence = baseline.fit.coef**2 / np.diag(baseline.unscaled_covariance) / max(scale, 1e-300)
        doubtful = np.minimum(evidence, luck) * np.minimum(2 * luck / np.maximum(evidence, 1), 1)
        scale *= 1 + doubtful.sum() / baseline.df_residual
    return scale if baseline.response.family.has_free_scale else max(scale, 1.0)


def debiased_estimates(
    baseline: Baseline, errors: Errors, n_jobs: int
) -> tuple[Array, Array, Array]:
    """An estimate, standard error and degrees of freedom for every standardised column."""
    directions, sizes = leftover_columns(baseline, n_jobs=n_jobs)
    lengths = np.einsum("ij,ij->j", directions, directions)
    lengths[lengths < 1e-10 * (baseline.root_weight @ baseline.root_weight)] = np.inf
    residual = baseline.unbiased_residual()
    estimates = residual @ directions / lengths
    estimates[baseline.columns] += baseline.fit.coef
    variances = noise_scale(baseline) / lengths
    df = np.maximum(len(residual) - sizes - 2.0, 1)
    if errors.kind not in ("model", "quasi"):
        parts = directions * (residual / np.maximum(1 - baseline.leverage, 1e-3))[:, None]
        if errors.clusters is not None:
            parts = cluster_sums(parts, errors.clusters)
            df = np.minimum(df, len(parts) - 1)
        variances = np.maximum(variances, np.einsum("ij,ij->j", parts, parts) / lengths**2)
    elif baseline.response.is_binary:
        df = np.full(len(df), np.inf)
    return estimates, np.where(np.isinf(lengths), np.inf, np.sqrt(variances)), df


def leftover_columns(
    baseline: Baseline, features: Array | None = None, n_jobs: int = 1
) -> tuple[Array, Array]:
    """What the selected columns and its neighbours leave of each weighted feature.

    Without `features`, each column of the design is judged against the others. Also returns the
    number of columns projected out of each.
    """
    basis, selected = baseline.basis, baseline.columns
    weighted = _weighted_and_centred(baseline, baseline.X)
    targets = weighted if features is None else _weighted_and_centred(baseline, features)
    leftovers = targets - basis @ (basis.T @ targets)
    lengths = np.sqrt(np.einsum("ij,ij->j", leftovers, leftovers))
    promise = np.abs(baseline.residual @ leftovers) / np.maximum(lengths, 1e-8)
    own_parts = {}
    if features is None:
        promise[selected] = np.inf
        parts = basis @ baseline.inverse[int(baseline.intercept) :].T
        own_parts = dict(zip(selected, (parts / np.linalg.norm(parts, axis=0)).T, strict=True))
    promising = np.sort(np.argsort(-promise, kind="stable")[:MAX_NODEWISE])
    sizes = np.full(targets.shape[1], len(selected))
    if not weighted.shape[1]:
        return leftovers, sizes
    neighbours = sqrt_lasso(
        weighted,
        targets[:, promising],
        default_penalty(*weighted.shape),
        exclude=promising if features is None else None,
        n_jobs=n_jobs,
    ).coefs
    is_selected = np.zeros(weighted.shape[1], dtype=bool)
    is_selected[selected] = True
    for position, j in enumerate(promising):
        span = slice(*neighbours.indptr[position : position + 2])
        near = neighbours.indices[span][neighbours.data[span] != 0]
        near = near[~is_selected[near]]
        if not len(near) and j not in own_parts:
            continue
        columns = np.c_[targets[:, j], weighted[:, near]]
        left = columns - basis @ (basis.T @ columns)
        if j in own_parts:
            left += np.outer(own_parts[j], own_parts[j] @ columns)
        gram = left.T @ left
        ridge = 1e-12 * (np.trace(gram) + 1) * np.eye(len(near))
        leftovers[:, j] = left[:, 0] - left[:, 1:] @ np.linalg.solve(
            gram[1:, 1:] + ridge, gram[1:, 0]
        )
        sizes[j] += len(near)
    return leftovers, sizes


def _weighted_and_centred(baseline: Baseline, columns: Array) -> Array:
    weights = baseline.root_weight**2
    centred = columns - (weights @ columns / weights.sum() if baseline.intercept else 0.0)
    centred *= baseline.root_weight[:, None]
    return centred
