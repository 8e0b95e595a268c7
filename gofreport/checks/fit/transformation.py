"""Would another scale for the response fit better?"""

import numpy as np
from scipy import special

from gofreport.checks import needs
from gofreport.checks.charts.response import profile_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.results import Suggestion
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.box_cox import LIMITS, BoxCox
from gofreport.inference.probes import winsorised
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import Rescale
from gofreport.model.kinds import Kind
from gofreport.model.terms import formula_code
from gofreport.repair.scales import POWERS, best_rescaling, profile_of, shift_for
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import listing, number, percent, sentences, when

# A convention: how far the better scale moves a typical row's 90% prediction interval, in
# residual standard deviations. A limit that is off by this much is passed 8% of the time, not 5%.
MINOR_MOVE = 0.25
# A scale is not put down to a few rows if it gains this much without them: p is then 0.001.
CLEAR_GAIN = 10.8
MOST_ZEROS = 0.1  # of the rows. With more, the likelihood follows the heap and not the scale
_LIMIT = float(special.ndtri(0.95))
_NAMES = {0.0: "log", 0.5: "square root", -1.0: "reciprocal"}
_MOVES = {0.0: "response:log", 0.5: "response:sqrt", -1.0: "response:reciprocal"}


def run(context: Context) -> Outcome:
    fit, model = context.sampled().fit, context.model
    shift = shift_for(model.response.y)
    profile = profile_of(fit, shift)
    gains = {power: profile.misfit(1.0) - profile.misfit(power) for power in POWERS}
    power = max(gains, key=gains.__getitem__)
    # One-sided, and never above the likelihood ratio of the best of all powers.
    root = np.sign(gains[power]) * np.sqrt(abs(gains[power]))
    pvalue = float(special.stdtr(profile.df - 1, -root))
    by_curvature = model.covariance.is_sandwich or model.units is not None
    if by_curvature:
        pvalue = max(pvalue, _curvature_pvalue(fit))
    best, low, high = profile.estimate()
    move = _move(profile, profile, power) if gains[power] > 0 else 0.0
    return Outcome(
        brief="No better scale found",
        summary=(
            f"The log, square root and reciprocal of {model.response_name} "
            + (
                "remove no clear curve from the mean."
                if by_curvature
                else "fit no better than chance would allow."
            )
        ),
        aside=when(not by_curvature, _estimate(best, low, high)),
        statistic=max(gains[power], 0.0),
        pvalue=pvalue,
        effect=move,
        severity=move / MINOR_MOVE,
        method=sentences(
            "A likelihood ratio test of the response as it is against its log, square root and "
            "reciprocal (Box and Cox), which pools the evidence of curvature, spread and skew.",
            when(shift, f"{number(shift)} was added first, because the response has zeros."),
            when(
                by_curvature,
                "The errors need not be independent with one spread here, so a robust test must "
                "also find the curvature.",
            ),
            when(fit is not context.fit, f"It used a sample of {fit.model.n_rows:,} rows."),
        ),
        details={"power": best, "interval": (low, high), "shift": shift},
        charts=(profile_chart(profile, best, low, high),),
        fault=lambda: _fault(context, shift, when(not by_curvature, _estimate(best, low, high))),
    )


def _estimate(best: float, low: float, high: float) -> str:
    if np.isclose(best, LIMITS, atol=0.01).any():
        return f"The best Box-Cox power lies at or beyond {best:.1f}, where the search ends."
    return f"The best Box-Cox power is {best:.2f} (95% interval {low:.2f} to {high:.2f})."


def _curvature_pvalue(fit: Fit) -> float:
    """One-sided: a power under 1 straightens a mean that bends upwards."""
    scores = fit.scores()
    z, pvalue = scores.test(scores.directions(winsorised(fit.fitted_values())[None] ** 2)[0])
    return pvalue / 2 if z > 0 else 1 - pvalue / 2


def _move(before: BoxCox, after: BoxCox, power: float) -> float:
    """The median, over the rows, of the larger change in an end of the prediction interval."""
    old = 1 + _prediction_limits(before, 1.0)
    new = special.inv_boxcox(_prediction_limits(after, power), power)
    new = np.nan_to_num(new, nan=0.0 if power > 0 else np.inf)  # beyond what the power can reach
    sd = (old[1] - old[0]) / (2 * _LIMIT)
    return float(min(np.median(np.abs(new - old).max(axis=0) / sd), 100))


