"""What a repair changes: conclusions, standard errors and predictions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddRandomIntercept,
    AddTerm,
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
    UseAsExposure,
    UseGee,
)
from gofreport.model.families import Family
from gofreport.model.kinds import Kind
from gofreport.model.power import Power
from gofreport.model.settings import DROP_PENALTY, SetOptions
from gofreport.model.structural_moves import SetPenalty
from gofreport.model.terms import smooth_terms
from gofreport.repair.accuracy import accuracies, smearing
from gofreport.repair.effects import compared_effects
from gofreport.repair.errors import dummies_of
from gofreport.repair.penalty import against_penalised
from gofreport.repair.records import Accuracy, Effect, Estimate, Plan
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import agree, listing, number, percent, sentences, when

LISTED, _FEW_NEW = 12, 4
# Derived: among more terms than this, two or more idle ones are significant at 5% on average, and
# any change to the model would seem to make effects come and go.
MANY_TERMS = 40
# These choose words only: a standard error, or a prediction error, that moves by less is the same.
_SAME_ERROR, _SAME_ACCURACY = 0.05, 0.01
_MUCH_WORSE = 1.25
_NOT_SEARCHED = (
    SetErrors,
    SetFamily,
    DropTerms,
    DropClassWeights,
    UseGee,
    Reoptimise,
    AddRandomIntercept,
    ExposureAsOffset,
)
_PRIORITY = ("changes sign", "vanishes", "appears", "new", "new meaning", "removed", "")


def plan_of(
    plan: Plan,
    before: Fit,
    after: Fit,
    places: Array,
    moves: Sequence[Move],
    alpha: float,
    unseen: Array | None,
) -> Plan:
    """`plan` with what its code changes. `after` is the library's fit, on the rows `places`.

    `unseen` are rows that the search did not use, if there are any.
    """
    scale = next((move.scale for move in moves if isinstance(move, Rescale)), Power())
    if before.model.origin.class_weighted:
        return _without_refits(plan, before.model, after.model)
    n_tests = len(before.model.coefficient_names) if len(before.model.terms) > MANY_TERMS else 1
    effects = compared_effects(before, after, places, moves, scale, alpha / n_tests)
    clusters = (m.grouping for m in moves if isinstance(m, SetErrors) and m.kind == "cluster")
    void = {name for grouping in clusters for name in dummies_of(after.model, grouping)}
    effects = [e for e in effects if not (e.after and e.after.name in void)]
    keeps_fit = all(isinstance(move, SetErrors) for move in moves)
    # A mixed model predicts a row from its own group too, which a GEE does not attempt.
    is_compared = not (
        any(isinstance(m, UseGee | AddRandomIntercept) for m in moves)
        or all(isinstance(m, SetErrors | Reoptimise | ExposureAsOffset) for m in moves)
    )
    old, new = accuracies(before, after, places, scale, unseen) if is_compared else (None, None)
    lines = [*_conclusions(effects, alpha, n_tests)]
    if scale == Power() and before.model.response.link == after.model.response.link:
        logged = {m.operand.name for m in moves if isinstance(m, Reexpress)}
        own = np.array([j for n in logged for j in before.model.columns_of.get(n, ())], dtype=int)
        columns = {before.model.coefficient_names[j] for j in before.model.coefficients_of(own)}
        same = [e for e in effects if e.before and e.before.name not in columns]
        lines += _moves_of([e for e in same if n_tests == 1 or _strength(e) <= alpha / n_tests])
    if all(isinstance(move, SetPenalty) for move in moves):  # which leaves those refits as they are
        effects, lines = [], []
    if after.model.origin.constrained and not before.model.origin.constrained:
        lines.insert(0, "Take care: your constraints now bind, so the code's own fit differs.")
    if keeps_fit:
        lines.append("The coefficients and the predictions stay as they are.")
    elif old and new:
        has_dropped = any(isinstance(move, DropRows) for move in moves)
        lines.append(_prediction(before.model, old, new, has_dropped, unseen is not None))
        if new.root_mean_square > _MUCH_WORSE * old.root_mean_square:
            lines.append("Take care: it predicts some rows far worse than your own model does.")
    # The many columns of a spline or of a factor's interaction say little one by one.
    last = "new" if sum(effect.shift == "new" for effect in effects) > _FEW_NEW else None
    ranked = sorted(
        effects, key=lambda e: (e.shift == last, _PRIORITY.index(e.shift), _strength(e))
    )
    del ranked[LISTED:]
    origins = (before.model.origin, after.model.origin)
    is_penalised = any(origin.penalty != "none" for origin in origins)
    held_back = "constraints" if any(origin.constrained for origin in origins) else "penalty"
    plan = replace(
        plan,
        effects=tuple(effect for effect in effects if any(effect is each for each in ranked)),
        n_unlisted=len(effects) - len(ranked),
        before=old,
        after=new,
        consequences=tuple(lines),
        reading=_reading(before.model, after, moves, scale),
        caveat=sentences(
            when(
                not all(isinstance(move, _NOT_SEARCHED) for move in moves),
                "These changes were chosen by looking at the data, which the new p-values do not "
                "allow for.",
            ),
            when(
                is_penalised and DROP_PENALTY not in moves,
                "The coefficients are those of refits without your penalty."
                if smooth_terms(before.model.terms)
                else f"All these figures are for refits without your {held_back}.",
            ),
            when(
                not before.model.response.family.has_likelihood,
                "The standard errors are the report's own, which allow for uneven spread.",
            ),
            when(
                (after.model.column_units != 1).any(),
                "Coefficients are per unit of each variable, before any scaler.",
            ),
        ),
    )
    is_reset = any(isinstance(move, SetOptions) for move in moves)
    return against_penalised(plan, before.model) if is_reset else plan


def _without_refits(plan: Plan, before: CanonicalModel, after: CanonicalModel) -> Plan:
    """Our refits have no class weights, so the two estimators' own probabilities are compared."""
    if before.user_eta is None or after.user_eta is None:
        return plan
    old, new, observed = (
        percent(np.average(values, weights=model.response.weights))
        for model, values in (
            (before, before.response.mean(before.user_eta)),
            (after, after.response.mean(after.user_eta)),
            (before, before.response.y),
        )
    )
    line = f"The average predicted probability goes from {old} to {new}; the rate is {observed}."
    return replace(plan, consequences=(line,))


