"""The sentences at the top of a report."""

from collections.abc import Mapping, Sequence

import numpy as np

from gofreport.checks.context import Context
from gofreport.checks.outcome import Outcome
from gofreport.checks.results import Status
from gofreport.diagnosis.findings import Judged
from gofreport.diagnosis.registry import PRIMARY
from gofreport.model.canonical import CanonicalModel
from gofreport.model.classes import Classes
from gofreport.model.terms import smooth_terms
from gofreport.runtime.words import (
    counted,
    listing,
    when,
)

FEW_ROWS = 50


def verdict(status: Status, roots: Sequence[Judged]) -> str:
    """`roots` holds the outcomes, gravest first, without those that follow from others."""
    worst = [root.headline for root in roots if root.counts and root.status == status]
    cautions = [root.headline for root in roots if root.fault and not root.counts]
    caution = "".join(f" Take care, though: {headline}." for headline in cautions[:1])
    about_rows = any(root.is_caution and root.check.key == "influence" for root in roots)
    match status:
        case Status.FAIL:
            faults = ", and ".join(worst[:2])
            more = when(len(worst) > 2, f" ({len(worst)} problems in all)")
            return f"The model needs work: {faults}{more}.{when(about_rows, caution)}"
        case Status.MINOR:
            return f"The model is usable, with a small flaw: {worst[0]}.{caution}"
        case Status.ERROR:
            return f"The report is incomplete: {counted(len(worst), 'check')} broke."
        case Status.PASS:
            hints = [root.doubt for root in roots if root.is_hinted]
            if hints:
                return (
                    f"The checks found no clear problem, but cannot rule out {hints[0]}.{caution}"
                )
            return f"The checks found no evidence of a problem with this model.{caution}"
    reason = "".join(f" {root.outcome.summary}" for root in roots if root.check.key == PRIMARY)
    return f"No test of the model's fit was run, so there is no verdict.{reason}{caution}"


def model_line(model: CanonicalModel) -> str:
    origin, response = model.origin, model.response
    family = str(response.family)
    form = [when(family.lower() not in origin.estimator.lower(), family), f"{response.link} link"]
    is_plain = response.is_linear and origin.estimator != "GLM"
    one_each = model.n_columns == len(model.variables)
    noun = when(not origin.estimator.endswith(("Model", "GLM")), " model")
    parts = [
        f"{origin.estimator}{noun} of {model.response_name}"
        + when(not is_plain, f" ({', '.join(filter(None, form))})"),
        counted(model.n_rows, "row"),
        counted(model.n_columns, "predictor" if one_each else "column"),
    ]
    if model.user_coef is not None and origin.penalty == "sparse" and not response.has_classes:
        parts[-1] += f" ({np.count_nonzero(model.user_coef[: model.n_columns]):,} non-zero)"
    if smooths := smooth_terms(model.terms):
        parts.append(f"smooth in {listing(smooths)}")
    if model.side is not None:
        columns = counted(len(model.side.names), "column") if model.side.names else "constant"
        parts.append(f"{response.family.second_part}: {columns}")
    if isinstance(response.family, Classes):
        parts.append(f"{len(response.family.labels)} classes")
    if groups := model.own_groups:
        parts.append(
            f"{counted(groups.count, 'group')}" + when(groups.name != "group", f" ({groups.name})")
        )
    if working := model.covariance.working:
        parts.append(f"working correlation: {working.name}")
    if errors := model.covariance.correlation:
        parts.append(f"errors: {errors.label}")
    if model.covariance.label:
        parts.append(f"standard errors: {model.covariance.label}")
    return " · ".join(parts)


def notes(
    context: Context, outcomes: Mapping[str, Outcome], adjusted: Mapping[str, float]
) -> tuple[str, ...]:
    model = context.model
    lines = [*model.origin.notes, *context.fit.notes]
    lines += [note for outcome in outcomes.values() for note in outcome.notes]
    if model.units and model.has_related_residuals and not model.covariance.allows_dependence:
        lines.append(f"Since {model.units.reason}, the other checks of fit allow for that.")
    if model.n_rows < FEW_ROWS:
        lines.append(f"With only {model.n_rows} rows, only large faults can be detected.")
    alpha = context.options.alpha
    powerless = [key for key, p in adjusted.items() if outcomes[key].pvalue_is_bound and p > alpha]
    if powerless:
        lines.append(
            f"At a level of {alpha:g}, the simulation is too short for the check of "
            f"{listing(powerless)} to fail. Use a larger alpha."
        )
    return tuple(lines)
