import re

import numpy as np
import pytest
import statsmodels.api as sm

from gofreport import Model
from tests.checks.fits import diagnose, normal_frame


def test_the_report_names_the_negative_binomial_that_it_tested():
    X, eta, rng = normal_frame(2000)
    y = rng.poisson(np.exp(eta + 1.5) * rng.gamma(4, 0.25, len(X)))
    alpha = sm.NegativeBinomial(y, sm.add_constant(X)).fit(disp=0).params["alpha"]
    report = diagnose(Model.from_arrays(X, y, "negative_binomial"))
    named = [float(text) for text in re.findall(r"\(alpha ([\d.]+)\)", report.to_json())]
    assert len(named) >= 2
    assert named == pytest.approx([alpha] * len(named), rel=0.02)
