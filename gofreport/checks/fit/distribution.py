"""Do the residuals have the shape that the family assumes?"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import special

from gofreport.checks import needs
from gofreport.checks.charts.shapes import quantile_chart
from gofreport.checks.context import Context
from gofreport.checks.outcome import Check, Fault, Outcome
from gofreport.checks.wording import simulations
from gofreport.fits.bootstrap import Replicates
from gofreport.inference.anderson_darling import anderson_darling, normality_test
from gofreport.model.families import Support
from gofreport.model.kinds import Kind
from gofreport.runtime.arrays import Array
from gofreport.runtime.parallel import jobs_for, thread_map
from gofreport.runtime.words import number, when

# A convention: the largest gap between the residuals' distribution function and the model's.
MINOR_GAP = 0.05
_CHANCE_GAP = 0.6  # over the root of the rows: the median of Lilliefors's statistic
_GAP_BINS = 200
# Fitting takes so little from this many rows that the residuals pass for a plain normal sample.
FORMULA_ROWS_PER_COLUMN = 20
# It chooses words only.
_USUAL_SD = (0.85, 1.15)  # of the normal scores; outside it their width is the plainest fault


class Shape(Enum):
    WIDE = "are too spread out"
    NARROW = "are too concentrated"
    RIGHT_SKEWED = "are skewed to the right"
    LEFT_SKEWED = "are skewed to the left"
    HEAVY_TAILED = "have heavy tails"
    LIGHT_TAILED = "have light tails"


class _Comparison(NamedTuple):
    statistic: float
    pvalue: float
    pvalue_is_bound: bool
    reference: str  # what the statistic is compared with
    levels: Array  # the sorted quantile residuals
    simulated: Array  # the same under the model, with one data set in each row


def run(context: Context) -> Outcome:
    test = _by_formula(context) or _by_simulation(context)
    levels, simulated = test.levels, test.simulated
    is_whole = not np.isnan(simulated[:, -1]).any()
    gap = _largest_gap(levels, simulated.ravel() if is_whole else simulated[~np.isnan(simulated)])
    envelope = simulated if is_whole else simulated[:, :0]
    scores = special.ndtri(levels)
    centred = (scores - scores.mean()) / (scores.std() or 1.0)
    squares = centred * centred
    skewness = float(squares @ centred) / len(levels)
    kurtosis = float(squares @ squares) / len(levels) - 3
    shape = _shape(float(scores.std()), skewness, kurtosis)
    return Outcome(
        brief="No sign of a wrong shape",
        summary=f"The residuals{_which(context)} are consistent with the "
        f"{context.model.response.family} distribution.",
        statistic=test.statistic,
        pvalue=test.pvalue,
        pvalue_is_bound=test.pvalue_is_bound,
        effect=gap,
        severity=(gap - _CHANCE_GAP / np.sqrt(len(levels))) / MINOR_GAP,
        method="The Anderson-Darling statistic of the quantile residuals, compared with "
        f"{test.reference}.",
        details={"skewness": skewness, "excess_kurtosis": kurtosis},
        charts=context.charts(lambda: (quantile_chart(scores, special.ndtri(envelope)),)),
        allowed=when(
            context.model.covariance.allowance,
            "Your standard errors do not assume this shape, but prediction intervals do.",
        ),
        fault=lambda: _fault(context, gap, shape),
    )


def _by_simulation(context: Context) -> _Comparison:
    bootstrap, seeds = context.bootstrap, context.seeds.child("distribution")
    first = bootstrap.draws(2)
    tasks = [(data, seeds.generator(k)) for k, data in enumerate(first)]
    *drawn, levels = thread_map(
        lambda task: _sorted_levels(*task),
        [*tasks, (bootstrap.observed, seeds.generator())],
        jobs_for(first[0].y.size, bootstrap.n_jobs),
    )
    shown = dict(zip(map(id, first), drawn, strict=True))
    known = shown | {id(bootstrap.observed): levels}
    test = bootstrap.test(
        "distribution",
        lambda data, rng: anderson_darling(
            known[id(data)] if id(data) in known else _sorted_levels(data, rng)
        ),
    )
    levels, simulated = levels[~np.isnan(levels)], np.vstack(drawn)
    return _Comparison(
        test.statistic, test.pvalue, test.at_floor, simulations(test), levels, simulated
    )


def _by_formula(context: Context) -> _Comparison | None:
    """For a linear model that is only judged, and so needs no envelope for a plot."""
    if context.is_shown or not context.model.response.is_linear:
        return None
    if context.model.n_rows < FORMULA_ROWS_PER_COLUMN * (len(context.fit.predictor().columns) + 1):
        return None
    levels = _sorted_levels(context.bootstrap.observed, context.seeds.generator("distribution"))
    statistic, pvalue = normality_test(special.ndtri(levels))
    even = (np.arange(len(levels)) + 0.5) / len(levels)
    return _Comparison(statistic, pvalue, False, "its law for a normal sample", levels, even[None])


def _sorted_levels(data: Replicates, rng: np.random.Generator) -> Array:
    law, counts = data.law.count_part(data.y)
    levels = law.quantile_residuals(data.y, rng)
    levels = np.where(counts, levels, np.nan) if np.ndim(counts) else levels
    levels.sort()
    return levels


def _which(context: Context) -> str:
    has_zero_part = context.model.response.family.second_part and context.fit.law().is_count
    return when(has_zero_part, " of the counts above zero")


def _largest_gap(levels: Array, simulated: Array) -> float:
    """Measured from the simulated residuals, which fitting makes not quite uniform."""
    observed, expected = (
        np.bincount((_GAP_BINS * each).astype(np.intp), minlength=_GAP_BINS).cumsum() / len(each)
        for each in (levels, simulated)
    )
    return float(np.abs(observed - expected).max())


def _shape(sd: float, skewness: float, kurtosis: float) -> Shape:
    if not _USUAL_SD[0] < sd < _USUAL_SD[1]:
        return Shape.WIDE if sd > 1 else Shape.NARROW
    # Each moment against its own sampling error, with a lean towards the simpler fault.
    if skewness**2 / 6 > min(kurtosis**2 / 24, abs(kurtosis) / 24):
        return Shape.RIGHT_SKEWED if skewness > 0 else Shape.LEFT_SKEWED
    return Shape.HEAVY_TAILED if kurtosis > 0 else Shape.LIGHT_TAILED


def _fault(context: Context, gap: float, shape: Shape) -> Fault:
    response = context.model.response
    advice = "Try another family before relying on prediction intervals or tail probabilities."
    if response.family.second_part and response.family.has_free_scale:
        advice = (
            "For the coefficients, a binomial GLM with robust standard errors (a fractional logit) "
            "assumes no shape. For prediction intervals, use quantile regression."
        )
    if response.family.support is Support.REAL:
        advice = (
            "For prediction intervals, use quantile regression or the residuals' own percentiles."
        )
        can_log = response.y.min() > 0 and not context.model.origin.is_transformed
        if shape is Shape.RIGHT_SKEWED and can_log:
            advice = "For prediction intervals, model the log of the response or use a Gamma GLM."
    return Fault(
        f"the residuals {shape.value}",
        f"Residuals {shape.value}",
        f"Compared with the {response.family} distribution, the residuals{_which(context)} "
        f"{shape.value}.",
        advice,
        consequence="Prediction intervals will be off. Coefficients and their tests suffer much "
        "less, unless the sample is small.",
        size=(gap, gap / MINOR_GAP),
        effect_text=f"Predicted percentiles are off by up to {number(100 * gap, 2)} points. "
        f"Under {100 * MINOR_GAP:g} counts as minor.",
    )


CHECK = Check(
    "distribution",
    "Distribution",
    "Do the residuals have the assumed shape?",
    "model",
    run,
    needs=(
        needs.not_binary("A yes-or-no response has no shape to check beyond its mean."),
        needs.that(
            lambda fit: (
                not (fit.model.response.is_linear and fit.model.response.kind is Kind.ORDINAL)
            ),
            "A rating has too few levels to be normal, so its shape says nothing new.",
        ),
        needs.assumed_law,
    ),
    sought="a wrong shape",
    is_excusable=True,
)
