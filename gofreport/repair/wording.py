"""A step in words: what to do, and what it did in a refit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddComponent,
    AddRandomIntercept,
    AddRandomSlope,
    AddTerm,
    AddToPart,
    DropClassWeights,
    DropRows,
    DropTerms,
    ExposureAsOffset,
    Move,
    Reexpress,
    Reoptimise,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
    UseGee,
)
from gofreport.model.covariance import ENOUGH_CLUSTERS
from gofreport.model.features import Feature, Operand
from gofreport.model.settings import SetOptions
from gofreport.model.structural_moves import EnlargeBasis, ScaleCorrelations, SetOrder, SetPenalty
from gofreport.model.structure import Grouping
from gofreport.model.two_part import Counts
from gofreport.repair.errors import changed_errors, dummies_of, error_ratios, robust_advice
from gofreport.repair.scales import profile_of
from gofreport.repair.search import Step
from gofreport.repair.structural_wording import order_result, smoothing_result, structural_action
from gofreport.runtime.words import agree, counted, listing, number, percent, sentences, when

# These choose words only: HC3 over what the library gives, and the length of a short series.
_RUNS_LOW, _FEW_TIMES = 1.25, 100
_ERRORS = {
    "scale": "Estimate the scale from the residuals, as in a quasi-likelihood fit",
    "cluster": "Cluster the standard errors by {}",
    "hac": "Use Newey-West standard errors, with the rows in order of {}",
    "pooled": "Use Driscoll-Kraay standard errors over {}",
}


def action(model: CanonicalModel, moves: Sequence[Move]) -> str:
    """An instruction, without its full stop."""
    match moves[0]:
        case Rescale(scale):
            logged = [move.operand.name for move in moves if isinstance(move, Reexpress)]
            name = model.response_name + when(scale.shift, f" + {scale.shift:g}")
            return f"Model the {scale} of {name}" + when(
                logged,
                f", and the log of {listing(logged)} in place of the "
                + agree(len(logged), "variable", "variables"),
            )
        case Reexpress(Operand(name, "elapsed")):
            return f"Replace {name} by the elapsed time in days"
        case Reexpress(operand):
            return f"Use {_spoken(model, operand)} in place of {operand.name}"
        case AddTerm(feature):
            return _addition(model, feature) + when(moves[1:], " and its square")
        case AddToPart(feature, part):
            added = (_term(model, each) for each in moves[0].features(model))
            return f"Add {listing(added)} to the {part}"
        case AddRandomIntercept(name):
            return f"Use a mixed model, with a random intercept for each {name}"
        case UseAsExposure(name):
            return f"Use {name} as the exposure, so that the model is of a rate"
        case DropTerms(names):
            centred = [t.centred for t in model.terms if t.name in names and t.centred]
            if centred:
                return f"Write {listing(centred)}, which does not repeat the intercept"
            return f"Drop {listing(names)}, which the other terms already span"
        case SetFamily():
            in_gee = when(UseGee() in moves, " in a GEE with the same groups")
            robust = when(moves[1:], f"{in_gee}, with robust standard errors")
            return _family(model, moves[0]) + robust
        case SetLink(link):
            return f"Use the {link} link"
        case SetErrors("robust") | UseGee():
            return f"Use {robust_advice(model)}"
        case SetErrors("cluster", name) if name == model.covariance.grouping:
            return f"Use {robust_advice(model)}"
        case AddRandomSlope(operand):
            return f"Add a random slope for {_spoken(model, operand)}"
        case AddComponent(name):
            return f"Add a random effect for each {name} within each {model.covariance.grouping}"
        case ExposureAsOffset():
            return "Pass offset=np.log(exposure) in place of the exposure"
        case SetOptions():
            return moves[0].action
        case Reoptimise():
            return f"Fit the model with {moves[0]}"
        case EnlargeBasis() | SetPenalty() | SetOrder() | ScaleCorrelations() as move:
            return structural_action(model, move)
        case SetErrors("scale") if model.response.family.has_free_scale:
            return "Use the scale that the residuals show"
        case SetErrors(kind, grouping):
            return _ERRORS[kind].format(grouping)
        case DropRows(positions, code) if code:
            rows = counted(len(positions), "row")
            return f"Leave out the {rows} where {code.variable} is {code.value:.10g}"
        case DropRows():
            labels = moves[0].labels(model)
            return f"Leave out {agree(len(labels), 'row', 'rows')} {listing(labels)}"
        case DropClassWeights():
            rule = (
                "weight the decisions"
                if model.response.has_classes
                else "move the decision threshold"
            )
            return f"Drop class_weight, and {rule} instead"


def described(step: Step, headline: str, is_first: bool, is_sampled: bool) -> str:
    """The action and its evidence, which is for the model as the earlier steps leave it.

    `headline` is the fault that the step answers.
    """
    model, result = step.before.model, ""
    if is_first or not isinstance(step.moves[0], SetErrors):  # later columns are the library's
        with suppress(NotApplicable):
            result = _result(step)
    refit = "In a refit" if is_first else "After the steps above, in a refit"
    refit += when(is_sampled, f" to a sample of {model.n_rows:,} rows")
    is_said = is_first or isinstance(step.moves[0], DropRows)
    evidence = when(not is_said, f"After the steps above, {headline}.")
    evidence = f"{refit} this {result} (exploratory)." if result else evidence
    return sentences(f"{action(model, step.moves)}.", evidence, _warning(step))


def _spoken(model: CanonicalModel, operand: Operand) -> str:
    forms = {"": "{}", "log": "the log of {}", "log1p": "log(1 + {})"}
    if operand.function in forms:
        return forms[operand.function].format(operand.name)
    return operand.variable(model).code


def _addition(model: CanonicalModel, feature: Feature) -> str:
    if not feature.operands:
        is_offset = feature.shape == "offset"
        return "Add the offset as an ordinary predictor too" if is_offset else "Add an intercept"
    operand = feature.operands[0]
    name, spoken = operand.name, _spoken(model, operand)
    match feature.shape:
        case "product":
            return f"Add the interaction of {' and '.join(feature.names)}"
        case "group mean":
            return f"Add the average of {spoken} in each {model.covariance.grouping} as a predictor"
        case "spline":
            return f"Model {spoken} with a spline ({feature.df} degrees of freedom)"
        case "square" | "cubic":
            return f"Add the square{when(feature.shape == 'cubic', ' and cube')} of {spoken}"
    if operand.function or name not in model.variables:
        return f"Add {spoken}"
    return f"Add {name} itself" if model.own_terms(name) else f"Add the main effect of {name}"


def _term(model: CanonicalModel, feature: Feature) -> str:
    if feature.shape == "product":
        return f"the interaction of {' and '.join(feature.names)}"
    return when(feature.shape == "square", "the square of ") + _spoken(model, feature.operands[0])


def _family(model: CanonicalModel, move: SetFamily) -> str:
    family, now = move.family, model.response.family
    if family == now.without_zero_part:
        return "Drop the zero part"
    if family.name in ("ordinal", "beta"):
        return f"Use {'a beta' if family.name == 'beta' else 'an ordinal'} regression"
    if not (family.is_glm or family.equations):
        return f"Use a {family} model"
    if family.has_estimated_shape:
        estimate = f"Estimate {model.origin.shape_name}"
        return estimate if now.has_fixed_shape else "Use a negative binomial model"
    if family.name == "binomial":
        is_binary = np.isin(model.response.y, (0, 1)).all()
        return "Use a logistic regression" if is_binary else "Use a fractional logit"
    if family.name == "multinomial":
        return "Use a multinomial model, which gives each class its own slopes"
    if family.name == "poisson":
        return "Use a Poisson regression"
    return f"Use the {family} family, with the {move.link} link"


def _result(step: Step) -> str:
    before, after, move = step.before, step.after, step.moves[0]
    match move:
        case Rescale() if not before.model.response.family.has_likelihood:
            return ""  # it has no prediction intervals
        case Rescale(scale):
            old = profile_of(before, scale.shift)
            new = profile_of(before, scale.shift, after)
            narrower = -np.expm1((new.misfit(scale.exponent) - old.misfit(1.0)) / (2 * old.df))
            return when(
                narrower > 0, f"narrowed a typical prediction interval by {percent(narrower)}"
            )
        case AddRandomIntercept() | AddRandomSlope() | AddComponent():
            return _moved(changed_errors(before, after), is_growth=True)
        case SetOrder() | ScaleCorrelations():
            return _moved(order_result(step), is_growth=False)
        case EnlargeBasis() | SetPenalty():
            return smoothing_result(step)
        case AddTerm(Feature("group mean")):
            return ""  # it changes what a coefficient means, more than how well the model fits
        case AddToPart() | SetFamily(Counts()):
            gain = after.log_likelihood() - before.log_likelihood()
            return when(gain > 0, f"raised the log-likelihood by {number(gain, 3)}")
        case AddTerm() | Reexpress() | UseAsExposure() | SetLink():
            before.residuals()
            share = 1 - before.losses(after).sum() / before.losses().sum()
            loss = before.model.response.family.loss_name
            return when(share > 0, f"removed {percent(share)} of the residual {loss}")
        case SetErrors():
            return _moved(error_ratios(before, move), is_growth=bool(move.grouping))
    return ""


def _moved(ratios: Mapping[str, float], is_growth: bool) -> str:
    """The largest change; or for related rows, where errors that are too small matter, growth."""
    if not ratios:
        return ""
    logs = {name: np.log(max(ratio, 1e-12)) for name, ratio in ratios.items()}
    name = max(logs, key=lambda name: logs[name] if is_growth else abs(logs[name]))
    which = "every standard error"
    if len(ratios) == 1 or not np.allclose(list(ratios.values()), ratios[name]):
        which = f"the standard error of {name}"
    return f"multiplied {which} by {number(ratios[name], 3)}"


def _warning(step: Step) -> str:
    model = step.before.model
    match move := step.moves[0]:
        case DropRows(_, code) if code:
            return "That value looks like a code for a missing one. If it is real, keep the rows."
        case DropRows(positions):
            them = agree(len(positions), "it", "them")
            return f"Check {them} for errors first, and report the fit with and without {them}."
        case AddTerm(feature) if not set(feature.names) <= set(model.variables):
            return (
                "Leave it out if it is a consequence of the response, or unknown when you predict."
            )
        case SetErrors("cluster", name) if name == model.covariance.grouping:
            return ""  # with few clusters, the errors are bias-reduced
        case AddRandomIntercept(name):
            found = model.grouping(name)
            return (
                f"With only {found.count} groups, clustered errors would run too small. For a "
                "predictor that is constant within groups, use the p-value in the new report, not "
                "the library's."
            ) + _if_a_predictor(model, found)
        case UseGee():
            return "A GEE estimates average effects only, and no variances for the groups."
        case SetErrors("cluster", name):
            found = model.grouping(name)
            return sentences(
                when(
                    found.count < ENOUGH_CLUSTERS,
                    f"With only {found.count} clusters, such errors run a little small."
                    + _if_a_predictor(model, found),
                ),
                when(
                    dummies_of(model, name),
                    f"They do not hold for the coefficients of {name} itself: ignore those.",
                ),
            )
        case SetErrors("hac" | "pooled", name) if (
            count := model.grouping(name).count
        ) < _FEW_TIMES:
            return f"With only {count} times, such errors run small, so distrust any that shrink."
        case SetErrors("robust"):
            with suppress(NotApplicable):
                return when(
                    _runs_low(step.before, move),
                    "Such errors will still run small, as a few rows have high leverage.",
                )
    return ""


def _if_a_predictor(model: CanonicalModel, groups: Grouping) -> str:
    return when(
        groups.is_guess and groups.name not in model.variables,
        f" If {groups.name} is a predictor rather than a sample of groups, add it instead.",
    )


def _runs_low(fit: Fit, move: SetErrors) -> bool:
    corrected = fit.coefficients().error_ratios(corrected=True)
    return any(corrected[name] > _RUNS_LOW * r for name, r in error_ratios(fit, move).items())
