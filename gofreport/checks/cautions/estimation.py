"""Did the fit work? An inspection of its columns, its coefficients and its standard errors."""

from collections.abc import Iterator
from math import inf

from gofreport.checks.cautions import (
    correlation_problems,
    design_problems,
    error_problems,
    fitting_problems,
    group_problems,
    part_problems,
    smooth_problems,
)
from gofreport.checks.cautions.problem import Problem
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Status
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.runtime.words import (
    capitalised,
    sentences,
    when,
)


def run(context: Context) -> Outcome:
    found = sorted(_problems(context.fit), key=lambda problem: not problem.fails)
    problems = [problem for problem in found if not problem.is_note]
    notes = tuple(problem.summary for problem in found if problem.is_note)
    method = (
        "The model was fitted again, without any penalty, to look for separation, columns that "
        "repeat others, a fit that stopped early or was shrunk too far, too little data for the "
        "number of columns, and standard errors that cannot be trusted. "
        "This is an inspection, not a test."
    )
    if not problems:
        sought = when(
            context.fit.estimation().inspected_columns, "separation, redundant columns or "
        )
        summary = f"The fit shows no sign of {sought}failure to converge."
        return Outcome("The fit worked", summary, Status.PASS, method=method, notes=notes)
    lead = problems[0]
    fault = Fault(
        lead.headline,
        capitalised(lead.headline),
        sentences(*(problem.summary for problem in problems)),
        sentences(*(problem.advice for problem in problems)),
        moves=next((p.moves for p in problems if p.moves and p.fails == lead.fails), ()),
    )
    return Outcome(
        fault.brief,
        fault.summary,
        Status.FAIL if lead.fails else Status.MINOR,
        severity=inf,  # nothing else can be judged until the fit itself works
        method=method,
        details={problem.key: problem.columns or True for problem in problems},
        charts=tuple(chart for problem in problems for chart in problem.charts),
        fault=lambda: fault,
        notes=notes,
    )


def _problems(fit: Fit) -> Iterator[Problem]:
    model = fit.model
    yield from fitting_problems.impossible_means(model)
    try:
        found = fit.estimation()
    except NotApplicable as error:
        if not model.response.family.is_glm:  # too large to refit, which is no fault of the user's
            raise
        yield Problem("no_fit", True, "no valid fit exists", str(error), "Change the link.")
        return
    if identifiers := list(design_problems.identifier_factors(model, found)):
        yield from identifiers  # every other problem would only follow from these
        return
    if found.separation is not None:
        yield design_problems.separation_problem(fit, found.separation)
    yield from design_problems.aliasing(model, found)
    misread = list(part_problems.misread_exposure(model))
    yield from misread
    if found.separation is None and not misread:
        yield from fitting_problems.convergence(model, found)
        if model.origin.converged:  # otherwise the solver is at fault, and not the penalty
            yield from fitting_problems.shrinkage(fit, found)
    yield from part_problems.unbounded_part(model, found)
    yield from correlation_problems.problems(fit, found)
    yield from smooth_problems.missing_constant(fit)
    yield from group_problems.random_effects(fit)
    yield from group_problems.working_estimates(fit, found)
    yield from design_problems.too_little_data(model, found)
    yield from design_problems.rare_classes(model, found)
    if not found.is_exact:
        yield from error_problems.wrong_scale(model)
    yield from error_problems.trials_as_rows(model)
    yield from error_problems.few_clusters(model)
    yield from error_problems.negative_variances(model, found)
    yield from fitting_problems.settings(fit)


CHECK = Check("estimation", "Estimation", "Did the fit work?", "caution", run)
