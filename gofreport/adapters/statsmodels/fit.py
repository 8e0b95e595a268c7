"""Read the results of a statsmodels regression or GLM."""

import copy
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model as StatsmodelsModel
from statsmodels.discrete import discrete_model
from statsmodels.gam.generalized_additive_model import GLMGam
from statsmodels.genmod.generalized_estimating_equations import GEE
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.linear_model import GLS, GLSAR, OLS, WLS
from statsmodels.regression.mixed_linear_model import MixedLM

from gofreport.adapters.formulas.terms import formula_frame, with_formula_terms
from gofreport.adapters.formulas.text import plain_name
from gofreport.adapters.refusals import several_responses, unsupported
from gofreport.adapters.statsmodels import additive
from gofreport.adapters.statsmodels.classes import read_classes
from gofreport.adapters.statsmodels.correlated import has_full_sigma
from gofreport.adapters.statsmodels.covariance import read_covariance, with_scale
from gofreport.adapters.statsmodels.families import family_and_link, has_l1_penalty
from gofreport.adapters.statsmodels.grouped import gee_covariance, gee_has_settled, mixed_covariance
from gofreport.adapters.statsmodels.losses import LOSS_MODELS, loss_covariance, read_loss
from gofreport.adapters.statsmodels.two_part import TWO_PART, like_a_glm, read_two_part
from gofreport.adapters.verification import spread_rows, verify_means
from gofreport.model.assembly import NOT_FINITE_NOTE, assemble, dropped_note
from gofreport.model.covariance import Covariance, Departure
from gofreport.model.design import Design, unique_names
from gofreport.model.families import Family
from gofreport.model.labels import outcomes_of, transformed_note
from gofreport.model.record import Origin, Penalty, Regression, Rows
from gofreport.model.score import Score
from gofreport.model.weights import Weights, as_weights, interpret_weights
from gofreport.runtime.arrays import Array, as_matrix, as_vector

# Exact types: their subclasses include OrdinalGEE and others that mean another model.
_LINEAR = (OLS, WLS, GLS, GLSAR)
_BINARY = (discrete_model.Logit, discrete_model.Probit)
_COUNT = (discrete_model.Poisson, discrete_model.NegativeBinomial, discrete_model.NegativeBinomialP)
_CLASSES = (discrete_model.MNLogit, OrderedModel)
_SUPPORTED = (
    *_CLASSES,
    *_LINEAR,
    GLM,
    *_BINARY,
    *_COUNT,
    GEE,
    MixedLM,
    *TWO_PART,
    *LOSS_MODELS,
    GLMGam,
)
_SETTLED_DEVIANCE = 1e-8  # a relative change: the default criterion of R's glm


def unwrap_results(fitted: Any) -> Any:
    """The bare results of a supported model that still holds its data."""
    results = getattr(fitted, "_results", fitted)
    is_unfitted = isinstance(results, StatsmodelsModel)
    model = results if is_unfitted else getattr(results, "model", results)
    name = type(model).__name__
    if type(model) not in _SUPPORTED:
        raise unsupported(model)
    if is_unfitted:
        raise ValueError(f"This {name} is not fitted. Call .fit() and pass what it returns.")
    if model.exog is None and model.endog is not None:
        raise ValueError(f"This {name} has no predictors, so there is nothing to check. Add some.")
    if model.endog is None:
        raise ValueError(
            f"These {name} results hold no data: remove_data() or save(remove_data=True) has "
            "emptied them. Fit the model again and pass the new results."
        )
    if np.ndim(model.endog) != 1:
        raise several_responses(name)
    # Results remember what they are asked for, so ask a copy.
    results = copy.copy(results)
    results._cache = dict(getattr(results, "_cache", {}))
    if type(model) in TWO_PART:
        results.model = like_a_glm(model)
    return results


