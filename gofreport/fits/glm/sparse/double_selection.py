"""Estimates for single columns when there are too many to fit together.

This is a debiased lasso with two repairs, which stop it from naming the neighbour of a real
predictor. It starts from an unpenalised refit, so no shrinkage is left to leak between columns.
And a selected column must matter even beside the stand-ins that would be chosen without it.
"""

import numpy as np

from gofreport.fits.glm.dispersion import wald_scale
from gofreport.fits.glm.refit import Baseline
from gofreport.fits.glm.sparse.selection import column_price, effective_size
from gofreport.inference.scores import cluster_sums
from gofreport.model.record import Errors
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.sqrt_lasso import default_penalty, sqrt_lasso

# Only this many columns, the most promising, are cleared of their neighbours: the rest are far
# from detection, and a nodewise regression for each would need a p by p product.
MAX_NODEWISE = 500
MAX_STAND_INS = 3


def debiased_estimates(
    baseline: Baseline, errors: Errors, n_jobs: int
) -> tuple[Array, Array, float]:
    """An estimate and a standard error for every standardised column, and their df."""
    weights = baseline.root_weight**2
    weighted = baseline.X - (weights @ baseline.X / weights.sum() if baseline.intercept else 0.0)
    weighted *= baseline.root_weight[:, None]
    directions, stand_ins = _directions(baseline, weighted, n_jobs)
    slopes = np.einsum("ij,ij->j", directions, weighted)
    slopes[np.abs(slopes) < 1e-10 * weights.sum()] = np.inf
    residual = baseline.unbiased_residual()
    estimates = residual @ directions / slopes
    estimates[baseline.columns] += baseline.fit.coef
    scale, df = wald_scale(baseline, errors.kind == "quasi")
    variances = scale * np.einsum("ij,ij->j", directions, directions)
    df = np.inf if baseline.response.is_binary else min(df, baseline.df_residual)
    if errors.kind not in ("model", "quasi"):
        parts = directions * (residual / np.maximum(1 - baseline.leverage, 1e-3))[:, None]
        if errors.clusters is not None:
            parts = cluster_sums(parts, errors.clusters)
            df = min(df, len(parts) - 1.0)
        variances = np.maximum(variances, np.einsum("ij,ij->j", parts, parts))
    standard_errors = np.where(np.isinf(slopes), np.inf, np.sqrt(variances) / np.abs(slopes))
    if baseline.response.is_binary and errors.kind == "model":
        # Wald errors balloon with the estimate in a logistic fit, so use the likelihood ratio.
        for j, rivals in stand_ins.items():
            if np.isfinite(slopes[j]) and (
                z := _likelihood_z(baseline, j, rivals, directions[:, j])
            ):
                standard_errors[j] = abs(estimates[j] / z)
    return estimates, standard_errors, df


def _directions(
    baseline: Baseline, weighted: Array, n_jobs: int
) -> tuple[Array, dict[int, list[int]]]:
    """What the other columns leave of each one, and the stand-ins of the selected ones."""
    basis, selected = baseline.basis, baseline.columns
    directions = weighted - basis @ (basis.T @ weighted)
    squares = np.einsum("ij,ij->j", directions, directions)
    promise = (baseline.residual @ directions) ** 2 / np.maximum(squares, 1e-12)
    promise[selected] = np.inf
    promising = np.sort(np.argsort(-promise, kind="stable")[:MAX_NODEWISE])
    penalty = default_penalty(*weighted.shape)
    nodewise = sqrt_lasso(
        weighted, weighted[:, promising], penalty, exclude=promising, n_jobs=n_jobs
    ).residuals
    cleared = nodewise - basis @ (basis.T @ nodewise)
    own_parts = basis @ baseline.inverse[int(baseline.intercept) :].T
    stand_ins = {}
    for j, coef, own in zip(selected, baseline.fit.coef, own_parts.T, strict=True):
        k, own = np.searchsorted(promising, j), own / np.linalg.norm(own)
        overlaps = own @ weighted
        without_j = baseline.residual + coef * overlaps[j] * own
        stand_ins[j], spanned = _stand_ins(
            baseline, j, without_j, directions, squares, own, overlaps
        )
        direction = cleared[:, k] + own * (own @ nodewise[:, k])
        cleared[:, k] = direction - spanned @ (spanned.T @ direction)
    directions[:, promising] = cleared
    return directions, stand_ins


def _stand_ins(
    baseline: Baseline,
    column: int,
    residual: Array,
    leftovers: Array,
    squares: Array,
    own: Array,
    overlaps: Array,
) -> tuple[list[int], Array]:
    """Forward selection once `column` is dropped: the columns chosen, and a basis for them.

    Dropping it turns column k's leftover into `leftovers[:, k] + overlaps[k] * own`.
    """
    scale = 1.0 if baseline.response.is_binary else baseline.pearson_scale
    price = column_price(*leftovers.shape) * scale
    squares, spanned = squares + overlaps**2, np.zeros((len(own), 0))
    chosen: list[int] = []
    floor = 1e-9 * squares.max()
    for _ in range(MAX_STAND_INS):
        gains = (residual @ leftovers + (residual @ own) * overlaps) ** 2
        gains /= np.where(squares > floor, squares, np.inf)
        gains[column] = 0
        k = int(np.argmax(gains))
        if gains[k] < price:
            break
        new = leftovers[:, k] + overlaps[k] * own
        new -= spanned @ (spanned.T @ new)
        new /= np.linalg.norm(new)
        residual = residual - new * (new @ residual)
        squares = squares - (new @ leftovers + (new @ own) * overlaps) ** 2
        spanned, chosen = np.c_[spanned, new], [*chosen, k]
    return chosen, spanned


def _likelihood_z(baseline: Baseline, column: int, stand_ins: list[int], direction: Array) -> float:
    """The root of the deviance that `direction` removes, with stand-ins in place of `column`."""
    others = baseline.X[
        :, np.setdiff1d(np.union1d(baseline.columns, stand_ins), column).astype(int)
    ]
    feature = direction / np.where(baseline.root_weight == 0, np.inf, baseline.root_weight)
    without, with_it = (
        fit_glm(X, baseline.response, intercept=baseline.intercept, firth=True, tolerance=1e-5)
        for X in (others, np.c_[others, feature])
    )
    # With few events for each column the likelihood ratio runs large, so scale it down.
    deflation = max(1 - (others.shape[1] + 2) / effective_size(baseline.response), 0.25)
    return float(np.sqrt(deflation * max(without.deviance - with_it.deviance, 0.0)))
