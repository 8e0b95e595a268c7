"""Recode the factors that have a column for every level, as glum's have by default.

The data determines only the differences between levels, so one level of each factor becomes the
reference. A column goes only if its own term and that term's margins span it: any other redundancy
is in the user's data, and stays for `estimation` to report.
"""

from dataclasses import replace

import numpy as np

from gofreport.adapters.glum.design import Columns
from gofreport.model.design import Design
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import listing

# Of a column's squared length. Rounding leaves about 1e-16 for each column before it.
_SPANNED = 1e-11
_MOST_NAMED = 6


def with_reference_levels(columns: Columns) -> tuple[Design, tuple[str, ...]]:
    """The same predictions without the surplus columns, and the names of those."""
    design = columns.design
    if not columns.categorical or design.terms is None or design.coef is None:
        return design, ()
    X, coef, intercept = design.X, design.coef.copy(), design.intercept
    is_kept = np.ones(len(coef), dtype=bool)
    constant: tuple[int, ...] = ()  # without an intercept, the first factor's columns sum to one
    for term, factors in zip(design.terms, columns.factors, strict=True):
        if factors.isdisjoint(columns.categorical):
            continue
        pairs = zip(design.terms, columns.factors, strict=True)
        margins = [j for other, theirs in pairs if theirs < factors for j in other.columns]
        base = [j for j in dict.fromkeys([*constant, *margins]) if is_kept[j]]
        # The last in this order go: the first level, or one that a lasso has already set to zero.
        own = sorted(term.columns, key=lambda j: (coef[j] == 0, -j))
        order, skip = np.array([*base, *own]), int(design.has_intercept)
        block = np.c_[np.ones((len(X), skip)), X[:, order]]
        is_new = _adds_to_those_before(block.T @ block)
        gone = [j for j, stays in zip(own, is_new[-len(own) :], strict=True) if not stays]
        if coef[gone].any():
            shares = np.zeros(len(is_new))
            shares[is_new] = _fitted(block[:, is_new], X[:, gone] @ coef[gone])
            coef[order] += shares[skip:]
            intercept += float(shares[:skip].sum())
        is_kept[gone] = False
        if not (design.has_intercept or constant) and factors <= columns.categorical:
            constant = term.columns
    if is_kept.all():
        return design, ()
    surplus = tuple(design.names[j] for j in np.flatnonzero(~is_kept))
    return _only(replace(design, coef=coef, intercept=intercept), is_kept), surplus


def _adds_to_those_before(gram: Array) -> Array:
    """A Cholesky factorisation that passes over the columns with nothing left."""
    factor = np.zeros_like(gram)
    for k in range(len(gram)):
        rest = gram[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > _SPANNED * gram[k, k]:
            factor[k:, k] = rest / np.sqrt(rest[0])
    return np.diag(factor) > 0


def _fitted(X: Array, target: Array) -> Array:
    lengths = np.linalg.norm(X, axis=0)
    return np.asarray(np.linalg.lstsq(X / lengths, target, rcond=None)[0] / lengths)


def _only(design: Design, is_kept: Array) -> Design:
    assert design.terms is not None and design.coef is not None
    places = np.cumsum(is_kept) - 1
    terms = (
        replace(term, columns=tuple(int(places[j]) for j in term.columns if is_kept[j]))
        for term in design.terms
    )
    left = tuple(term for term in terms if term.columns)
    used = {name for term in left for name in term.variables}
    return replace(
        design,
        X=design.X[:, is_kept],
        names=tuple(name for name, stays in zip(design.names, is_kept, strict=True) if stays),
        coef=design.coef[is_kept],
        terms=left,
        variables=tuple(variable for variable in design.variables if variable.name in used),
    )


def reference_note(surplus: tuple[str, ...], is_penalised: bool) -> str:
    note = (
        "glum keeps a column for every level by default. The report compares levels with a "
        f"reference instead, so it leaves out {listing(surplus, _MOST_NAMED)}; the fitted values "
        "are the same."
    )
    if is_penalised:
        return note
    return f"{note} For glum's own coefficients to be such comparisons, pass drop_first=True."
