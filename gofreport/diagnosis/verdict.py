"""The sentences at the top of a report."""

from collections.abc import Mapping

from gofreport.checks.context import Workspace
from gofreport.checks.outcome import Outcome
from gofreport.checks.results import Status
from gofreport.runtime.words import counted, listing, when

FEW_ROWS = 50


def verdict(status: Status, roots: Mapping[str, Outcome]) -> str:
    """`roots` holds the outcomes that bear on the status, gravest first, without consequences."""
    worst = [key for key, outcome in roots.items() if outcome.status == status]
    match status:
        case Status.FAIL:
            faults = ", and ".join(roots[key].headline for key in worst[:2])
            more = when(len(worst) > 2, f" ({len(worst)} problems in all)")
            return f"The model needs work: {faults}{more}."
        case Status.MINOR:
            return f"The model is usable, with a small flaw: {roots[worst[0]].headline}."
        case Status.ERROR:
            return f"The report is incomplete: {counted(len(worst), 'check')} broke."
        case Status.PASS:
            return "The checks found no evidence of a problem with this model."
    reason = f" {roots['mean'].summary}" if "mean" in roots else ""
    return f"No test of the model's fit was run, so there is no verdict.{reason}"


def model_line(workspace: Workspace) -> str:
    model, response = workspace.model, workspace.response
    origin = model.origin
    family = str(response.family)
    form = [when(family.lower() not in origin.estimator.lower(), family), f"{response.link} link"]
    is_plain = response.is_linear and origin.estimator != "GLM"
    one_each = workspace.n_columns == len(model.variables)
    parts = [
        f"{origin.estimator}{when(origin.estimator != 'GLM', ' model')} of {model.response_name}"
        + when(not is_plain, f" ({', '.join(filter(None, form))})"),
        counted(workspace.n_rows, "row"),
        counted(workspace.n_columns, "predictor" if one_each else "column"),
    ]
    if model.coef is not None and origin.penalty == "sparse":
        parts[-1] += f" ({int((model.coef != 0).sum()):,} non-zero)"
    if model.errors.label:
        parts.append(f"standard errors: {model.errors.label}")
    return " · ".join(parts)


def notes(
    workspace: Workspace, outcomes: Mapping[str, Outcome], adjusted: Mapping[str, float]
) -> tuple[str, ...]:
    lines = list(workspace.model.origin.notes)
    given, tested = workspace.model.response.family, workspace.response.family
    if workspace.model.origin.library != "arrays" and str(given) != str(tested):
        lines.append(
            f"The family was estimated again, allowing for the fitted coefficients. The checks "
            f"use the {tested}, where your fit has the {given}."
        )
    if workspace.sparse:
        lines.append(
            "With this many columns the tests assume that few coefficients are non-zero. They "
            "judge the model's form, not your choice of penalty."
        )
    if workspace.n_rows < FEW_ROWS:
        lines.append(f"With only {workspace.n_rows} rows, only large faults can be detected.")
    alpha = workspace.options.alpha
    blunt = [key for key, p in adjusted.items() if outcomes[key].pvalue_is_bound and p > alpha]
    if blunt:
        lines.append(
            f"At a level of {alpha:g}, the simulation is too short for the check of "
            f"{listing(blunt)} to fail. Use a larger alpha."
        )
    return tuple(lines)
