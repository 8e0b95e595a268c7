"""Terms and links that could account for a pattern in the residuals, and the best of them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.interpolate import BSpline

from gofreport.fits.interface import Fit
from gofreport.inference.probes import Hit
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, SetFamily
from gofreport.model.links import Link
from gofreport.model.terms import Role, Variable
from gofreport.runtime.arrays import Array

MAX_FIXES = 3
# The search goes on while what is left would fail `mean` at the default level. This must not
# follow the user's level, which the widget changes without refitting.
FURTHER_FIX_PVALUE = 0.025
# In scaled deviance, for each added column: BIC's price at 400 rows. A link pays half.
COLUMN_PRICE = 6.0
# A convention: a main effect, or the log of a skewed variable, is easier to read and to extend
# than another curve in that variable, and is taken if it has this share of that one's merit.
NEARLY_AS_GOOD = 0.8
# A convention: a lognormal variable is this skewed when its middle 95% spans a factor of 2.
MIN_SKEWNESS = 0.5
# These only limit what is tried: the strongest hits, and the strongest variables.
_HITS_TRIED, _HIT_PVALUE, _VARIABLES_TRIED = 6, 0.01, 3
_MAX_PRODUCT_COLUMNS = 200
_FIXED_LINK = ("NegativeBinomial", "NegativeBinomialP")  # no other link estimates alpha too
_SPLINE_DFS, _ROWS_PER_SPLINE_DF = (5, 10), 6
_MOST_NEGATIVE_FOR_LOG = 0.2  # share of rows below zero that a positive mean can still explain


@dataclass(frozen=True, eq=False)
class Fix:
    kind: Literal["main", "curve", "interaction", "link", "offset", "intercept"]
    action: str  # "Add the square of x"
    change: AddTerm | SetFamily
    term: str | None = None  # as it is written in a formula
    is_preferred: bool = False  # a main effect, or the log of a skewed variable

    @property
    def names(self) -> tuple[str, ...]:
        variables = self.change.variables if isinstance(self.change, AddTerm) else ()
        return tuple(variable.name for variable in variables)


def best_fix(
    fit: Fit, hits: Sequence[Hit], made: Collection[Fix], price: float = COLUMN_PRICE
) -> Fix | None:
    """The change, of a kind not yet `made`, that gains most beyond its price; if any does."""
    done = {(fix.kind, fix.names) for fix in made}
    merits: dict[Fix, float] = {}
    for fix in _options(fit, hits):
        if (fix.kind, fix.names) not in done and (trial := fit.gain(fix.change)):
            gain, added = trial
            if (merit := gain - price * max(added, 0.5)) > 0:
                merits[fix] = merit
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    simpler = (
        fix
        for fix, merit in merits.items()
        if fix.is_preferred and fix.names == best.names and merit >= NEARLY_AS_GOOD * merits[best]
    )
    return next(simpler, best)


def without_main_term(model: CanonicalModel) -> set[str]:
    """The variables that enter only through interactions."""
    in_products = {name for t in model.terms if len(t.variables) > 1 for name in t.variables}
    return in_products - {term.variables[0] for term in model.terms if len(term.variables) == 1}


def is_skewed(variable: Variable) -> bool:
    """To the right. Judged on a thinned copy when there are very many rows."""
    values = variable.at(slice(None, None, len(variable.stored) // 20_000 + 1))
    centred = (values - values.mean()) / (np.ptp(values) or 1.0)
    squares = centred * centred
    return bool(np.mean(squares * centred) > MIN_SKEWNESS * np.mean(squares) ** 1.5)


def _options(fit: Fit, hits: Sequence[Hit]) -> Iterator[Fix]:
    """Changes for what the search found, and for the strongest variables in case it was vague."""
    model, response = fit.model, fit.model.response
    found = [
        (hit.probe.variables[0].role, hit.probe.names)
        for hit in hits[:_HITS_TRIED]
        if hit.pvalue < _HIT_PVALUE
    ]
    leading = list(fit.predictor().strengths)[:_VARIABLES_TRIED]
    found += [(Role.DATA, names) for names in (*zip(leading), *combinations(leading, 2))]
    bare = without_main_term(model)
    for role, names in dict.fromkeys(found):
        if role is Role.OFFSET:
            change = AddTerm("offset", response.offset[:, None])
            yield Fix("offset", "Add the offset as an ordinary predictor too", change)
        elif role is Role.INTERCEPT:
            yield Fix(
                "intercept", "Add an intercept", AddTerm("1", np.ones((model.n_rows, 1))), "1"
            )
        elif len(names) == 2:
            yield _interaction(model, names)
        elif role is Role.DATA:
            if names[0] in bare:
                yield _main_effect(model.variables[names[0]])
            yield from _curves(model, names[0], fit.residuals().df)
    if response.offset.any():  # an offset means something else under another link
        return
    if model.origin.estimator in _FIXED_LINK:
        return
    suits_log = np.mean(response.y < 0) < _MOST_NEGATIVE_FOR_LOG
    for link in map(Link, response.family.usual_links):
        if link.name != response.link.name and (link.name != "log" or suits_log):
            yield Fix("link", f"Use the {link} link", SetFamily(response.family, link))


def _main_effect(variable: Variable) -> Fix:
    change = AddTerm(variable.code, variable.design_columns(), (variable,))
    action = f"Add the main effect of {variable.name}"
    return Fix("main", action, change, variable.code, is_preferred=True)


def _interaction(model: CanonicalModel, names: tuple[str, ...]) -> Fix:
    in_order = sorted(names, key=lambda name: min(model.columns_of[name]))
    first, second = (model.as_entered[name] for name in in_order)
    products = first.design_columns()[:, :, None] * second.design_columns()[:, None, :]
    columns = products.reshape(len(products), -1)[:, :_MAX_PRODUCT_COLUMNS]
    term, action = f"{first.code}:{second.code}", f"Add the interaction of {' and '.join(in_order)}"
    return Fix("interaction", action, AddTerm(term, columns, (first, second)), term)


def _curves(model: CanonicalModel, name: str, df_residual: int) -> Iterator[Fix]:
    raw, form = model.variables[name], model.as_entered[name]
    distinct = raw.n_distinct
    if distinct < 3:
        return

    def curve(action: str, term: str, *columns: Array) -> Fix:
        return Fix("curve", action, AddTerm(term, np.column_stack(columns), (raw,)), term)

    if form is not raw:
        yield curve(f"Add {raw.name} itself", raw.code, raw.values)
    form = form if form.n_distinct > 2 else raw
    values, shown = form.values, raw.name if form is raw else form.code
    square, cube = f"I({form.code}**2)", f"I({form.code}**3)"
    # Centring keeps powers of a year or a price well conditioned, and spans the same curves.
    has_slope = any(term.name in (form.code, form.name) for term in model.terms)
    centred = values - values.mean() if has_slope and model.intercept else values
    yield curve(f"Add the square of {shown}", square, centred**2)
    if distinct > 3:
        yield curve(
            f"Add the square and cube of {shown}", f"{square} + {cube}", centred**2, centred**3
        )
    if raw.suits_a_log:
        log = curve(f"Add the log of {raw.name}", f"np.log({raw.code})", np.log(raw.values))
        yield replace(log, is_preferred=is_skewed(raw))
    elif raw.values.min() == 0 and raw.values.max() > 3:
        yield curve(f"Add log(1 + {raw.name})", f"np.log1p({raw.code})", np.log1p(raw.values))
    # A spline spans the variable's present terms, which would be aliased if they stayed.
    own = [term for term in model.terms if term.variables == (raw.name,)]
    written = [term.name for term in own] if model.origin.formula else [raw.code]
    removed = "".join(f" - {name}" for name in written)
    for df in _SPLINE_DFS:
        if distinct > 2 * df and df_residual > _ROWS_PER_SPLINE_DF * df:
            action = f"Model {raw.name} with a spline ({df} degrees of freedom)"
            yield curve(action, f"bs({raw.code}, df={df}){removed}", _spline(raw.values, df))


def _spline(values: Array, df: int) -> Array:
    """The cubic B-spline columns that a formula's `bs(x, df)` gives."""
    inner = np.quantile(values, np.linspace(0, 1, df - 1)[1:-1])
    low, high = values.min(), values.max()
    knots = np.r_[[low] * 4, np.unique(inner[(inner > low) & (inner < high)]), [high] * 4]
    return BSpline.design_matrix(values, knots, 3).toarray()[:, 1:]
