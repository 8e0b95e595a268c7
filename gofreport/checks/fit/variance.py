"""Does the spread change in a way the model does not expect?"""

from collections.abc import Mapping, Sequence

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.bins import BinnedSpread, binned_spread
from gofreport.checks.charts.residuals import spread_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.fit.precision import REFIT_SHARE, fitted_ratio, precision_test
from gofreport.checks.fit.variance_search import is_shuffled, spread_search
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.checks.wording import spoken
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.probes import Hit, Probe
from gofreport.model.changes import Move
from gofreport.model.features import Operand
from gofreport.model.terms import Role, Variable
from gofreport.repair.errors import error_ratios, robust_advice, robust_move
from gofreport.repair.search import Step, best_for_second_part
from gofreport.repair.wording import action
from gofreport.runtime.words import counted, listing, number, percent, sentences, when

# Conventions for what matters: the ratio of standard deviations in the widest and the narrowest
# part of the data, and how far robust errors move a standard error. A 95% interval whose
# standard error should be 20% larger misses twice as often as it claims.
MINOR_RATIO, MINOR_CHANGE = 2.0, 0.2
# Robust errors on 30 rows often move by 20% through their own noise. A test that passes counts
# them only when its p-value is this small.
_HINT_PVALUE = 0.05
# A variable in the precision costs one parameter, and is usually chosen by one test. So one that
# matters, and is significant on its own, earns a caution, which leaves the report's status alone.
CAUTION_PVALUE = 0.05
_NEGLIGIBLE_CHANGE = 0.1  # of a standard error; it chooses words only
_MODEL_THE_SPREAD = (
    "For prediction intervals, model the spread: with weights, a transformed response or another "
    "family."
)


def run(context: Context) -> Outcome:
    fit, found = context.fit, spread_search(context)
    if not found.hits:
        needs.predictors(fit)
        raise NotApplicable("No variable has enough distinct rows to compare the spread along.")
    probe, refitted = found.hits[0].probe, precision_test(context)
    found, by_refit = refitted.beside(found) if refitted else (found, None)
    variable = Operand(by_refit.variables[0]).raw(fit.model) if by_refit else _shown(fit, probe)
    spread, phrase = binned_spread(fit, variable), spoken(fit.model, variable).phrase
    ratio, pattern = spread.ratio(found.pvalue), f"{_shape(probe, spread)} {phrase}"
    # A trial repair has no standard errors of the user's to compare robust ones with.
    weighs_errors = found.pvalue <= _HINT_PVALUE and not context.is_repair
    moved = _error_change(context) if weighs_errors else 0.0
    if by_refit and found.pvalue <= _HINT_PVALUE:
        ratio = max(ratio, fitted_ratio(by_refit, found.pvalue))
    severity = _severity(ratio, moved)
    is_constant = fit.model.response.family.has_constant_variance
    return Outcome(
        brief="No sign of uneven spread",
        summary="As far as this data shows, the spread of the residuals "
        f"{'stays even' if is_constant else 'follows the family'} across the fitted values and "
        "the predictors.",
        estimate=f"Along {phrase}, the spread is an estimated {number(ratio, 2)} times as large at "
        "its widest as at its narrowest."
        + when(
            moved >= MINOR_CHANGE,
            f" Robust errors would move a standard error by {percent(moved)}.",
        ),
        statistic=abs(found.hits[0].z),
        pvalue=found.pvalue,
        pvalue_is_bound=found.pvalue_is_bound,
        effect=ratio,
        severity=severity,
        method=sentences(
            f"The size of the residuals was tested along {counted(found.n_probes, 'direction')} "
            "(the fitted value, and the variables as trends and as bowls), corrected for their "
            "number.",
            when(is_shuffled(context), "The p-value comes from shuffling the residuals."),
            "The test does not assume symmetric or normal errors.",
            when(
                refitted,
                f"{percent(REFIT_SHARE)} of the level went to likelihood ratio tests of each "
                "term in the precision, which allow for the fitted mean and for heavy tails.",
            ),
        ),
        details={
            "variable": variable.name if by_refit else probe.names[0],
            "sd_ratio": ratio,
            **fit.spread().classical,
        },
        charts=context.charts(lambda: (spread_chart(fit, variable, spread),)),
        allowed=_allowance(fit),
        is_caution=bool(by_refit) and found.pvalue <= CAUTION_PVALUE and severity >= 1,
        fault=lambda: _fault(context, found.hits, ratio, pattern, by_refit),
    )


