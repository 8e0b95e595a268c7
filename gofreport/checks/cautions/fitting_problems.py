"""Problems with the user's own coefficients: impossible, unconverged, or shrunk too far."""

from collections.abc import Iterator

import numpy as np

from gofreport.checks import needs
from gofreport.checks.cautions import loss_problems
from gofreport.checks.cautions.problem import Problem
from gofreport.checks.wording import default_alpha_warning
from gofreport.fits.capabilities import Estimation, NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Reoptimise, SetLink
from gofreport.model.settings import SetOptions
from gofreport.model.terms import smooth_terms
from gofreport.repair.families import overdispersed_step
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    counted,
    listing,
    number,
    sentences,
    when,
)

# Derived: a fit that stopped this far short, in scaled deviance, is a standard error off.
SHORTFALL = 1.0
# Derived: solvers that work on squares, or cut off small singular values, lose a column whose
# size is this far from 1, or whose level is this far above its spread.
_EXTREME_SIZE, _EXTREME_LEVEL = 1e6, 1e4
# Conventions: a penalty does harm if it raises the deviance by half (errors by 22%), and earns a
# note if it gives up half of what the predictors explain. Either must cost this much scaled
# deviance, which is far beyond chance.
HARMFUL_SHARE, HARMFUL_DEVIANCE = 0.5, 20.0
# glum's default tolerance; and conventions for a surer fit: one that ends within this share of a
# standard error, with ten times the default iterations.
_GLUM_TOLERANCE, _TOLERANCE_SHARE, _GLUM_ITERATIONS = 1e-4, 1e-3, 1000


def impossible_means(model: CanonicalModel) -> Iterator[Problem]:
    response, eta = model.response, model.user_eta
    if eta is None:
        return
    if count := int((~response.family.allows_mean(response.link.mean(eta))).sum()):
        yield Problem(
            "impossible_means",
            True,
            "some fitted means are impossible",
            f"The {response.link} link gives {counted(count, 'row')} a mean that a "
            f"{response.family} response cannot have.",
            f"Use the {response.family.default_link} link.",
            moves=(SetLink(response.family.default_link),),
        )


def convergence(model: CanonicalModel, estimation: Estimation) -> Iterator[Problem]:
    short = not estimation.has_settled or estimation.shortfall > SHORTFALL
    if not short and model.origin.converged:
        return
    if not model.response.family.has_likelihood:
        yield loss_problems.stopped_short(model, estimation)
        return
    if model.origin.library == "glum" and estimation.has_settled and model.user_eta is not None:
        yield _loose_tolerance(model, model.user_eta, short)
        return
    is_comparable = estimation.is_unpenalised or smooth_terms(model.terms)
    if estimation.optimiser and estimation.has_settled and is_comparable:
        yield _by_shortfall(estimation, short)
        return
    sizes = np.hypot(model.centres, model.scales)
    is_extreme = np.abs(np.log(sizes)) > np.log(_EXTREME_SIZE)
    is_extreme |= np.abs(model.centres) > _EXTREME_LEVEL * model.scales
    extreme = np.flatnonzero(is_extreme & model.X.any(axis=0))
    names = tuple(model.names[j] for j in extreme)
    headline, summary = "the fit did not converge", "The fit stopped before it converged"
    other_link = when(
        model.response.link != model.response.family.default_link, ", or try another link"
    )
    advice = f"Standardise the columns and allow more iterations{other_link}."
    if model.covariance.working is not None:
        advice = "Allow more iterations (maxiter=), or use a simpler working correlation."
    elif model.response.is_linear and model.origin.penalty == "none":  # solved without iterating
        headline, summary = "the fit is numerically unreliable", "The fit lost precision"
        advice = "Standardise the columns, and fit the model again."
    summary += ", so its coefficients are not the best ones." if short else "."
    if names:
        summary += (
            f" The likely cause is the size of {listing(names)}: the values of {names[0]} are "
            f"about {sizes[extreme[0]]:.0e}."
        )
        advice = (
            f"Rescale {listing(names)}: subtract the mean and divide by the standard deviation. "
            "For a timestamp, use the days or years since the first one."
        )
    yield Problem("not_converged", short, headline, summary, advice, names)


def _loose_tolerance(model: CanonicalModel, eta: Array, is_short: bool) -> Problem:
    """glum standardises the columns itself, but stops on a mean score in the response's units."""
    response = model.response
    mean = response.mean(eta)
    root_weight = response.working(eta).root_weight
    scores = (
        root_weight
        * (response.y - mean)
        * np.sqrt(response.weights / response.family.variance(mean))
    )
    error = max(float(np.linalg.norm(scores) / response.weights.sum()), 1e-300)
    tolerance = min(float(f"1e{np.floor(np.log10(_TOLERANCE_SHARE * error)):.0f}"), _GLUM_TOLERANCE)
    move = SetOptions(options=(("gradient_tol", tolerance), ("max_iter", _GLUM_ITERATIONS)))
    summary = sentences(
        "The fit stopped before it converged"
        + (", so its coefficients are not the best ones." if is_short else "."),
        when(
            error < _GLUM_TOLERANCE,
            "glum's default gradient_tol is too loose for a response in these units.",
        ),
    )
    headline = "the fit did not converge"
    return Problem("not_converged", is_short, headline, summary, f"{move.action}.", moves=(move,))


