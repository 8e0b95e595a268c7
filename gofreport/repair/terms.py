"""Turn the directions that a search found into changes to the model, confirmed by refitting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline

from gofreport.checks.context import MIN_DF, Workspace
from gofreport.checks.fit.mean_search import (
    CONSTANT,
    OFFSET,
    as_entered,
    directed_search,
    distinct_values,
    suits_a_log,
)
from gofreport.checks.outcome import NotApplicable
from gofreport.fits.glm.sparse.selection import scaled_deviance
from gofreport.inference.probes import Hit
from gofreport.model.links import Link
from gofreport.model.terms import Variable
from gofreport.repair.gain import design_columns, main_columns, with_response, with_term
from gofreport.runtime.arrays import Array
from gofreport.solvers.glm import fit_glm
from gofreport.solvers.linalg import independent_columns, standardise

MAX_FIXES = 3
FURTHER_FIX_PVALUE = 0.025
_PRICE = 6.0  # scaled deviance for each added column; a change of link pays half
_LINKS = {
    "binomial": ("logit", "probit", "cloglog", "loglog"),
    "gaussian": ("identity", "log"),
    "gamma": ("log", "inverse", "identity"),
    "inverse_gaussian": ("log", "inverse", "identity", "inverse_squared"),
}
_COUNT_LINKS = ("log", "sqrt", "identity")


@dataclass(frozen=True, eq=False)
class Fix:
    kind: str  # "curve", "interaction", "link", "offset" or "intercept"
    action: str  # "Add the square of x"
    variables: tuple[Variable, ...] = ()
    term: str | None = None
    columns: Array | None = None  # in the model's row order
    link: Link | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)


def confirmed_fixes(workspace: Workspace, hits: list[Hit]) -> list[tuple[Fix, Workspace]]:
    """Up to three changes, each with the model that results from it and those before it."""
    steps: list[tuple[Fix, Workspace]] = []
    while len(steps) < MAX_FIXES:
        made = {(fix.kind, fix.names) for fix, _ in steps}
        options = [fix for fix in _options(workspace, hits) if (fix.kind, fix.names) not in made]
        merits = [_merit(workspace, fix) for fix in options]
        if not options or max(merits) <= 0:
            break
        fix = options[int(np.argmax(merits))]
        workspace = _apply(workspace, fix)
        steps.append((fix, workspace))
        try:
            remaining = directed_search(workspace)
        except NotApplicable:
            break
        if remaining.pvalue > FURTHER_FIX_PVALUE:
            break
        hits = remaining.hits
    return steps


def _options(workspace: Workspace, hits: list[Hit]) -> Iterator[Fix]:
    """Changes for what the search found, and for the strongest variables in case it was vague."""
    forms = as_entered(workspace)
    found = [hit.probe.names for hit in hits[:6] if hit.pvalue < 0.01]
    leading = [variable.name for variable in workspace.ranked_variables[:3]]
    for names in dict.fromkeys([*found, *zip(leading), *combinations(leading, 2)]):
        if names == (OFFSET,):
            offset = workspace.model.response.offset[:, None]
            yield Fix("offset", "Add the offset as an ordinary predictor too", columns=offset)
        elif names == (CONSTANT,):
            ones = np.ones((workspace.n_rows, 1))
            yield Fix("intercept", "Add an intercept", term="1", columns=ones)
        elif len(names) == 2:
            yield _interaction(forms[names[0]], forms[names[1]], workspace)
        elif names[0] in forms:
            yield from _curves(workspace, workspace.variables[names[0]], forms[names[0]])
    response = workspace.response
    # An offset means something else under another link.
    if not response.offset.any():
        for name in _LINKS.get(response.family.name, _COUNT_LINKS):
            if name != response.link.name and (name != "log" or np.mean(response.y < 0) < 0.2):
                yield Fix("link", f"Use the {Link(name)} link", link=Link(name))


def _interaction(first: Variable, second: Variable, workspace: Workspace) -> Fix:
    first, second = sorted((first, second), key=lambda v: min(workspace.columns_of[v.name]))
    products = design_columns(first)[:, :, None] * design_columns(second)[:, None, :]
    return Fix(
        "interaction",
        f"Add the interaction of {first.name} and {second.name}",
        (first, second),
        f"{first.code}:{second.code}",
        products.reshape(len(products), -1)[:, :200],
    )


def _curves(workspace: Workspace, raw: Variable, form: Variable) -> Iterator[Fix]:
    distinct = distinct_values(raw)
    if distinct < 3:
        return

    def curve(action: str, term: str, *columns: Array) -> Fix:
        return Fix("curve", action, (raw,), term, np.column_stack(columns))

    if form is not raw:
        yield curve(f"Add {raw.name} itself", raw.code, raw.values)
    form = form if distinct_values(form) > 2 else raw
    values, shown = form.values, raw.name if form is raw else form.code
    square, cube = f"I({form.code}**2)", f"I({form.code}**3)"
    # Centring keeps powers of a year or a price well conditioned, and spans the same curves.
    has_slope = any(term.name in (form.code, form.name) for term in workspace.model.terms)
    centred = values - values.mean() if has_slope and workspace.model.has_intercept else values
    yield curve(f"Add the square of {shown}", square, centred**2)
    if distinct > 3:
        yield curve(
            f"Add the square and cube of {shown}", f"{square} + {cube}", centred**2, centred**3
        )
    if suits_a_log(raw):
        yield curve(f"Add the log of {raw.name}", f"np.log({raw.code})", np.log(raw.values))
    elif raw.values.min() == 0 and raw.values.max() > 3:
        yield curve(f"Add log(1 + {raw.name})", f"np.log1p({raw.code})", np.log1p(raw.values))
    # A spline spans the variable's present terms, which would be aliased if they stayed.
    own = [term for term in workspace.model.terms if term.variables == (raw.name,)]
    written = [term.name for term in own] if workspace.model.origin.formula else [raw.code]
    removed = "".join(f" - {name}" for name in written)
    for df in (5, 10):
        if distinct > 2 * df and workspace.baseline.df_residual > 6 * df:
            action = f"Model {raw.name} with a spline ({df} degrees of freedom)"
            yield curve(action, f"bs({raw.code}, df={df}){removed}", _spline(raw.values, df))


def _spline(values: Array, df: int) -> Array:
    """The cubic B-spline columns that a formula's `bs(x, df)` gives."""
    inner = np.quantile(values, np.linspace(0, 1, df - 1)[1:-1])
    low, high = values.min(), values.max()
    knots = np.r_[[low] * 4, np.unique(inner[(inner > low) & (inner < high)]), [high] * 4]
    return BSpline.design_matrix(values, knots, 3).toarray()[:, 1:]