def _shown(fit: Fit, probe: Probe) -> Variable:
    """The test uses a held-out fitted value, but users know the ordinary one."""
    variable = probe.variables[0]
    return Role.FITTED.variable(fit.residuals().mean) if variable.role is Role.FITTED else variable


def _shape(probe: Probe, spread: BinnedSpread) -> str:
    """The pattern in the plotted bins."""
    if probe.variables[0].levels is not None:
        return "differs between the levels of"
    known = ~np.isnan(spread.variances)
    places = np.linspace(-1, 1, len(known))[known]
    is_bowl = probe.tier == "bowl" and len(places) > 2
    along = np.abs(places) if is_bowl else places
    rises = (along - along.mean()) @ np.sqrt(spread.variances[known]) > 0
    if is_bowl:
        return f"is widest at {'the extremes' if rises else 'middling values'} of"
    return "grows with" if rises else "shrinks with"


def _robust_ratios(context: Context) -> Mapping[str, float]:
    return context.remember(
        "robust ratios",
        lambda: needs.if_possible(error_ratios, context.fit, robust_move(context.model)) or {},
    )


def _error_change(context: Context) -> float:
    """The largest share by which robust errors would move a standard error."""
    return max((abs(ratio - 1) for ratio in _robust_ratios(context).values()), default=0)


def _severity(ratio: float, error_change: float) -> float:
    """Standard errors can make the fault matter; the ratio alone ranks it among the others."""
    return max(float(np.log(ratio) / np.log(MINOR_RATIO)), float(error_change >= MINOR_CHANGE))


def _allowance(fit: Fit) -> str:
    if fit.model.covariance.kind == "quasi" and fit.model.covariance.allowance:
        return (
            "Your fit estimates a scale, which allows for extra spread on average; "
            "robust standard errors would also allow for this pattern."
        )
    return fit.model.covariance.allowance


def _fault(
    context: Context, hits: Sequence[Hit], ratio: float, pattern: str, by_refit: Step | None
) -> Fault:
    fit, family = context.fit, context.model.response.family
    beyond = when(
        not family.has_constant_variance, f", relative to what the {family} family expects"
    )
    harm = "ordinary standard errors and prediction intervals are off"
    advice = f"Use {robust_advice(fit.model)}. " + _MODEL_THE_SPREAD
    robust, moved = _robust_ratios(context), _error_change(context)
    if robust and moved < _NEGLIGIBLE_CHANGE:
        harm, advice = "prediction intervals are off", _MODEL_THE_SPREAD
    moves: tuple[Move, ...] = (robust_move(fit.model),)
    charts: tuple[Chart, ...] | None = None
    step = by_refit
    if family.second_part and step is None:
        step = best_for_second_part(context.sampled().fit, hits)
    if step:  # the model has a predictor for its spread
        advice, moves = f"{action(fit.model, step.moves)}.", step.moves
        variable = Operand(step.variables[0]).raw(fit.model)
        pattern = f"changes with {listing(step.variables)}"
        charts = (spread_chart(fit, variable, binned_spread(fit, variable)),)
    bias = "can move the coefficients, and" if step else "does not bias the coefficients, but"
    reach = Reach.USUAL if _severity(ratio, moved) >= 1 else Reach.NONE
    return Fault(
        f"the spread of the residuals {pattern}",
        f"Spread {pattern}",
        f"The spread of the residuals {pattern}{beyond}.",
        advice,
        consequence=f"This {bias} {harm}.",
        size=(ratio, _severity(ratio, moved)),
        effect_text=sentences(
            f"Allowing for chance, the residual standard deviation is {number(ratio)} times as "
            "large at its widest as at its narrowest.",
            when(robust, f"Robust errors would move a standard error by up to {percent(moved)}."),
            f"Under {MINOR_RATIO:g} times, with no standard error moving by "
            f"{percent(MINOR_CHANGE)}, counts as minor.",
        ),
        reach=Reach.WIDE if step else reach,  # wrong weights can pass for a curve
        charts=charts,
        moves=moves,
        repaired=step.after if step else None,
        evidence=step.merit if step else None,
    )


CHECK = Check(
    "variance",
    "Variance",
    "Is the spread as even as the model assumes?",
    "model",
    run,
    needs=(
        needs.not_binary("The spread of a yes-or-no response is fixed by its mean."),
        needs.spread,
    ),
    sought="uneven spread",
    is_excusable=True,
)
