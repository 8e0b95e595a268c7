"""Do counts vary more, or less, than their family allows?"""

import numpy as np

from gofreport.checks import needs
from gofreport.checks.charts.shapes import null_chart, rootogram, scatter_chart
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.wording import (
    default_alpha_warning,
    in_two_fits,
    pearson_scale_code,
    simulations,
)
from gofreport.fits.bootstrap import Replicates
from gofreport.fits.interface import Fit
from gofreport.inference.montecarlo import SimulatedTest
from gofreport.inference.scores import information_weights, t_pvalue
from gofreport.model.changes import Move, SetErrors
from gofreport.model.families import Support
from gofreport.repair.errors import robust_advice, robust_move
from gofreport.runtime.arrays import Array
from gofreport.runtime.words import (
    number,
    sentences,
    when,
)

MINOR_RATIO = 1.25  # of variances, either way. A convention: standard errors are then off by 12%
_LEAST_VARIANCE = 1e-3  # a single trial's excess has none; any small floor keeps the score finite


def run(context: Context) -> Outcome:
    residuals, family = context.fit.residuals(), context.model.response.family
    ratio, units = residuals.dispersion, context.model.units
    if units is None:
        test = context.bootstrap.test_z_score("dispersion", _excess_spread)
        charts: tuple[Chart, ...] = (null_chart(test, "Excess spread (z-score)"),)
        compared = f"compared on both sides with {simulations(test)}"
    else:
        test, charts = _test_by_unit(context.fit, units.codes), ()
        compared = "tested on both sides with a variance from the independent groups of rows"
    return Outcome(
        brief="No sign of over- or underdispersion",
        summary=f"The variance{when(family.second_part, ' of the counts above zero')} is "
        f"{number(ratio)} times what the {family} family expects, which is within the "
        "range of chance.",
        statistic=test.statistic,
        pvalue=test.pvalue,
        pvalue_is_bound=test.at_floor,
        effect=ratio,
        severity=abs(np.log(ratio)) / np.log(MINOR_RATIO),
        method=f"A Pearson statistic with Farrington's correction for small counts, {compared}.",
        details={"ratio": ratio, "pearson_chi2": ratio * residuals.df},
        charts=context.charts(
            lambda: (*_rootogram(context.fit), *(charts or (scatter_chart(context.fit),)))
        ),
        allowed=context.model.covariance.allowance,
        fault=lambda: _fault(context, ratio, charts),
    )


def _rootogram(fit: Fit) -> tuple[Chart, ...]:
    """Where `zeros`, which otherwise shows it, has nothing to test."""
    model, family = fit.model, fit.model.response.family
    is_excused = model.covariance.allowance and not family.without_zero_part
    is_left = model.dependence_reason or is_excused or family.why_zeros_are_settled
    return (rootogram(fit),) if is_left and family.support is Support.COUNT else ()


def _excess_spread(data: Replicates, rng: np.random.Generator) -> Array:
    excess, variances = _excesses(data)
    return np.sum(excess, axis=-1) / np.sqrt(np.sum(variances, axis=-1))


def _test_by_unit(fit: Fit, units: Array) -> SimulatedTest:
    """With the larger of the family's variance and the one that the units show."""
    excess, variances = _excesses(
        Replicates(fit.model.response.y, fit.law(), fit.residuals().leverage)
    )
    sums, sizes = np.bincount(units, excess), np.bincount(units)
    count, gaps = int(np.count_nonzero(sizes)), sums - sizes * excess.mean()
    # No dependence gives more than perfect correlation, so one wild unit cannot excuse itself. A
    # small total comes with a small sandwich, so underdispersion must stand against that limit.
    most = np.sum(np.bincount(units, np.sqrt(variances)) ** 2)
    shown = gaps @ gaps * count / max(count - 1, 1) if sums.sum() > 0 else most
    z = sums.sum() / np.sqrt(np.clip(shown, variances.sum(), most))
    return SimulatedTest(float(z), float(t_pvalue(z, max(count - 1, 1))), False, np.zeros(0))


def _excesses(data: Replicates) -> tuple[Array, Array]:
    """Each row's weighted excess of spread, and its variance."""
    law, counts = data.law.count_part(data.y)
    z, skewness = (data.y - law.mean) / np.sqrt(law.variance), law.skewness
    excess = z * (z - skewness) - 1 + data.leverage
    variances = np.maximum(2 + law.excess_kurtosis - skewness**2, _LEAST_VARIANCE)
    weights = counts * information_weights(skewness) ** 2
    return weights * excess, weights**2 * variances


def _fault(context: Context, ratio: float, charts: tuple[Chart, ...]) -> Fault:
    fit, family = context.fit, context.model.response.family
    too_wide, has_trials = ratio > 1, family.support is Support.PROPORTION
    fault, times = "overdispersed" if too_wide else "underdispersed", _ratio_text(ratio)
    how = fit.model.origin.hint(pearson_scale_code(fit.model, ratio))
    remedy = f"Estimate the scale{how}, or use robust standard errors."
    move: Move = SetErrors(
        "scale" if family.is_glm and not family.has_estimated_shape else "robust"
    )
    if fit.model.own_groups:
        remedy, move = f"Use {robust_advice(fit.model)}.", robust_move(fit.model)
    elif not family.is_glm and too_wide and family.overdispersed:
        remedy = f"Use a {family.overdispersed} model."
    elif not family.is_glm:
        remedy = "Use robust standard errors." if family.takes_sandwich else in_two_fits("robust")
    elif family.has_fixed_shape:
        remedy = f"Estimate {fit.model.origin.shape_name} from the data instead of fixing it."
    elif too_wide and family.overdispersed:
        remedy = "Use a negative binomial model, or keep this one with robust standard errors."
    elif too_wide and has_trials:
        remedy = (
            f"Use a quasi-binomial scale{how}, robust standard errors or a beta-binomial model."
        )
    return Fault(
        f"the counts are {fault}, with {times} times the expected variance",
        f"{fault.capitalize()}: {times} times the expected variance",
        sentences(
            f"The counts{when(family.second_part, ' above zero')} are {fault}: their variance is "
            f"{times} times what the {family} family expects.",
            default_alpha_warning(fit),
        ),
        remedy,
        consequence=f"Standard errors that assume this family are too "
        f"{'small' if too_wide else 'large'} by a factor of about "
        f"{_ratio_text(np.sqrt(max(ratio, 1 / ratio)))}.",
        effect_text=f"The variance is {times} times the expected one. Between "
        f"{1 / MINOR_RATIO:g} and {MINOR_RATIO:g} times counts as minor.",
        charts=context.charts(lambda: (scatter_chart(fit), *_rootogram(fit), *charts)),
        moves=(move,),
        variance_share=1 - 1 / ratio,
    )


def _ratio_text(ratio: float) -> str:
    return number(ratio, 3 if 1 < ratio < 1.5 else 2)


CHECK = Check(
    "dispersion",
    "Dispersion",
    "Is there as much spread as the model expects?",
    "model",
    run,
    needs=(
        needs.likelihood,
        needs.not_binary("A yes-or-no response cannot show extra spread."),
        needs.that(
            lambda fit: not fit.model.response.family.has_free_scale,
            "The {family} family estimates its own spread from the data.",
        ),
        needs.residuals,
        needs.law,
    ),
    sought="over- or underdispersion",
    is_excusable=True,
)
