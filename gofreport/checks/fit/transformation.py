"""Would another scale for the response fit better?"""

import numpy as np
from scipy import special

from gofreport.checks import needs
from gofreport.checks.charts.response import profile_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.fit.routes import scale_route
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.box_cox import LIMITS, BoxCox
from gofreport.inference.probes import winsorised
from gofreport.model.changes import Rescale
from gofreport.repair.scales import POWERS, profile_of, shift_for, why_no_other_scale
from gofreport.repair.wording import action
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import listing, number, sentences, when

# A convention: how far the better scale moves a typical row's 90% prediction interval, in
# residual standard deviations. A limit that is off by this much is passed 8% of the time, not 5%.
MINOR_MOVE = 0.25
# A scale is not put down to a few rows if it gains this much without them: p is then 0.001.
CLEAR_GAIN = 10.8
_LIMIT = float(special.ndtri(0.95))


def run(context: Context) -> Outcome:
    fit, model = context.sampled().fit, context.model
    shift = shift_for(model.response.y)
    profile = profile_of(fit, shift)
    gains = {power: profile.misfit(1.0) - profile.misfit(power) for power in POWERS}
    power = max(gains, key=gains.__getitem__)
    # One-sided, and never above the likelihood ratio of the best of all powers.
    root = np.sign(gains[power]) * np.sqrt(abs(gains[power]))
    pvalue = float(special.stdtr(profile.df - 1, -root))
    by_curvature = model.covariance.is_sandwich or model.has_related_residuals
    if by_curvature:
        pvalue = max(pvalue, _curvature_pvalue(fit))
    estimate, details, charts = "", {}, tuple[Chart, ...]()
    if context.is_shown:
        best, low, high = profile.estimate()
        estimate = when(not by_curvature, _estimate(best, low, high, fit is not context.fit))
        details = {"power": best, "interval": (low, high), "shift": shift}
        charts = (profile_chart(profile, best, low, high),)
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
        aside=estimate,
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
        details=details,
        charts=charts,
        fault=lambda: _fault(context, shift, estimate),
    )


def _estimate(best: float, low: float, high: float, is_sampled: bool) -> str:
    subject = f"{'In a sample of the rows, the' if is_sampled else 'The'} best Box-Cox power"
    if np.isclose(best, LIMITS, atol=0.01).any():
        return f"{subject} lies at or beyond {best:.1f}, where the search ends."
    return f"{subject} is {best:.2f} (95% interval {low:.2f} to {high:.2f})."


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
    route = scale_route(context)
    step = route[0]
    fit, rescale, logged = step.before, step.moves[0], step.variables
    assert isinstance(rescale, Rescale)
    model, scale, power = fit.model, rescale.scale, rescale.scale.exponent
    before, after = profile_of(fit, shift), profile_of(fit, shift, step.after)
    move, last = (
        _move(before, after, power),
        profile_of(fit, shift, route[-1].after),
    )
    return Fault(
        f"{model.response_name} fits better on the {scale} scale",
        f"Fits better on the {scale} scale",
        f"The {scale} of {model.response_name} fits clearly better than {model.response_name} "
        f"itself{when(logged, f', with {listing(logged)} logged too')}. {estimate}".strip(),
        f"{action(model, step.moves)}, refit, and run the report again.",
        consequence="On the present scale, predictions and their intervals are off.",
        size=(move, move / MINOR_MOVE),
        effect_text="The better scale moves a typical 90% prediction interval by "
        f"{number(move, 2)} "
        f"residual standard deviations. Under {MINOR_MOVE:g} counts as minor.",
        details={"suggested_power": power, "logged": logged},
        moves=step.moves,
        repaired=step.after,
        evidence=before.misfit(1.0) - last.misfit(power) - sum(each.price for each in route),
        stands_without=lambda rows: _stands_without(context, shift, rows),
    )


def _has_a_scale_to_choose(fit: Fit) -> None:
    if reason := why_no_other_scale(fit.model):
        raise NotApplicable(reason)


CHECK = Check(
    "transformation",
    "Scale of the response",
    "Is the response on its best scale?",
    "model",
    run,
    needs=(needs.likelihood, _has_a_scale_to_choose, needs.residuals, needs.scores),
    sought="a better scale",
)
