"""The smooth terms of a GLMGam."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.gam.smooth_basis import UnivariateBSplines, UnivariateCubicCyclicSplines

from gofreport.adapters.formulas.terms import formula_frame, with_formula_terms
from gofreport.adapters.raw_variables import as_numbers
from gofreport.adapters.refusals import refusal
from gofreport.model.covariance import Covariance, Reported
from gofreport.model.design import Design, find_constant, unique_names
from gofreport.model.record import Origin, Rows
from gofreport.model.smooths import Smooth
from gofreport.model.terms import Term, Variable, formula_code, one_term_per_column, smooth_terms
from gofreport.runtime.arrays import Array

_ROUNDING = 1e-8


def linear_part(model: Any) -> SimpleNamespace:
    """What a plain model of the linear columns would hold, for the readers of formulas."""
    count, spec = model.k_exog_linear, getattr(model, "model_spec_linear", None)
    data = SimpleNamespace(
        frame=getattr(model.data, "frame", None),
        model_spec=getattr(model, "design_info_linear", None) if spec is None else spec,
        missing_row_idx=getattr(model.data, "missing_row_idx", None),
        orig_endog=model.data.orig_endog,
        orig_exog=model.data_linear.orig_exog if count else model.exog[:, :0],
    )
    return SimpleNamespace(
        data=data,
        formula=getattr(model, "formula_linear", None),
        endog=model.endog,
        exog=model.exog[:, :count],
        endog_names=model.endog_names,
        exog_names=list(model.exog_names[:count]),
    )


def variance_weights(model: Any) -> Array:
    """A GLMGam can also be given them in `fit(weights=)`."""
    is_stated = np.any(model.iweights != 1) or np.any(model.n_trials != 1)
    given = model.var_weights if is_stated else getattr(model, "data_weights", model.var_weights)
    return np.asarray(given, dtype=float)


def additive_origin(results: Any, origin: Origin) -> Origin:
    model = results.model
    notes = [
        "Each smooth is one term, such as s(x), and its columns mean little one by one: the "
        "test of whole terms says whether it matters."
    ]
    stated = model.iweights * model.n_trials
    if results.method == "PIRLS" and np.any(stated != 1) and np.all(model.data_weights == 1):
        notes.append(
            "GLMGam's default method ignores var_weights, freq_weights and the numbers of trials. "
            'The checks use them, and so does method="newton".'
        )
    return replace(
        origin,
        penalty="dense" if np.any(model.alpha) else "none",
        converged=origin.converged and bool(np.isfinite(results.params).all()),
        notes=(*origin.notes, *notes),
    )


def with_smooth_terms(
    design: Design, covariance: Covariance, model: Any, rows: Rows
) -> tuple[Design, Covariance]:
    """Both come with every column of the library's, and lose those that repeat the constant."""
    linear, count = linear_part(model), model.k_exog_linear
    part, frame = Design(design.X[:, :count], design.names[:count]), None
    if linear.formula is not None:
        part, frame = with_formula_terms(part, linear, rows), formula_frame(linear, rows)
    terms, variables = part.terms, part.variables
    if terms is None:
        terms, variables = one_term_per_column(part.X, part.names)
    known = {variable.name: variable for variable in variables}
    coef = np.zeros(len(design.names)) if design.coef is None else design.coef.copy()
    constant, kept, start = _constant_in(part.X), list(range(count)), count
    level, has_level, mixed = 0.0, False, list[int]()
    for theirs, alpha in zip(model.smoother.smoothers, np.ravel(model.alpha), strict=True):
        smooth, columns = (
            _smooth(theirs, float(alpha)),
            list(range(start, start + theirs.dim_basis)),
        )
        start += theirs.dim_basis
        if np.allclose(theirs.basis.sum(axis=1), 1, 0, _ROUNDING):
            # The penalty ignores a constant, so the intercept can stand in for the last column.
            mixed += columns
            height = coef[columns.pop()]
            coef[columns] -= height
            smooth = replace(smooth, roughness=smooth.roughness[:-1, :-1])
            if constant is None:
                level, has_level = level + height, True
            else:
                coef[:count] += height * constant
        variable = _variable(theirs, known, frame, rows)
        if variable.name in smooth_terms(terms):
            raise refusal(
                f"a GLMGam with two smooths of {variable.name}",
                "neither can be judged apart from the other",
                "Use one smooth with a larger basis, and check that.",
            )
        known[variable.name] = variable
        places = tuple(range(len(kept), len(kept) + len(columns)))
        terms += (Term(f"s({variable.name})", places, (variable.name,), smooth=smooth),)
        kept += columns
    design = Design(
        design.X[:, kept],
        tuple(design.names[j] for j in kept),
        None if design.coef is None else coef[kept],
        float(level),
        has_level,
        terms,
        tuple(known.values()),
    )
    return design, _for_kept(covariance, kept, mixed)


def _for_kept(covariance: Covariance, kept: list[int], mixed: list[int]) -> Covariance:
    """The library's errors for the `mixed` columns are those of other coefficients."""
    if not mixed or covariance.reported is None:
        return covariance
    is_mixed = np.isin(kept, mixed)
    reported = Reported(*(np.where(is_mixed, np.nan, each[kept]) for each in covariance.reported))
    return replace(covariance, matrix=None, reported=reported)


def _constant_in(X: Array) -> Array | None:
    """The coefficients with which these columns add up to 1."""
    if (j := find_constant(X)) is not None:
        return np.eye(X.shape[1])[j] / X[0, j]
    if not X.shape[1]:
        return None
    coef = np.linalg.lstsq(X, np.ones(len(X)), rcond=None)[0]
    return coef if np.allclose(X @ coef, 1, 0, _ROUNDING) else None


def _smooth(theirs: Any, alpha: float) -> Smooth:
    is_cyclic = type(theirs) is UnivariateCubicCyclicSplines
    if not is_cyclic and type(theirs) is not UnivariateBSplines:
        raise refusal(
            f"a GLMGam with a {type(theirs).__name__}",
            "that basis cannot be enlarged to test its size",
            "Use BSplines or CyclicCubicSplines, and check that.",
        )
    values, df, degree = np.ravel(theirs.x).astype(float), int(theirs.df), int(theirs.degree)
    if is_cyclic:  # its own `knots` are not those of its basis
        knots = np.quantile(np.unique(values), np.linspace(0, 1, df + 1))
    else:
        knots = np.asarray(theirs.knots, dtype=float)[degree : len(theirs.knots) - degree]
        df = len(knots) + degree - 1
    return Smooth(
        df,
        degree,
        knots.copy(),
        alpha,
        np.array(theirs.cov_der2, dtype=float),
        is_cyclic,
        is_centred=theirs.constraints is not None,
        is_even=not is_cyclic and bool(theirs.knots[0] < knots[0]),
    )


def _variable(
    theirs: Any, known: dict[str, Variable], frame: pd.DataFrame | None, rows: Rows
) -> Variable:
    """A smoother made from an array has no names, so its values are looked for first."""
    name, values = str(theirs.variable_name), np.ravel(theirs.x).astype(float)
    for variable in known.values():
        if variable.levels is None and np.array_equal(variable.stored, values):
            return variable
    labels = [] if frame is None else [label for label in frame if isinstance(label, str)]
    for label in sorted(labels, key=lambda label: label != name):
        assert frame is not None
        numbers = None if label in known else as_numbers(frame[label])
        if numbers is not None and np.array_equal(numbers[rows.positions], values):
            return Variable(label, values, formula_code(label))
    name = unique_names([*dict.fromkeys([*known, *labels]), name])[-1]
    return Variable(name, values, formula_code(name))
