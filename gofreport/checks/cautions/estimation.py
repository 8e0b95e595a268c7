"""Did the fit work? Separation, aliased columns, convergence, class weights, too few events."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from gofreport.checks.charts.coefficients import separation_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Status, Suggestion
from gofreport.checks.wording import default_alpha_warning
from gofreport.fits.capabilities import Estimation, NotApplicable, Separation
from gofreport.fits.interface import Fit
from gofreport.model.canonical import CanonicalModel
from gofreport.runtime.words import (
    agree,
    capitalised,
    counted,
    listing,
    number,
    sentences,
    when,
)

EVENTS_PER_COEFFICIENT = 10  # Peduzzi et al. (1996)
# Derived: a fit that stopped this far short, in scaled deviance, is a standard error off.
SHORTFALL = 1.0


class _Problem(NamedTuple):
    key: str
    fails: bool
    headline: str
    summary: str
    advice: str
    columns: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()


def run(context: Context) -> Outcome:
    problems = sorted(_problems(context.fit), key=lambda problem: not problem.fails)
    method = (
        "The model was fitted again by maximum likelihood, to look for separation, columns that "
        "repeat others, a fit that stopped early, and too little data for the number of columns. "
        "This is an inspection, not a test."
    )
    if not problems:
        sought = when(
            context.fit.estimation().inspected_columns, "separation, redundant columns or "
        )
        summary = f"The fit shows no sign of {sought}failure to converge."
        return Outcome("The fit worked", summary, Status.PASS, method=method)
    lead = problems[0]
    suggestion = Suggestion(lead.advice, lead.columns, check="estimation")
    fault = Fault(
        lead.headline,
        capitalised(lead.headline),
        sentences(*(problem.summary for problem in problems)),
        sentences(*(problem.advice for problem in problems)),
        suggestions=(suggestion,) if lead.fails else (),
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
    )


def _problems(fit: Fit) -> Iterator[_Problem]:
    model = fit.model
    yield from _impossible_means(model)
    try:
        found = fit.estimation()
    except NotApplicable as error:
        yield _Problem("no_fit", True, "no valid fit exists", str(error), "Change the link.")
        return
    if found.separation is not None:
        yield _separation(fit, found.separation)
    yield from _aliasing(model, found)
    if found.separation is None:
        yield from _convergence(model, found)
    yield from _too_little_data(model, found)
    if model.origin.class_weighted:
        yield _Problem(
            "class_weights",
            False,
            "class weights shift the probabilities",
            "Class weighting shifts the predicted probabilities on purpose. The model's form is "
            "checked without the weights.",
            "Do not read its outputs as probabilities.",
        )
    if warning := default_alpha_warning(fit):
        advice = "Estimate alpha with sm.NegativeBinomial, or pass a value that you have estimated."
        yield _Problem("default_alpha", False, "alpha was left at its default", warning, advice)


def _impossible_means(model: CanonicalModel) -> Iterator[_Problem]:
    response, eta = model.response, model.user_eta
    if eta is None:
        return
    if count := int((~response.family.allows_mean(response.link.mean(eta))).sum()):
        yield _Problem(
            "impossible_means",
            True,
            "some fitted means are impossible",
            f"The {response.link} link gives {counted(count, 'row')} a mean that a "
            f"{response.family} response cannot have.",
            f"Use the {response.family.default_link} link.",
        )


def _separation(fit: Fit, separation: Separation) -> _Problem:
    names = tuple(fit.model.names[j] for j in separation.columns)
    who = f"a combination of {listing(names, 3) or 'the intercept'} predicts"
    if separation.each_alone:
        who = f"{listing(names)} {agree(len(names), 'predicts', 'predict')}"
    extent = "every outcome" if separation.is_complete else "the outcome of some rows"
    fact, charts = f"{who} {extent} perfectly", (separation_chart(fit, separation),)
    headline = f"{fact} (separation)"
    if len(names) > 3:
        headline = "the predictors separate the outcomes perfectly"
    if fit.model.origin.penalty != "none":
        summary = f"There is separation: {fact}. Only the penalty keeps the coefficients finite."
        advice = "Make sure that no column gives the outcome away."
        return _Problem(
            "separation",
            False,
            "separation, held back by the penalty",
            summary,
            advice,
            names,
            charts,
        )
    return _Problem(
        "separation",
        True,
        headline,
        f"There is separation: {fact}. The estimates involved are infinite, so the values and "
        "standard errors printed for them mean nothing, even if the fit reported convergence.",
        "Fit with a penalty (ridge or Firth), merge rare levels, or drop a column that gives "
        "the outcome away.",
        names,
        charts,
    )


def _aliasing(model: CanonicalModel, estimation: Estimation) -> Iterator[_Problem]:
    names, found = model.names, estimation.aliased
    if model.origin.penalty in ("sparse", "dense"):
        # A full set of dummies is the usual coding under a penalty.
        factors = [t for t in model.terms if any(model.variables[v].levels for v in t.variables)]
        dummies = {j for term in factors for j in term.columns}
        found = {j: partners for j, partners in found.items() if j not in dummies}
    if not found:
        return
    clauses = [
        f"{names[j]} is an exact combination of {listing(names[k] for k in partners)}"
        if partners
        else f"{names[j]} never varies"
        for j, partners in found.items()
    ]
    involved = sorted({j for column, partners in found.items() for j in (column, *partners)})
    yield _Problem(
        "aliased",
        False,
        f"{counted(len(found), 'column')} {agree(len(found), 'is', 'are')} redundant",
        f"The columns are not independent: {'; '.join(clauses[:4])}"
        f"{when(len(clauses) > 4, '; and more')}. The data cannot determine their separate "
        "coefficients. Fitted values are not affected, and degrees of freedom here use the rank, "
        f"{estimation.rank}.",
        f"Drop {listing(names[j] for j in found)}.",
        tuple(names[j] for j in involved),
    )


def _convergence(model: CanonicalModel, estimation: Estimation) -> Iterator[_Problem]:
    short = not estimation.has_settled or estimation.shortfall > SHORTFALL
    if short or not model.origin.converged:
        yield _Problem(
            "not_converged",
            short,
            "the fit did not converge",
            "The fit stopped before it converged"
            + (", so its coefficients are not the best ones." if short else "."),
            "Standardise the columns and allow more iterations, or try another link.",
        )


def _too_little_data(model: CanonicalModel, estimation: Estimation) -> Iterator[_Problem]:
    count, events = estimation.n_slopes, model.response.effective_size
    advice = "Use fewer columns or a penalty, or collect more data."
    df = model.n_rows - count - model.intercept
    if estimation.is_unpenalised and df < estimation.least_df:
        summary = (
            f"With {counted(count, 'column')} for {counted(model.n_rows, 'row')} and no "
            "penalty, the model can fit almost any response."
        )
        # Grouped counts need no residuals to estimate their noise: a saturated table is legitimate.
        fails = df <= 0 and estimation.least_df > 1
        yield _Problem(
            "too_few_rows", fails, "there are too few rows for the columns", summary, advice
        )
    elif estimation.is_exact:
        summary = "The model fits every row exactly."
        advice = "Make sure that the response was not computed from the predictors."
        yield _Problem("exact_fit", False, "the fit is exact", summary, advice)
    elif (
        estimation.is_unpenalised
        and model.response.is_counted
        and events < min(EVENTS_PER_COEFFICIENT * count, model.n_rows)
    ):
        summary = (
            f"There are only {number(events)} events for {counted(count, 'coefficient')}. With "
            f"fewer than {EVENTS_PER_COEFFICIENT} each, estimates tend to be too large."
        )
        yield _Problem("few_events", False, "few events for the number of columns", summary, advice)


CHECK = Check("estimation", "Estimation", "Did the fit work?", "caution", run)