def read_results(results: Any, weight_kind: str | None, may_be_survey: bool) -> Regression:
    model = results.model
    name, formula = type(model).__name__, getattr(model, "formula", None)
    formula = getattr(model, "formula_linear", formula)
    rows = _rows(model.data, len(model.endog))
    n_missing = rows.n_supplied - len(model.endog)
    origin = Origin(
        "statsmodels",
        name,
        None if formula is None else str(formula),
        converged=_converged(results),
        notes=(dropped_note(n_missing, "missing values"),) if n_missing else (),
    )
    if type(model) in _CLASSES:
        return read_classes(results, rows, origin)
    if type(model) in TWO_PART:
        return read_two_part(results, rows, origin, _offset(model))
    X = as_matrix(model.exog, "exog")
    n_rows, n_columns = X.shape
    params = np.array(results.params, dtype=float)
    family, link = family_and_link(model, params)
    family = read_loss(results) if type(model) in LOSS_MODELS else family
    names = unique_names(model.exog_names[:n_columns])
    covariance = _covariance(results, rows, names)
    y, weights = _response(model, family, weight_kind, may_be_survey and covariance.is_sandwich)
    offset = _offset(model)

    coef = params[:n_columns] if np.isfinite(params).all() else None
    design = Design(X, names, coef)
    sample = spread_rows(n_rows)
    verify_means(name, design, link, offset, sample, np.asarray(results.predict())[sample])
    if type(model) is GLMGam:
        design, covariance = additive.with_smooth_terms(design, covariance, model, rows)
    elif formula is not None:
        design = with_formula_terms(design, model, rows)

    response_name, outcomes = _response_name(model, formula is not None)
    is_transformed = formula is not None and _is_a_call(str(model.endog_names))
    is_plain = not is_transformed or isinstance(model.endog_names, list)
    notes = (() if is_plain else transformed_note(response_name)) + origin.notes
    origin = replace(origin, is_transformed=is_transformed, outcomes=outcomes, notes=notes)
    record = assemble(
        design,
        y,
        family,
        link,
        weights=weights,
        offset=offset,
        rows=rows,
        response_name=response_name,
        covariance=covariance,
        origin=origin,
    )
    frame = None if formula is None else formula_frame(model, rows)
    if covariance.grouping or not family.has_likelihood:  # it solves other equations than a GLM
        is_converged = origin.converged and coef is not None
        return replace(record, origin=replace(record.origin, converged=is_converged), frame=frame)
    record = replace(record, origin=_how_fitted(results, record))
    covariance = with_scale(results, record)
    if record.origin.penalty != "none":
        covariance = replace(covariance.departing(Departure.PENALTY), scale=None)
    elif not record.origin.converged:
        covariance = covariance.departing(Departure.UNCONVERGED)
    if _is_nb1(record.response.family):
        covariance = replace(covariance, departures=covariance.departures | {Departure.NB1})
    return replace(record, covariance=covariance, frame=frame)


def _covariance(results: Any, rows: Rows, names: tuple[str, ...]) -> Covariance:
    if type(results.model) is MixedLM:
        return mixed_covariance(results, rows.positions)
    if type(results.model) is GEE:
        return gee_covariance(results, rows.positions, names)
    if type(results.model) in LOSS_MODELS:
        return loss_covariance(results)
    return read_covariance(results)


def _response(
    model: Any, family: Family, weight_kind: str | None, has_sandwich: bool
) -> tuple[Array, Weights]:
    # Each class is asked only for the weights it uses: ignored keywords are stored as well.
    n_rows, y, repeats, trials = len(model.endog), model.endog, None, None
    if type(model) in (GLM, GLMGam):
        given = model.var_weights if type(model) is GLM else additive.variance_weights(model)
        prior = as_weights(given, "var_weights", n_rows)
        repeats = as_weights(model.freq_weights, "freq_weights", n_rows)
        if family.name == "binomial":
            trials = as_weights(np.broadcast_to(model.n_trials, n_rows), "n_trials", n_rows)
    else:
        prior = as_weights(_precision(model), "weights", n_rows)
    y = as_vector(y if trials is None else np.where(trials > 0, y, 0), "endog", n_rows)
    return y, interpret_weights(
        prior,
        y,
        family,
        repeats=repeats,
        trials=trials,
        stated=weight_kind,
        has_sandwich=has_sandwich,
    )


def _precision(model: Any) -> Array | None:
    if type(model) in (WLS, GEE):
        return model.weights
    if type(model) is not GLS or model.sigma is None or has_full_sigma(model):
        return None
    sigma = np.asarray(model.sigma)
    return 1 / (np.diag(sigma) if sigma.ndim == 2 else sigma)


def _offset(model: Any) -> Array | None:
    # statsmodels stores the logarithm of the exposure.
    if type(model) in (*_LINEAR, MixedLM, BetaModel, *LOSS_MODELS):
        return None
    names = ["offset"] if type(model) in _BINARY else ["offset", "exposure"]
    n_rows = len(model.endog)
    parts = [
        as_vector(np.broadcast_to(values, n_rows), name, n_rows)
        for name in names
        if (values := getattr(model, name, None)) is not None
    ]
    return np.sum(parts, axis=0) if parts else None