def _prediction_limits(profile: BoxCox, power: float) -> Array:
    residuals = profile.residuals(power)
    sd = np.sqrt(residuals @ residuals / profile.df)
    errors = np.array([[-_LIMIT], [_LIMIT]]) * sd - residuals
    return special.boxcox(np.exp(profile.logs), power) + errors / profile.root_weight


def _stands_without(context: Context, shift: float, rows: Array) -> bool:
    rest = context.sampled().fit.after(context.without(rows))
    if needs.if_possible(rest.residuals) is None:
        return False
    profile = profile_of(rest, shift)
    return profile.misfit(1.0) - min(map(profile.misfit, POWERS)) > CLEAR_GAIN


def _fault(context: Context, shift: float, estimate: str) -> Fault:
    fit = context.sampled().fit
    model, (change, gain) = fit.model, best_rescaling(fit, shift)
    repaired, name = fit.after(change), _NAMES[change.power]
    before, after = profile_of(fit, shift), profile_of(fit, shift, repaired.residuals().basis)
    move = _move(before, after, change.power)
    narrower = -np.expm1((after.misfit(change.power) - before.misfit(1.0)) / (2 * before.df))
    logs = when(
        change.logged, f", and the log of {listing(change.logged)} in place of the variable"
    )
    logs += when(len(change.logged) > 1, "s")
    action = f"Model the {name} of {model.response_name}{_as_code(model, change)}{logs}"
    reading = when(
        change.power == 0,
        "Coefficients then read as relative changes: 0.1 is about 10%."
        + when(change.logged, " That of a logged variable is an elasticity.")
        + when(not shift, " A Gamma GLM with the log link does the same for the mean itself."),
    )
    text = sentences(
        f"{action}.",
        when(
            narrower > 0,
            f"In a refit this narrowed a typical prediction interval by {percent(narrower)} "
            "(exploratory).",
        ),
        reading,
    )
    moves = (_MOVES[change.power], *(f"log:{variable}" for variable in change.logged))
    return Fault(
        f"{model.response_name} fits better on the {name} scale",
        f"Fits better on the {name} scale",
        f"The {name} of {model.response_name} fits clearly better than {model.response_name} "
        f"itself{when(change.logged, f', with {listing(change.logged)} logged too')}. "
        f"{estimate}".strip(),
        f"{action}, refit, and run the report again.",
        consequence="On the present scale, predictions and their intervals are off.",
        size=(move, move / MINOR_MOVE),
        effect_text="The better scale moves a typical 90% prediction interval by "
        f"{number(move, 2)} "
        f"residual standard deviations. Under {MINOR_MOVE:g} counts as minor.",
        details={"suggested_power": change.power, "logged": change.logged},
        suggestions=(Suggestion(text, change.logged, check="transformation", moves=moves),),
        repaired=repaired,
        evidence=gain,
        stands_without=lambda rows: _stands_without(context, shift, rows),
    )


def _as_code(model: CanonicalModel, change: Rescale) -> str:
    y = formula_code(model.response_name) if model.origin.formula else "y"
    shifted = f"{y} + {change.shift:g}" if change.shift else y
    forms = {0.0: f"np.log({shifted})", 0.5: f"np.sqrt({shifted})", -1.0: f"I(-1 / ({shifted}))"}
    return when(model.origin.formula or change.shift, f" ({forms[change.power]})")


def _has_a_scale_to_choose(fit: Fit) -> None:
    model, response = fit.model, fit.model.response
    reasons = {
        "Outside least squares, the link and the family set the scale.": not response.is_linear,
        "The response is transformed already.": model.origin.is_transformed,
        "The response has negative values, so it has no log or root.": response.y.min() < 0,
        "No power of the response can spread out its heap of zeros.": np.mean(response.y == 0)
        >= MOST_ZEROS,
        "A response with so few levels has no scale to choose.": response.kind
        in (Kind.BINARY, Kind.ORDINAL),
        "Another scale would change what an offset, or a missing intercept, means.": (
            not model.intercept or response.offset.any()
        ),
    }
    for reason, applies in reasons.items():
        if applies:
            raise NotApplicable(reason)


CHECK = Check(
    "transformation",
    "Scale of the response",
    "Is the response on its best scale?",
    "model",
    run,
    needs=(_has_a_scale_to_choose, needs.residuals, needs.scores),
    sought="a better scale",
)
