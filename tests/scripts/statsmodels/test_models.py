import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.sandwich_covariance import weights_uniform

from gofreport.model import families
from gofreport.model.changes import (
    DropRows,
    DropTerms,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.codes import Code
from gofreport.model.links import Link
from tests.scripts.statsmodels.cases import add, assert_same, refit, table, writer_of

pytestmark = pytest.mark.filterwarnings("ignore")
F, L, D = sm.families, sm.families.links, table()
NB = SetFamily(families.NegativeBinomial(alpha_estimated=True), Link("log"))


def ols(**options):
    return smf.ols("y ~ a", D).fit(**options)


def glm(response, family, **options):
    return smf.glm(f"{response} ~ a", D, family=family, **options)


FITS = [
    lambda: ols(cov_type="HC1", use_t=True),
    lambda: ols(use_t=False),
    lambda: ols(cov_type="fixed scale", cov_kwds={"scale": 2}),
    lambda: ols().get_robustcov_results("cluster", groups=D["firm"], df_correction=False),
    lambda: ols(cov_type="cluster", cov_kwds={"groups": D[["firm", "year"]].to_numpy()}),
    lambda: ols(cov_type="HAC", cov_kwds={"maxlags": 2, "weights_func": weights_uniform}),
    lambda: ols(cov_type="HAC", cov_kwds={"maxlags": 2, "use_correction": True}),
    lambda: ols(cov_type="hac-panel", cov_kwds={"maxlags": 1, "groups": np.arange(150) // 10}),
    lambda: ols(cov_type="hac-panel", cov_kwds={"maxlags": 1, "time": np.arange(150) % 10}),
    lambda: ols(cov_type="hac-groupsum", cov_kwds={"maxlags": 1, "time": D["firm"].to_numpy()}),
    lambda: ols(cov_type="hac-groupsum", cov_kwds={"maxlags": 2, "time": 2 * D["firm"].to_numpy()}),
    lambda: smf.gls("y ~ a", D, sigma=np.diag(D["w"])).fit(),
    lambda: glm("y", F.Gamma()).fit(scale="dev"),
    lambda: glm("y", F.Gamma(L.Log())).fit(method="newton"),
    lambda: glm("y", F.InverseGaussian(L.Log())).fit(scale=0.5),
    lambda: glm("y", F.Gaussian(L.Sqrt(), check_link=False)).fit(),
    lambda: glm("y", F.Tweedie(L.Power(0.3), var_power=1.5)).fit(),
    lambda: glm("count", F.Tweedie(var_power=1)).fit(),
    lambda: glm("count", F.Poisson(), offset=D["b"], exposure=D["w"]).fit(scale="X2"),
    lambda: glm("count", F.NegativeBinomial()).fit(),
    lambda: glm("count", F.NegativeBinomial(alpha=0.4)).fit(),
    lambda: glm("wins + losses", F.Binomial(L.LogLog())).fit(scale="X2"),
    lambda: smf.negativebinomial("count ~ a", D, loglike_method="nb1").fit(disp=0),
    lambda: smf.negativebinomial("count ~ a", D, loglike_method="geometric").fit(disp=0),
    lambda: sm.NegativeBinomialP.from_formula("count ~ a", D, p=1).fit(disp=0),
    lambda: sm.OLS(D["y"], D["a"]).fit(),
]


@pytest.mark.parametrize("make", FITS)
def test_no_moves_give_the_users_fit(make):
    fit = make()
    assert_same(writer_of(fit).write([]).run().fit, fit)


@pytest.mark.parametrize(
    "index", [None, "firm", "t", "year", ["firm", "year", "t"], "unnamed", "array"]
)
@pytest.mark.parametrize("gaps", [False, True])
def test_new_errors(data, index, gaps):
    data.iloc[: 3 * gaps, 0] = np.nan
    data["firm"] = data["firm"].map("firm {}".format)
    rest = data.dropna()
    expected = {
        "cluster": (rest, "cluster", {"groups": pd.factorize(rest["firm"])[0]}),
        "hac": (rest.sort_values("t"), "HAC", {"maxlags": 2}),
        "pooled": (rest, "hac-groupsum", {"maxlags": 2, "time": rest["year"].to_numpy() - 2000}),
    }
    for (kind, (rows, cov_type, options)), name in zip(
        expected.items(), ["firm", "t", "year"], strict=True
    ):
        frame, given = (
            data.set_index(index) if index not in (None, "unnamed", "array") else data,
            name,
        )
        if index == "unnamed":
            frame, given = data.set_index(name).rename_axis(None), "the index"
        elif index == "array":
            frame, given = data.drop(columns=name), data[name]
        argument = "cluster" if kind == "cluster" else "time"
        writer = writer_of(smf.ols("y ~ a", frame).fit(), **{argument: given})
        script, fit = refit(writer, [SetErrors(kind, getattr(given, "name", given), 2)])
        model, use_t = smf.ols("y ~ a", rows), kind == "cluster"
        assert_same(fit, model.fit(cov_type=cov_type, cov_kwds=options, use_t=use_t))
        assert (len(script.inputs) > 1) == (index == "array")


def test_the_scale_of_two_columns_counts_the_trials(data):
    writer = writer_of(glm("wins + losses", F.Binomial()).fit())
    trials = data["wins"] + data["losses"]
    expected = glm("I(wins / (wins + losses))", F.Binomial(), var_weights=trials).fit(scale="X2")
    assert_same(refit(writer, [SetErrors("scale")])[1], expected)


def test_classes_switch(data):
    poisson = writer_of(smf.poisson("count ~ a", data, exposure=data["w"]).fit(disp=0))
    logit = writer_of(smf.logit("event ~ a", data).fit(disp=0))
    linear = writer_of(smf.ols("count ~ a + w", data).fit(cov_type="HC3"))
    for writer, moves, opening in [
        (poisson, [NB], 'smf.negativebinomial("count ~ a", data, exposure=data["w"])'),
        (poisson, [SetLink(Link("sqrt"))], 'offset=np.log(data["w"])'),
        (poisson, [SetErrors("scale")], 'scale="X2"'),
        (poisson, [add("offset")], '"count ~ a + np.log(w)"'),
        (logit, [SetLink(Link("probit"))], "smf.probit("),
        (logit, [SetLink(Link("cloglog"))], "CLogLog()"),
        (linear, [SetFamily(families.POISSON, Link("log")), UseAsExposure("w")], "smf.poisson("),
    ]:
        assert opening in refit(writer, moves, 2e-3)[0].code


@pytest.mark.parametrize("as_array", [False, True])
def test_columns_leave_an_array_fit(data, as_array):
    X = sm.add_constant(data[["a", "w"]]).assign(twice=2 * data["a"])
    fit = sm.GLM(data["count"], X.to_numpy() if as_array else X, family=F.Poisson()).fit()
    *_, exposure, twice = fit.model.exog_names
    _, again = refit(writer_of(fit), [DropTerms((twice,)), UseAsExposure(exposure)])
    assert_same(again, glm("count", F.Poisson(), exposure=data["w"]).fit())


def test_what_statsmodels_cannot_fit_is_not_allowed(data):
    assert not writer_of(glm("count", F.Poisson(), var_weights=data["w"]).fit()).allows(NB)
    writer = writer_of(smf.negativebinomial("count ~ a", data).fit(disp=0))
    assert not writer.allows(SetLink(Link("sqrt")))
    assert not writer.allows(SetErrors("scale"))
    assert not writer.allows(SetErrors("cluster", "unknown"))


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (np.arange(150) + 100, "data.drop(index=[102, 105])"),
        ([f"r{k}" for k in range(150)], 'data.drop(index=["r2", "r5"])'),
        (pd.date_range("2020-01-01", periods=150), '["2020-01-03", "2020-01-06"]'),
        (pd.MultiIndex.from_product([["p", "q"], range(75)]), '[("p", 2), ("p", 5)]'),
        (np.arange(150) // 2, "np.arange(len(data)), [2, 5]"),
    ],
)
def test_rows_are_dropped_by_label_if_it_is_unique(data, index, expected):
    data.iloc[[2, 5], 0] = 999
    writer = writer_of(smf.ols("y ~ a", data.set_axis(index)).fit())
    assert expected in refit(writer, [DropRows((2, 5))])[0].code
    coded = DropRows((2, 5), Code("a", 999.0, True))
    assert 'kept = data[data["a"] != 999]' in refit(writer, [coded])[0].code
