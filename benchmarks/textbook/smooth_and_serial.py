"""Published additive models, and regressions with correlated errors. Answers are model-labelled."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.gam.api import BSplines, GLMGam

from .analysis import Analysis

_Fitter = Callable[[str, pd.DataFrame], Any]
_CRASH = "The F test against a larger basis"
_LAKE = "The likelihood ratio test of order 2 against order 1"


def _smooth_of(name: str, n_functions: int) -> _Fitter:
    """The library's `df` also counts the constant, which it then leaves out."""
    return lambda formula, frame: GLMGam.from_formula(
        formula, frame, smoother=BSplines(frame[[name]], df=[n_functions + 1], degree=[3])
    ).fit()


def _autoregressive(order: int) -> _Fitter:
    return lambda formula, frame: smf.glsar(formula, frame, rho=order).iterative_fit()


ANALYSES: tuple[Analysis, ...] = (
    Analysis(
        name="crash_small_basis",
        data="MASS::mcycle",
        formula="accel ~ 1",
        fitter=_smooth_of("times", 5),
        field="engineering",
        source=_CRASH,
        answer="Five basis functions cannot follow the dip and the rebound.",
        leads=("smoothness",),
        plans=(("smooth:basis:times",), ("smooth:basis:times", "errors:robust")),
    ),
    Analysis(
        name="crash_large_basis",
        data="MASS::mcycle",
        formula="accel ~ 1",
        fitter=_smooth_of("times", 10),
        field="engineering",
        source=_CRASH,
        answer="Ten are enough, but the spread is far smaller before the impact.",
        leads=("variance",),
        plans=(("errors:robust",),),
    ),
    Analysis(
        name="huron_first_order",
        data="datasets::LakeHuron",
        formula="value ~ time",
        fitter=_autoregressive(1),
        field="environment",
        source=_LAKE,
        answer="The errors around the trend need order 2.",
        leads=("independence",),
        plans=(("errors:ar:2",),),
    ),
    Analysis(
        name="huron_second_order",
        data="datasets::LakeHuron",
        formula="value ~ time",
        fitter=_autoregressive(2),
        field="environment",
        source=_LAKE,
        answer="A line with errors of order 2 is adequate.",
        leads=("none",),
    ),
)
