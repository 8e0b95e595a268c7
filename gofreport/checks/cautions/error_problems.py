"""Problems with the user's own standard errors."""

from collections.abc import Iterator

import numpy as np

from gofreport.checks.cautions.problem import Problem
from gofreport.checks.wording import pearson_scale_code, takes_trials_for_rows
from gofreport.fits.capabilities import Estimation
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import SetErrors
from gofreport.model.covariance import (
    ENOUGH_CLUSTERS,
    ENOUGH_GEE_CLUSTERS,
    FEWEST_CLUSTERS,
    Departure,
)
from gofreport.runtime.words import (
    agree,
    counted,
    listing,
    number,
)


def wrong_scale(model: CanonicalModel) -> Iterator[Problem]:
    covariance, scale = model.covariance, model.covariance.scale
    if scale is None or scale.holds:
        return
    size = "small" if scale.used < scale.observed else "large"
    factor = number(np.exp(abs(np.log(scale.used / scale.observed)) / 2), 2)
    how = (
        'cov_type="nonrobust"'
        if model.origin.estimator != "GLM"
        else pearson_scale_code(model, scale.observed)
    )
    advice = f"Use the scale that the residuals show{model.origin.hint(how)}."
    if Departure.ZERO_WEIGHTS in covariance.departures:
        advice = "Drop the rows of weight 0 before fitting: your fit counts them as observations."
    yield Problem(
        "wrong_scale",
        True,
        f"its standard errors are {factor} times too {size}",
        f"Your fit uses a scale of {number(scale.used)}, but its residuals show "
        f"{number(scale.observed)}, so its standard errors are {factor} times too {size}.",
        advice,
        moves=() if Departure.ZERO_WEIGHTS in covariance.departures else (SetErrors("scale"),),
    )


def trials_as_rows(model: CanonicalModel) -> Iterator[Problem]:
    if model.covariance.is_sandwich and takes_trials_for_rows(model):
        yield Problem(
            "trials_as_rows",
            True,
            "its robust standard errors are too small",
            f"Your fit takes the {model.origin.weight_kind} in freq_weights for that many "
            "identical rows, which makes its robust standard errors far too small.",
            "Pass them as var_weights instead.",
        )


def few_clusters(model: CanonicalModel) -> Iterator[Problem]:
    count, working = model.covariance.n_clusters, model.covariance.working
    enough = ENOUGH_GEE_CLUSTERS if working else ENOUGH_CLUSTERS
    if working and working.correction == "made":
        enough = FEWEST_CLUSTERS
    if count is None or count >= enough or not model.covariance.is_sandwich:
        return
    advice = (
        "Cluster on a smaller unit if that is where rows are independent, or use robust "
        "errors with an effect for each cluster. Otherwise use a wild cluster bootstrap."
    )
    if working and working.correction == "possible":
        advice = 'Use cov_type="bias_reduced", which corrects for their number.'
    how_bad = "cannot be trusted" if count < FEWEST_CLUSTERS else "tend to be too small"
    yield Problem(
        "few_clusters",
        False,
        f"the standard errors rest on only {counted(count, 'cluster')}",
        f"With only {counted(count, 'cluster')}, cluster-robust standard errors {how_bad}; "
        f"{enough} or more are usually asked for.",
        advice,
    )


def negative_variances(model: CanonicalModel, estimation: Estimation) -> Iterator[Problem]:
    matrix = model.covariance.matrix
    aliased = {j for column, partners in estimation.aliased.items() for j in (column, *partners)}
    negative = [] if matrix is None else np.flatnonzero(np.diag(matrix) < 0).tolist()
    if names := tuple(model.names[j] for j in negative if j not in aliased):
        yield Problem(
            "negative_variance",
            False,
            f"{counted(len(names), 'coefficient')} {agree(len(names), 'has', 'have')} no standard "
            "error",
            f"Your covariance matrix ({model.covariance.label}) gives {listing(names)} a "
            "negative variance.",
            "To test these, cluster one way only, on the dimension that has no dummies in the "
            "model.",
            names,
        )
