import numpy as np
import pytest
from statsmodels.genmod import families as theirs

from gofreport.model.families import NegativeBinomial, as_family, tweedie

PAIRS = [
    (as_family("gaussian"), theirs.Gaussian()),
    (as_family("binomial"), theirs.Binomial()),
    (as_family("poisson"), theirs.Poisson()),
    (as_family("negative_binomial", 0.3), theirs.NegativeBinomial(alpha=0.3)),
    (as_family("gamma"), theirs.Gamma()),
    (as_family("inverse_gaussian"), theirs.InverseGaussian()),
    (as_family("tweedie", 1.4), theirs.Tweedie(var_power=1.4)),
]
MU = np.linspace(0.05, 0.95, 10)


@pytest.mark.parametrize(("family", "reference"), PAIRS, ids=[str(pair[0]) for pair in PAIRS])
def test_variance_and_deviance_agree_with_statsmodels(family, reference):
    np.testing.assert_allclose(family.variance(MU), reference.variance(MU))
    for y in (MU[::-1] ** 2, np.arange(10) % 2.0):
        if family.support_problem(y) is None:
            expected = reference.resid_dev(y, MU) ** 2
            np.testing.assert_allclose(family.unit_deviance(y, MU), expected, atol=1e-10)


@pytest.mark.parametrize(
    "family", [*(pair[0] for pair in PAIRS), NegativeBinomial(power=1, alpha=2)], ids=str
)
def test_derivatives(family):
    y, step = MU[::-1] ** 2, 1e-6

    def derivative(function):
        return (function(MU + step) - function(MU - step)) / (2 * step)

    np.testing.assert_allclose(family.variance_slope(MU), derivative(family.variance), atol=1e-7)
    quasi_score = (y - MU) / family.variance(MU)
    slope = derivative(lambda mu: family.unit_deviance(y, mu))
    np.testing.assert_allclose(slope, -2 * quasi_score, rtol=1e-5)


def test_names():
    assert [tweedie(p).name for p in (0, 1, 1.5, 2)] == ["gaussian", "poisson", "tweedie", "gamma"]
    with pytest.raises(ValueError, match="Did you mean 'poisson'"):
        as_family("poison")
    with pytest.raises(ValueError, match="gamma family has none"):
        as_family("gamma", 2)
