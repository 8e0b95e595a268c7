"""How far other standard errors would move the present ones, as statsmodels computes them."""

from collections.abc import Mapping

import numpy as np

from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddComponent, SetErrors, UseGee


def robust_type(model: CanonicalModel) -> str:
    """Outside least squares, statsmodels answers a request for HC3 with HC0."""
    origin = model.origin
    if origin.library == "glum":
        return "HC1"  # its only kind
    is_least_squares = model.response.is_linear and origin.estimator not in ("GLM", "GLMGam")
    return "HC0" if origin.library == "statsmodels" and not is_least_squares else "HC3"


def robust_move(model: CanonicalModel) -> SetErrors | UseGee:
    """A mixed model has no robust errors, and a GEE's are by cluster."""
    if model.covariance.effects is not None:
        return UseGee()
    return SetErrors("cluster", model.own_groups.name) if model.own_groups else SetErrors("robust")


def robust_advice(model: CanonicalModel) -> str:
    """What `robust_move` leads to, to follow "use"."""
    if not (groups := model.own_groups):
        return f"robust ({robust_type(model)}) standard errors"
    kind = model.covariance.robust_kind(groups.count)
    if model.covariance.effects is None:
        return f'robust standard errors (cov_type="{kind}")'
    return f'a GEE with the same groups and robust standard errors (smf.gee, cov_type="{kind}")'


def error_ratios(fit: Fit, errors: SetErrors | UseGee) -> Mapping[str, float]:
    """For each column, but for the dummies of the grouping itself."""
    model, own = fit.model, fit.model.covariance
    if isinstance(errors, UseGee):
        errors = SetErrors("cluster", own.grouping)
    if own.working and not own.is_sandwich and errors.grouping == own.grouping:
        return own.working.error_ratios
    if errors.kind == "robust":
        return fit.coefficients().error_ratios(corrected=robust_type(model) == "HC3")
    if errors.kind == "scale":
        scale = model.covariance.scale
        ratio = fit.residuals().dispersion if scale is None else scale.observed / scale.used
        return dict.fromkeys(model.names, float(np.sqrt(ratio)))
    grouping = model.grouping(errors.grouping)
    if own.effects and own.clusters is not None and grouping.is_inside(own.clusters):
        return changed_errors(fit, fit.after(AddComponent(grouping.name)))  # only a refit can tell
    ratios = fit.coefficients().error_ratios(times=grouping.codes, lags=errors.lags)
    count, factor = grouping.count, 1.0
    if count < model.n_rows:
        factor = np.sqrt(count / (count - 1) * (model.n_rows - 1) / fit.residuals().df)
    dummies = dummies_of(model, grouping.name)
    return {name: factor * ratio for name, ratio in ratios.items() if name not in dummies}


def dummies_of(model: CanonicalModel, name: str) -> set[str]:
    """Residuals sum to zero within each level, so errors clustered by it collapse for these."""
    variable = model.variables.get(name)
    return (
        {model.names[j] for j in model.columns_of[name]} if variable and variable.levels else set()
    )


def changed_errors(before: Fit, after: Fit) -> Mapping[str, float]:
    """For two fits with the same columns."""
    was, now = (fit.coefficients().intervals.standard_errors for fit in (before, after))
    known = np.flatnonzero(np.isfinite(was + now))
    return {before.model.coefficient_names[j]: float(now[j] / was[j]) for j in known}