def _strength(effect: Effect) -> float:
    pvalues = (each.pvalue for each in (effect.before, effect.after) if each)
    return min((pvalue for pvalue in pvalues if pvalue is not None), default=1.0)


def _pairs(effects: Sequence[Effect]) -> list[tuple[Estimate, Estimate]]:
    """Those whose two coefficients answer the same question."""
    return [
        (e.before, e.after) for e in effects if e.before and e.after and e.shift != "new meaning"
    ]


def _conclusions(effects: Sequence[Effect], alpha: float, n_tests: int) -> Iterator[str]:
    level, shifted = f"at {100 * alpha:.3g}%", False
    level += when(n_tests > 1, f", allowing for all {n_tests:,} coefficients")
    for shift, one, several in (
        ("changes sign", "changes sign", "change sign"),
        ("vanishes", f"is no longer significant {level}", f"are no longer significant {level}"),
        ("appears", f"becomes significant {level}", f"become significant {level}"),
    ):
        if names := [e.before.name for e in effects if e.shift == shift and e.before]:
            shifted, count = True, len(names)
            subject = f"The {agree(count, 'effect', 'effects')} of {listing(names)}"
            yield f"{subject} {agree(count, one, several)}."
    recast = [e.before.name for e in effects if e.shift == "new meaning" and e.before]
    if recast:
        count = len(recast)
        yield (
            f"{agree(count, 'One coefficient', 'Single coefficients')} can no longer describe the "
            f"{agree(count, 'effect', 'effects')} of {listing(recast)}."
        )
    if not shifted and any(None not in (old.pvalue, new.pvalue) for old, new in _pairs(effects)):
        yield f"No {when(recast, 'other ')}effect appears, vanishes or changes sign {level}."


def _moves_of(effects: Sequence[Effect]) -> Iterator[str]:
    """For coefficients that are in the same units before and after."""
    sized = [
        (old, new, new.standard_error, new.standard_error / old.standard_error)
        for old, new in _pairs(effects)
        if old.standard_error and new.standard_error
    ]
    if not sized:
        return
    old, new, error, _ = max(sized, key=lambda each: abs(each[1].value - each[0].value) / each[2])
    if abs(new.value - old.value) > error:
        yield f"The coefficient of {old.name} goes from {number(old.value)} to {number(new.value)}."
    ratios = np.array([ratio for *_, ratio in sized])
    low, high = number(ratios.min(), 2), number(ratios.max(), 2)
    if np.abs(ratios - 1).max() < _SAME_ERROR:
        yield f"The standard errors move by less than {percent(_SAME_ERROR)}."
    else:
        subject = "standard errors are" if sized[1:] else f"standard error of {old.name} is"
        yield f"The {subject} multiplied by {low}{when(low != high, f' to {high}')}."


