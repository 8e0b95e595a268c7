"""Published quantile and robust regressions. The answers are model-labelled."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import statsmodels.formula.api as smf

from .analysis import Analysis

_KOENKER = "Koenker, Quantile Regression"
_ROUSSEEUW = "Rousseeuw and Leroy, Robust Regression and Outlier Detection"


def _quantile(level: float) -> Callable[[str, pd.DataFrame], Any]:
    return lambda formula, frame: smf.quantreg(formula, frame).fit(q=level)


def _huber(formula: str, frame: pd.DataFrame) -> Any:
    return smf.rlm(formula, frame).fit()


ANALYSES: tuple[Analysis, ...] = (
    Analysis(
        name="engel_median",
        data="quantreg::engel",
        formula="foodexp ~ income",
        fitter=_quantile(0.5),
        field="economics",
        source=_KOENKER,
        answer="The spread grows with income, which a quantile allows. No square is needed.",
        leads=("none",),
    ),
    Analysis(
        name="motorcycle_median",
        data="MASS::mcycle",
        formula="accel ~ times",
        fitter=_quantile(0.5),
        field="engineering",
        source=_KOENKER,
        answer="The acceleration dips and rebounds, so time needs a spline.",
        leads=("mean",),
        plans=(("curve:times",),),
    ),
    Analysis(
        name="stack_loss_huber",
        data="datasets::stackloss",
        formula="stack_loss ~ Air_Flow + Water_Temp + Acid_Conc_",
        fitter=_huber,
        field="engineering",
        source="Venables and Ripley, Modern Applied Statistics with S",
        answer="Huber's loss downweights rows 21, 4 and 3, and the form is adequate.",
        leads=("none", "influence"),
        rows=(21, 4, 3),
    ),
    Analysis(
        name="stars_huber",
        data="robustbase::starsCYG",
        formula="log_light ~ log_Te",
        fitter=_huber,
        field="astronomy",
        source=_ROUSSEEUW,
        answer="Four giant stars of high leverage flatten the slope, under Huber's loss too.",
        leads=("influence",),
        plans=(("rows",),),
        rows=(11, 20, 30, 34),
    ),
)