def _by_shortfall(estimation: Estimation, is_short: bool) -> Problem:
    """The library's own verdict is often wrong, either way."""
    shortfall, method = estimation.shortfall, estimation.optimiser
    if not is_short:
        note = (
            "Your fit says that it did not converge. Its likelihood is close to the best, but its "
            "standard errors may be off; those in this report come from a refit."
        )
        return Problem("not_converged", False, "", note, "", is_note=True)
    gap = when(
        np.isfinite(shortfall), f": their log-likelihood is {number(shortfall / 2, 2)} higher"
    )
    return Problem(
        "not_converged",
        True,
        "the fit did not converge",
        f"The fit stopped short, and better estimates exist{gap}. The other checks use those.",
        f"Fit it with {Reoptimise(method)}. It also helps to centre and scale the variables.",
        moves=(Reoptimise(method),),
    )


def shrinkage(fit: Fit, estimation: Estimation) -> Iterator[Problem]:
    """The other checks test a refit, so nothing else would show what the penalty costs."""
    model, origin = fit.model, fit.model.origin
    if not model.response.family.has_likelihood:
        yield from loss_problems.over_shrunk(fit, estimation, HARMFUL_DEVIANCE, HARMFUL_SHARE)
        return
    is_unpenalised = origin.penalty == "none" or origin.class_weighted or estimation.is_exact
    if is_unpenalised or estimation.shrinkage is None:
        return
    try:
        fit.residuals()
        deviances = estimation.shrinkage()
    except (NotApplicable, FloatingPointError):
        return
    excess = deviances.user - deviances.refit
    explained = max(deviances.null - deviances.refit, 0.0)
    if not HARMFUL_DEVIANCE < excess < np.inf or excess < HARMFUL_SHARE * min(
        deviances.refit, explained
    ):
        return
    cause = "constraints" if origin.constrained else "penalty"
    summary = (
        f"Your own coefficients predict worse than the refit that the other checks test: "
        f"their deviance is {number(deviances.user / deviances.refit, 3)} times as large."
    )
    advice = {
        "constraints": "The data contradicts the constraints; drop them or check their values.",
        "penalty": "Use a weaker penalty, chosen by cross-validation on standardised columns.",
    }[cause]
    if origin.penalty == "unknown":
        cause, advice = "coefficients", "Check that the coefficients belong to these columns."
    is_level = model.intercept and deviances.user - deviances.level > excess / 2
    if is_level and model.user_eta is not None:
        response = model.response
        gap = np.average(response.mean(model.user_eta) - response.y, weights=response.weights)
        summary += (
            f" Most of that is the intercept: predictions are {number(abs(gap))} too "
            f"{'high' if gap > 0 else 'low'} on average."
        )
        if cause == "penalty":
            how = origin.hint("pass alpha as an array, with 0 for the constant")
            advice = f"Leave the intercept out of the penalty{how}."
    is_useless = deviances.user > deviances.null + HARMFUL_DEVIANCE
    summary += when(is_useless, " An intercept alone would predict better.")
    headline = f"the {cause} {'spoils' if cause == 'penalty' else 'spoil'} its predictions"
    is_note = excess < HARMFUL_SHARE * deviances.refit
    yield Problem("over_shrunk", is_useless, headline, summary, advice, is_note=is_note)


def settings(fit: Fit) -> Iterator[Problem]:
    if not fit.model.response.family.has_likelihood:
        yield from loss_problems.degenerate(fit)
        yield from loss_problems.beyond_limit(fit)
    if fit.model.origin.class_weighted:
        yield Problem(
            "class_weights",
            False,
            "class weights shift the probabilities",
            "Class weighting shifts the predicted probabilities on purpose. The model's form is "
            "checked without the weights.",
            "Do not read its outputs as probabilities.",
        )
    if warning := default_alpha_warning(fit):
        advice = "Estimate alpha with sm.NegativeBinomial, or pass a value that you have estimated."
        if fit.model.origin.library == "glum":
            advice = _theta_advice(fit)
        headline = f"{fit.model.origin.shape_name} was left at its default"
        yield Problem("default_alpha", False, headline, warning, advice)


def _theta_advice(fit: Fit) -> str:
    step = needs.if_possible(overdispersed_step, fit)
    if step and (theta := step.after.model.response.family.shape) > 0:
        return f'Pass our estimate of theta: family="negative.binomial ({theta:.3g})".'
    return 'Compare other values of theta, and family="poisson", by likelihood.'