def _prediction(
    model: CanonicalModel, old: Accuracy, new: Accuracy, has_dropped: bool, is_unseen: bool
) -> str:
    def change(first: float, second: float) -> str:
        if abs(second - first) <= _SAME_ACCURACY * first:
            return f"stays at about {number(first)}"
        return f"{'falls' if second < first else 'rises'} from {number(first)} to {number(second)}"

    rows = "the rows that the search did not see" if is_unseen else "each row from the others"
    rows += when(model.has_related_residuals and not is_unseen, ", related ones included")
    rows += when(has_dropped, ", among the rows kept")
    median = f", and the median error {change(old.median_absolute, new.median_absolute)}"
    is_as_fitted = model.origin.penalty == "none" or smooth_terms(model.terms)
    opening = "Predicting" if is_as_fitted else "Without the penalty, predicting"
    return (
        f"{opening} {model.response_name} for {rows}, the root mean squared error "
        f"{change(old.root_mean_square, new.root_mean_square)}"
        f"{when(model.response.kind is not Kind.BINARY, median)}."
    )


def _reading_of_counts(family: Family, name: str) -> str:
    if not family.second_part:
        return f"exp of a coefficient is now the factor by which the mean of {name} changes."
    if family.shares_design:
        return (
            f"The zero part describes whether {name} is above zero, and the other coefficients how "
            "large it then is."
        )
    return (
        "The zero part gives the log odds that a row can only be zero. The other coefficients "
        f"describe {name} in the remaining rows."
    )


def _reading(before: CanonicalModel, fit: Fit, moves: Sequence[Move], scale: Power) -> str:
    after = fit.model
    name, link = before.response_name, after.response.link.name
    link = link if link != before.response.link.name else ""
    logs = [
        m.operand.name for m in moves if isinstance(m, Reexpress) and m.operand.function == "log"
    ]
    curved = {name for move in moves if isinstance(move, AddTerm) for name in move.feature.names}
    logs = [name for name in logs if name not in curved]
    is_relative = scale.exponent == 0 or after.response.link.name == "log"
    on_scale = {
        0.0: f"Coefficients are now relative changes in {name}: 0.1 is about 10%. exp of a "
        "prediction is a typical value; "
        f"multiply it by {number(smearing(fit) if scale.exponent == 0 else 1)} for the mean."
        + when(not scale.shift, " To model the mean itself, use a Gamma GLM with the log link."),
        0.5: f"Coefficients are now changes in the square root of {name}. Square a prediction to "
        "get a typical value.",
        -1.0: f"Coefficients are now changes in 1 / {name}, so their signs are reversed.",
    }
    if not after.response.family.has_likelihood:
        on_scale[0.0] = (
            f"Coefficients are now relative changes in {name}: 0.1 is about 10%. exp of a "
            "prediction takes it back to the original scale."
        )
    on_link = {
        "log": f"exp of a coefficient is now the factor by which the mean of {name} changes.",
        "logit": "exp of a coefficient is now an odds ratio.",
    }
    if after.response.family.equations != before.response.family.equations:
        return "Each class now has its own coefficients: log odds against the first class."
    family = after.response.family
    if family.second_part != before.response.family.second_part and not family.has_free_scale:
        return _reading_of_counts(family, name)
    if after.response.has_classes and not before.response.has_classes:
        return f"exp of a coefficient is now the odds ratio for a higher level of {name}."
    exposures = [move.name for move in moves if isinstance(move, UseAsExposure)]
    return sentences(
        on_scale.get(scale.exponent, ""),
        on_link.get(link, when(link, f"Coefficients are now on the {after.response.link} scale.")),
        when(
            logs,
            f"For {listing(logs)}, the coefficient "
            + (
                "is the change in percent that goes with a rise of 1%."
                if is_relative
                else "times 0.69 is the change that goes with a doubling."
            ),
        ),
        when(exposures, f"Coefficients now describe the rate per unit of {listing(exposures)}."),
    )
