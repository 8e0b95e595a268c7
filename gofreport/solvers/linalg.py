"""Weighted least-squares building blocks that stay accurate and lean on tall designs."""

import numpy as np
from scipy import linalg, sparse

from gofreport.runtime.arrays import CACHED_VALUES, Array, empty_design
from gofreport.runtime.parallel import blocks

BLOCK_ELEMENTS = 400_000
# Below this relative pivot a Gram matrix has lost half its digits, so QR takes over.
_TRUSTED_PIVOT = 1e-4
_ALIASED_PIVOT = 1e-7
_PANEL = 96


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    return blocks(n_rows, max(BLOCK_ELEMENTS // max(n_columns, 1), 4 * n_columns))


def weighted_design(X: Array, root_weight: Array, intercept: bool) -> Array:
    """`root_weight * [1, X]` as a new array."""
    design = np.empty_like(X, dtype=float, shape=(len(X), X.shape[1] + intercept))
    if intercept:
        design[:, 0] = root_weight
    np.einsum("ij,i->ij", X, root_weight, out=design[:, int(intercept) :])
    return design


def _gram(X: Array, root_weight: Array, intercept: bool) -> Array:
    """Of `root_weight * [1, X]`, without building all of it."""
    products = np.zeros((X.shape[1],) * 2)
    if (root_weight == 1).all():
        products += X.T @ X
    else:
        for rows in blocks(len(X), max(CACHED_VALUES // max(X.shape[1], 1), 4 * X.shape[1])):
            part = np.einsum("ij,i->ij", X[rows], root_weight[rows])
            products += part.T @ part
    if not intercept:
        return products
    gram, weights = np.empty((X.shape[1] + 1,) * 2), root_weight**2
    gram[0, 0], gram[0, 1:], gram[1:, 1:] = weights.sum(), weights @ X, products
    gram[1:, 0] = gram[0, 1:]
    return gram


def triangular_factor(X: Array, root_weight: Array, intercept: bool) -> Array:
    """The R of a QR decomposition of `root_weight * [1, X]`, from blocks of rows."""
    width = X.shape[1] + intercept
    gram = _gram(X, root_weight, intercept)
    try:
        factor = np.linalg.cholesky(gram).T
        if (np.diag(factor) > _TRUSTED_PIVOT * np.sqrt(np.diag(gram))).all():
            return factor
    except np.linalg.LinAlgError:
        pass
    factor = np.zeros((width, width))
    for rows in row_blocks(len(X), width):
        design = weighted_design(X[rows], root_weight[rows], intercept)
        factor = linalg.qr(np.vstack([factor, design]), mode="r", check_finite=False)[0][:width]
    return factor


def inverse_factor(factor: Array) -> Array:
    """A matrix T with `design @ T` orthonormal and `T @ T.T` the (pseudo-)inverse Gram matrix."""
    if not len(factor):
        return factor
    lengths = np.linalg.norm(factor, axis=0)
    if (np.abs(np.diag(factor)) > 1e-9 * lengths).all():
        return linalg.lapack.dtrtri(factor)[0]
    lengths[lengths == 0] = 1
    _, values, right = np.linalg.svd(factor / lengths)
    kept = values > 1e-9 * values[0]
    return right[kept].T / values[kept] / lengths[:, None]


def orthonormal_basis(X: Array, root_weight: Array, intercept: bool) -> tuple[Array, Array]:
    """An orthonormal basis of `root_weight * [1, X]`, and the `inverse_factor` that gives it."""
    inverse = inverse_factor(triangular_factor(X, root_weight, intercept))
    return basis_from(X, root_weight, intercept, inverse), inverse


def basis_from(X: Array, root_weight: Array, intercept: bool, inverse: Array) -> Array:
    """`root_weight * [1, X] @ inverse`."""
    basis = empty_design(len(X), inverse.shape[1])
    # A wide triangular factor is taken in panels, to skip its zeros.
    panels = [(slice(None), slice(None))]
    if len(inverse) > 2 * _PANEL and not np.tril(inverse, -1).any():
        panels = [(slice(part.stop), part) for part in blocks(inverse.shape[1], _PANEL)]
    for rows in blocks(len(X), max(CACHED_VALUES // max(len(inverse), 1), 4 * len(inverse))):
        design = weighted_design(X[rows], root_weight[rows], intercept)
        for used, made in panels:
            if basis.flags.f_contiguous:
                np.matmul(inverse[used, made].T, design[:, used].T, out=basis[rows, made].T)
            else:
                np.matmul(design[:, used], inverse[used, made], out=basis[rows, made])
    return basis


def sparse_product(matrix: sparse.csr_array, dense: Array) -> Array:
    """SciPy would first copy all of a `dense` that is stored by column."""
    if dense.ndim < 2 or dense.flags.c_contiguous or not dense.flags.f_contiguous:
        return np.asarray(matrix @ dense)
    return np.column_stack([matrix @ column for column in dense.T])


def leverages(basis: Array) -> Array:
    """The diagonal of the projection on an orthonormal `basis`."""
    return np.einsum("ij,ij->i", basis, basis)


def independent_columns(X: Array, intercept: bool, factor: Array | None = None) -> Array:
    """Positions of the columns that neither the intercept nor earlier columns span.

    `factor` is their unweighted `triangular_factor`, if that is at hand.
    """
    if factor is None:
        factor = triangular_factor(X, np.ones(len(X)), intercept)
    lengths = np.linalg.norm(factor, axis=0)
    if (np.abs(np.diag(factor)) > _ALIASED_PIVOT * lengths).all():
        return np.arange(X.shape[1])
    # After the first dependent column the later pivots mean nothing, so start again.
    basis = np.zeros_like(factor)
    kept: list[int] = []
    for j, column in enumerate(factor.T):
        spanned = basis[:, : len(kept)]
        for _ in range(2):
            column = column - spanned @ (spanned.T @ column)
        length = np.linalg.norm(column)
        if length > _ALIASED_PIVOT * lengths[j]:
            basis[:, len(kept)] = column / length
            kept.append(j)
    return np.array(kept[int(intercept) :], dtype=int) - intercept


def aliasing(X: Array, columns: Array) -> tuple[dict[int, list[int]], Array]:
    """Each column outside `columns` with those that it repeats, and the null space they give."""
    left_out = np.setdiff1d(np.arange(X.shape[1]), columns)
    vectors = np.zeros((X.shape[1], len(left_out)))
    if len(left_out) and len(columns):
        combinations = np.linalg.lstsq(X[:, columns], X[:, left_out], rcond=None)[0]
        vectors[columns] = np.where(np.abs(combinations) > 1e-6, combinations, 0.0)
    aliased = {int(j): np.flatnonzero(v).tolist() for j, v in zip(left_out, vectors.T, strict=True)}
    vectors[left_out] = -np.eye(len(left_out))
    return aliased, vectors