def _merit(workspace: Workspace, fix: Fix) -> float:
    """The scaled deviance that a fix gains, less its price; 0 if it cannot be fitted."""
    baseline, intercept = workspace.baseline, workspace.model.has_intercept
    response, design, start = baseline.response, baseline.design, baseline.fit.eta
    if fix.link is not None:
        response = replace(response, link=fix.link)
        with np.errstate(all="ignore"):
            start = fix.link.predictor(baseline.mu)
    else:
        assert fix.columns is not None
        added = standardise(fix.columns, intercept, workspace.order)[0]
        design = np.c_[workspace.X[:, main_columns(workspace, fix.variables)], added]
        design = design[:, independent_columns(design, intercept)]
    size = design.shape[1] - len(baseline.columns)
    if (fix.link is None and size <= 0) or baseline.df_residual - size < MIN_DF:
        return 0.0
    try:
        fit = fit_glm(
            design,
            response,
            intercept=intercept,
            start=start if np.isfinite(start).all() else None,
            firth=baseline.bias_reduced,
            tolerance=1e-3,
            max_iterations=25,
        )
    except FloatingPointError:
        return 0.0
    before, after = (scaled_deviance(each.deviance, response) for each in (baseline.fit, fit))
    return before - after - _PRICE * max(size, 0.5)


def _apply(workspace: Workspace, fix: Fix) -> Workspace:
    if fix.link is not None:
        return with_response(workspace, replace(workspace.model.response, link=fix.link))
    assert fix.columns is not None
    return with_term(workspace, fix.term or fix.kind, fix.columns, fix.variables)
