"""Did the fit work? Separation, aliased columns, convergence, class weights, too few events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gofreport.checks.charts.coefficients import separation_chart
from gofreport.checks.context import MIN_DF, Workspace
from gofreport.checks.fit.dispersion import default_alpha_warning
from gofreport.checks.outcome import Check, Outcome
from gofreport.checks.results import Status, Suggestion
from gofreport.fits.glm.refit import Baseline
from gofreport.fits.glm.sparse.selection import effective_size
from gofreport.inference.intervals import dependencies, separating_columns
from gofreport.runtime.words import agree, capitalised, counted, listing, number, sentences, when

EVENTS_PER_COEFFICIENT = 10
# A fit that stopped this far short, in scaled deviance, is about a standard error from its target.
SHORTFALL = 1.0
_MOST_COLUMNS_TRIED = 200


class _Problem(NamedTuple):
    key: str
    fails: bool
    headline: str
    summary: str
    advice: str
    columns: tuple[str, ...] = ()


def run(workspace: Workspace) -> Outcome:
    problems = sorted(_problems(workspace), key=lambda problem: not problem.fails)
    method = (
        "The model was fitted again by maximum likelihood, to look for separation, columns that "
        "repeat others, a fit that stopped early, and too little data for the number of columns. "
        "This is an inspection, not a test."
    )
    details = {problem.key: problem.columns or True for problem in problems}
    if not problems:
        sought = when(not workspace.sparse, "separation, redundant columns or ")
        summary = f"The fit shows no sign of {sought}failure to converge."
        return Outcome("The fit worked", summary, Status.PASS, method=method)
    lead = problems[0]
    separating = [name for p in problems if p.key == "separation" for name in p.columns]
    return Outcome(
        brief=capitalised(lead.headline),
        headline=lead.headline,
        summary=sentences(*(problem.summary for problem in problems)),
        status=Status.FAIL if lead.fails else Status.MINOR,
        advice=sentences(*(problem.advice for problem in problems)),
        method=method,
        details=details,
        charts=(separation_chart(workspace, separating),) if "separation" in details else (),
        suggestions=(Suggestion(lead.advice, lead.columns, check="estimation"),)
        if lead.fails
        else (),
    )


def _problems(workspace: Workspace) -> Iterator[_Problem]:
    origin = workspace.model.origin
    yield from _impossible_means(workspace)
    try:
        refit = workspace.refit
    except FloatingPointError as error:
        yield _Problem("no_fit", True, "no valid fit exists", str(error), "Change the link.")
        return
    yield from _separation(workspace, refit)
    yield from _aliasing(workspace, refit)
    if refit.drift is None:
        yield from _convergence(workspace, refit)
    yield from _too_little_data(workspace, refit)
    if origin.class_weighted:
        yield _Problem(
            "class_weights",
            False,
            "class weights shift the probabilities",
            "Class weighting shifts the predicted probabilities on purpose. The model's form is "
            "checked without the weights.",
            "Do not read its outputs as probabilities.",
        )
    if warning := default_alpha_warning(workspace):
        advice = "Estimate alpha with sm.NegativeBinomial, or pass a value that you have estimated."
        yield _Problem("default_alpha", False, "alpha was left at its default", warning, advice)


def _impossible_means(workspace: Workspace) -> Iterator[_Problem]:
    response, eta = workspace.response, workspace.user_eta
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


def _separation(workspace: Workspace, refit: Baseline) -> Iterator[_Problem]:
    if refit.drift is None or (workspace.sparse and not workspace.is_fitted_by_ml):
        return
    involved = separating_columns(refit)
    alone = [j for j in involved[:_MOST_COLUMNS_TRIED] if _separates(workspace, j)]
    if not alone:
        sizes = np.abs(refit.drift[np.searchsorted(refit.columns, involved)])
        involved = involved[np.argsort(-sizes, kind="stable")]
    names = tuple(workspace.model.names[j] for j in alone or involved)
    who = listing(names) if alone else f"a combination of {listing(names, 3) or 'the intercept'}"
    extent = "every outcome" if refit.fully_separated else "the outcome of some rows"
    fact = f"{who} {agree(len(alone) or 1, 'predicts', 'predict')} {extent} perfectly"
    headline = f"{fact} (separation)"
    if len(names) > 3:
        headline = "the predictors separate the outcomes perfectly"
    if workspace.model.origin.penalty != "none":
        summary = f"There is separation: {fact}. Only the penalty keeps the coefficients finite."
        advice = "Make sure that no column gives the outcome away."
        yield _Problem(
            "separation", False, "separation, held back by the penalty", summary, advice, names
        )
        return
    yield _Problem(
        "separation",
        True,
        headline,
        f"There is separation: {fact}. The estimates involved are infinite, so the values and "
        "standard errors printed for them mean nothing, even if the fit reported convergence.",
        "Fit with a penalty (ridge or Firth), merge rare levels, or drop a column that gives "
        "the outcome away.",
        names,
    )


def _separates(workspace: Workspace, column: int) -> bool:
    """Whether a cut of this column has only zeros on one side, or only ones on the other."""
    y, values = workspace.response.y, workspace.X[:, column]
    could_fall = y < 1 if workspace.response.family.name == "binomial" else np.ones(len(y), bool)
    return any(x[could_fall].max() <= x[y > 0].min() for x in (values, -values))


def _aliasing(workspace: Workspace, refit: Baseline) -> Iterator[_Problem]:
    model = workspace.model
    penalised = model.origin.penalty in ("sparse", "dense")
    names, found = model.names, dependencies(refit)
    if penalised:
        # A full set of dummies is the usual coding under a penalty.
        factors = [
            t for t in model.terms if any(workspace.variables[v].levels for v in t.variables)
        ]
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
        f"{refit.basis.shape[1]}.",
        f"Drop {listing(names[j] for j in found)}.",
        tuple(names[j] for j in involved),
    )


def _convergence(workspace: Workspace, refit: Baseline) -> Iterator[_Problem]:
    stopped = not workspace.model.origin.converged
    short = not refit.has_settled
    if stopped and workspace.is_fitted_by_ml and not workspace.sparse:
        assert workspace.user_eta is not None
        shortfall = refit.response.deviance(workspace.user_eta) - refit.fit.deviance
        scale = refit.pearson_scale if refit.response.family.has_free_scale else 1.0
        short = short or shortfall > SHORTFALL * scale
    if stopped or short:
        yield _Problem(
            "not_converged",
            bool(short),
            "the fit did not converge",
            "The fit stopped before it converged"
            + (", so its coefficients are not the best ones." if short else "."),
            "Standardise the columns and allow more iterations, or try another link.",
        )


def _too_little_data(workspace: Workspace, refit: Baseline) -> Iterator[_Problem]:
    count = workspace.n_columns if workspace.sparse else len(refit.columns)
    events = effective_size(workspace.response)
    unpenalised = workspace.model.origin.penalty == "none" and (
        workspace.is_fitted_by_ml or not workspace.sparse
    )
    advice = "Use fewer columns or a penalty, or collect more data."
    room = workspace.n_rows - count - refit.intercept
    if unpenalised and room < (1 if workspace.has_grouped_counts else MIN_DF):
        summary = (
            f"With {counted(count, 'column')} for {counted(workspace.n_rows, 'row')} and no "
            "penalty, the model can fit almost any response."
        )
        fails = room <= 0 and not workspace.has_grouped_counts  # a saturated table is legitimate
        yield _Problem(
            "too_few_rows", fails, "there are too few rows for the columns", summary, advice
        )
    elif refit.drift is None and workspace.fits_exactly:
        summary = "The model fits every row exactly."
        advice = "Make sure that the response was not computed from the predictors."
        yield _Problem("exact_fit", False, "the fit is exact", summary, advice)
    elif (
        unpenalised
        and workspace.response.is_counted
        and events < min(EVENTS_PER_COEFFICIENT * count, workspace.n_rows)
    ):
        summary = (
            f"There are only {number(events)} events for {counted(count, 'coefficient')}. With "
            f"fewer than {EVENTS_PER_COEFFICIENT} each, estimates tend to be too large."
        )
        yield _Problem("few_events", False, "few events for the number of columns", summary, advice)


CHECK = Check("estimation", "Estimation", "Did the fit work?", "caution", run)