def _rows(data: Any, n_rows: int) -> Rows:
    missing = getattr(data, "missing_row_idx", None)
    missing = np.unique(np.array([] if missing is None else missing, dtype=np.intp))
    n_supplied = n_rows + len(missing)
    positions = np.delete(np.arange(n_supplied), missing)
    labels = data.row_labels
    is_indexed = labels is not None and len(labels) == n_rows
    if not is_indexed:
        labels = pd.Index(positions) if len(missing) else pd.RangeIndex(n_rows)
    return Rows(labels, positions, n_supplied, is_indexed)


def _response_name(model: Any, has_formula: bool) -> tuple[str, tuple[str, ...]]:
    """And the names of its two outcomes, if it has any."""
    names = model.endog_names
    if isinstance(names, list):
        # A formula turns a two-level response into two columns, and the first is the success.
        first, second = (re.fullmatch(r"(.+)\[(.*)\]", str(name)) for name in names[:2])
        if has_formula and first and second and first[1] == second[1]:
            is_obvious = first[2] == "True" or np.any(model.n_trials != 1)
            outcomes = () if is_obvious else outcomes_of(first[2], second[2])
            return plain_name(first[1]) or first[1], outcomes
        return plain_name(str(names[0])) or str(names[0]), ()
    name = str(names)
    return (has_formula and plain_name(name)) or name, ()


def _is_a_call(text: str) -> bool:
    return "(" in text and plain_name(text) is None


def _converged(results: Any) -> bool:
    if type(results.model) is GEE:
        return gee_has_settled(results)
    # A constrained fit is a shell around the fit of a reduced model.
    results = getattr(results, "results_constrained", results)
    outcome = getattr(results, "mle_retvals", None) or {}
    if not outcome and _deviance_has_settled(results):
        return True
    # A hurdle has a flag for each part.
    return bool(np.all(outcome.get("converged", getattr(results, "converged", True))))


def _deviance_has_settled(results: Any) -> bool:
    """IRLS asks for an absolute change, which rounding in a large deviance can exceed for ever."""
    last = getattr(results, "fit_history", {}).get("deviance", [])[-2:]
    return len(last) == 2 and bool(abs(last[1] - last[0]) < _SETTLED_DEVIANCE * last[1])


def _how_fitted(results: Any, record: Regression) -> Origin:
    origin, response = record.origin, record.response

    def noted(note: str, **changes: Any) -> Origin:
        return replace(origin, notes=(*origin.notes, note), **changes)

    eta = record.user_predictor()
    if eta is None or record.coef is None:
        return noted(NOT_FINITE_NOTE, converged=False)
    if type(results.model) is GLMGam:
        return additive.additive_origin(results, origin)
    if record.covariance.correlation:  # the refit judges whether rho has settled
        return replace(origin, converged=True)
    if getattr(results, "regularized", False):
        return noted("The coefficients were refitted after selection.", penalty="sparse")
    if has_l1_penalty(results):
        return replace(origin, penalty="sparse")
    if getattr(results, "k_constr", 0) or getattr(results, "constraints", None) is not None:
        return noted(
            "The checks refit the model without its constraints.", penalty="dense", constrained=True
        )

    score = Score.at(record.X, response, eta, record.has_intercept)
    if isinstance(results, RegularizedResults):
        return replace(origin, penalty=_elastic_net_penalty(score, record.coef))
    can_tell = origin.converged and not _is_nb1(response.family)
    if can_tell and score.imbalance() > max(1, score.tolerance):
        if not response.family.allows_mean(response.link.mean(eta)).all():
            return origin
        return noted(
            "The coefficients are not the best fit to the data that the results hold. If that "
            "data was changed after fitting, fit the model again.",
            converged=False,
        )
    return origin


def _is_nb1(family: Family) -> bool:
    """It is no exponential family, so its likelihood has another score."""
    return family.name == "negative_binomial" and family.power == 1


def _elastic_net_penalty(score: Score, coef: Array) -> Penalty:
    """The results do not record the penalty, but a ridge's score is a multiple of `coef`."""
    varies = score.lengths > 0
    gradient, coef = score.columns[varies], coef[varies]
    if (coef == 0).any():
        return "sparse"
    if score.is_zero or not len(coef):
        return "none"
    rest = gradient - coef * (gradient @ coef) / (coef @ coef)
    return "dense" if np.linalg.norm(rest) < 0.05 * np.linalg.norm(gradient) else "sparse"
