"""Every class with a likelihood of its own, fitted to one simulated table."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.discrete import truncated_model as cut
from statsmodels.othermod.betareg import BetaModel

from tests.adapters.data import quietly

DATA = pd.read_csv(Path(__file__).with_name("counts.csv"))
SECOND = sm.add_constant(DATA[["w"]])
MODELS = {
    "zip": (sm.ZeroInflatedPoisson, {"exog_infl": SECOND}),
    "zinb": (sm.ZeroInflatedNegativeBinomialP, {"exog_infl": SECOND}),
    "zip, probit, exposure": (
        sm.ZeroInflatedPoisson,
        {"exog_infl": SECOND, "inflation": "probit", "exposure": DATA.t},
    ),
    "hurdle": (cut.HurdleCountModel, {}),
    "hurdle nb": (cut.HurdleCountModel, {"dist": "negbin"}),
    "truncated": (cut.TruncatedLFPoisson, {}),
    "truncated nb1": (cut.TruncatedLFNegativeBinomialP, {"p": 1}),
    "truncated at 2": (cut.TruncatedLFPoisson, {"truncation": 2, "offset": np.log(DATA.t)}),
    "generalised": (sm.GeneralizedPoisson, {}),
    "zero-inflated generalised": (sm.ZeroInflatedGeneralizedPoisson, {"exog_infl": SECOND, "p": 1}),
    "beta": (BetaModel, {"exog_precision": SECOND}),
    "beta, loglog": (BetaModel, {"link": sm.families.links.LogLog()}),
}


@cache
def fitted(name, arrays=False):
    kind, options = MODELS[name]
    response = "share" if kind is BetaModel else "y"
    if arrays:
        model = quietly(kind, DATA[response], sm.add_constant(DATA[["x", "g"]]), **options)
    else:
        model = quietly(kind.from_formula, f"{response} ~ x + g", DATA, **options)
    if name == "truncated nb1":  # on which the library's gradient methods stall
        return quietly(model.fit, method="nm", maxiter=3000, xtol=1e-6, ftol=1e-9, disp=0)
    return quietly(model.fit, maxiter=300, disp=0)
