"""Read the results of QuantReg or RLM."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.robust import norms as library_norms
from statsmodels.robust.robust_linear_model import RLM
from statsmodels.robust.scale import HuberScale

from gofreport.adapters.refusals import refusal
from gofreport.model import norms
from gofreport.model.covariance import Covariance, Reported
from gofreport.model.losses import Loss, Quantile, Robust, ScaleRule

LOSS_MODELS = (QuantReg, RLM)
_NORMS: dict[str, Callable[[Any], norms.Norm]] = {
    "HuberT": lambda given: norms.Norm(given.t),
    "TukeyBiweight": lambda given: norms.Biweight(given.c),
    "Hampel": lambda given: norms.Hampel(given.a, given.b, given.c),
    "AndrewWave": lambda given: norms.Wave(given.a),
    "RamsayE": lambda given: norms.Ramsay(1 / given.a),
    "StudentT": lambda given: norms.Student(given.c * given.df**0.5),
}
_SAME_SCALE = 1e-3  # HuberScale iterates only 30 times


def read_loss(results: Any) -> Loss:
    if type(results.model) is QuantReg:
        return Quantile(level=float(results.q))
    return Robust(norm=_norm(results.model.M), rule=_scale_rule(results))


def loss_covariance(results: Any) -> Covariance:
    """The report's errors are its own. A robust fit's scores, unlike signs, can vary in spread."""
    reported = Reported(np.array(results.bse, dtype=float), np.array(results.pvalues, dtype=float))
    return Covariance("robust" if type(results.model) is RLM else "model", reported=reported)


def _norm(given: Any) -> norms.Norm:
    name = type(given).__name__
    if name in _NORMS and type(given) is getattr(library_norms, name, None):
        norm, z = _NORMS[name](given), np.linspace(0.05, 12, 40)
        ours, theirs = norm.weights(z), np.asarray(given.weights(z), dtype=float)
        if np.allclose(ours / ours[0], theirs / theirs[0], atol=1e-8):
            return norm
    raise refusal(
        f"an RLM with the norm {name}",
        "its tests need a known loss that is symmetric and whose slope has no jumps",
        "Use HuberT, TukeyBiweight, Hampel, AndrewWave or RamsayE; or OLS for least squares.",
    )


def _scale_rule(results: Any) -> ScaleRule:
    """The results do not say whether the scale was updated, but the residuals do."""
    model, rule = results.model, ScaleRule()
    given = getattr(results, "fit_options", {}).get("scale_est")
    if isinstance(given, HuberScale):
        d = float(given.d)
        tail, density = special.ndtr(-d), np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
        rule = ScaleRule(d, float(1 + 2 * (d * d - 1) * tail - 2 * d * density), counts_df=True)
    errors, scale = model.endog - model.exog @ np.asarray(results.params), float(results.scale)
    found = rule.of(errors, np.ones(len(errors)), len(errors) - int(model.df_resid))
    is_rounding = not scale > 1e-9 * np.std(model.endog)
    return (
        rule if is_rounding or abs(found / scale - 1) < _SAME_SCALE else replace(rule, fixed=scale)
    )
