"""Forty further analyses, written down before gofreport was run on them.

The answers are model-labelled: recalled from the literature and checked by fitting. A source
analyses the data, not always with this very model.
"""

from . import added_glm
from .analysis import Analysis, indicator

LINEAR: tuple[Analysis, ...] = (
    Analysis(
        name="first_year_gpa",
        data="Stat2Data::FirstYearGPA",
        formula="GPA ~ HSGPA + SATV + HU + White",
        field="education",
        source="Cannon and others, Stat2",
        answer="The four predictors act linearly and the residuals are well behaved.",
        leads=("none",),
    ),
    Analysis(
        name="cabbages",
        data="MASS::cabbages",
        formula="VitC ~ HeadWt + Cult + Date",
        field="agriculture",
        source="Rawlings, Applied Regression Analysis",
        answer="The additive analysis of covariance is sound.",
        leads=("none",),
    ),
    Analysis(
        name="porsche_prices",
        data="Stat2Data::PorschePrice",
        formula="Price ~ Mileage",
        field="commerce",
        source="Cannon and others, Stat2",
        answer="A straight line fits, with even spread.",
        leads=("none",),
    ),
    Analysis(
        name="petersen_panel",
        data="sandwich::PetersenCL",
        formula="y ~ x",
        cov="cluster:firm",
        field="finance",
        source="Petersen (2009)",
        answer="The simulated firms are clusters, and the errors already allow for them.",
        leads=("none",),
    ),
    Analysis(
        name="kids_feet",
        data="mosaicData::KidsFeet",
        formula="width ~ length + sex",
        field="biology",
        source="Kaplan, Statistical Modeling",
        answer="Parallel lines fit boys and girls.",
        leads=("none",),
    ),
    Analysis(
        name="poverty_opinion",
        data="carData::WVS",
        formula="poverty ~ gender + religion + degree + country + age",
        prepare=lambda d: d.assign(
            poverty=d["poverty"].map({"Too Little": 1, "About Right": 2, "Too Much": 3})
        ),
        field="politics",
        source="Fox, Applied Regression Analysis and Generalized Linear Models",
        answer="The response is a rating on three levels: fit an ordinal model.",
        leads=("response",),
        plans=(
            ("family:ordinal",),
            ("family:ordinal", "interaction:age:country"),
            ("family:ordinal", "interaction:age:country", "interaction:country:religion"),
        ),
    ),
    Analysis(
        name="mortgage_denial",
        data="AER::HMDA",
        formula="deny ~ pirat + afam",
        prepare=indicator("deny", "yes"),
        field="finance",
        source="Stock and Watson, Introduction to Econometrics",
        answer=(
            "The response is yes or no and the line leaves the unit interval: fit a logit or "
            "probit."
        ),
        leads=("response",),
        plans=(("family:binomial",),),
    ),
    Analysis(
        name="reading_accuracy",
        data="betareg::ReadingSkills",
        formula="accuracy ~ dyslexia * iq",
        field="psychology",
        source="Smithson and Verkuilen (2006)",
        answer=(
            "The response is a proportion that crowds against 1: fit a beta regression, or take "
            "its logit."
        ),
        leads=("response",),
        plans=(
            ("family:beta",),
            ("response:logit",),
            ("response:logit", "errors:robust"),
            ("family:censored",),
        ),
    ),
    Analysis(
        name="pension_participation",
        data="wooldridge::k401k",
        formula="prate ~ mrate + age + ltotemp",
        field="economics",
        source="Papke and Wooldridge (1996)",
        answer=(
            "The response is a percentage with 682 plans at 100: fit a fractional logit or a tobit."
        ),
        leads=("response",),
        plans=(("family:binomial",), ("family:binomial", "errors:robust"), ("family:censored",)),
    ),
    Analysis(
        name="belgian_calls",
        data="robustbase::telef",
        formula="Calls ~ Year",
        field="commerce",
        source="Rousseeuw and Leroy, Robust Regression and Outlier Detection",
        answer="From 1964 to 1969, and in part of 1970, minutes were recorded in place of calls.",
        leads=("influence", "outliers"),
        plans=(("rows",),),
        rows=(15, 16, 17, 18, 19, 20, 21),
    ),
    Analysis(
        name="palm_beach",
        data="Stat2Data::PalmBeach",
        formula="Buchanan ~ Bush",
        field="politics",
        source="Cannon and others, Stat2",
        answer="Palm Beach is a gross outlier, and stays an outlier once both counts are logged.",
        leads=("influence", "outliers"),
        plans=(("rows",), ("rows", "response:log", "log:Bush"), ("rows", "errors:robust")),
        rows=(50,),
    ),
    Analysis(
        name="hill_races",
        data="MASS::hills",
        formula="time ~ dist + climb",
        field="sport",
        source="Venables and Ripley, Modern Applied Statistics with S",
        answer="The record for Knock Hill is an hour too long, and Bens of Jura pulls the fit.",
        leads=("influence", "outliers"),
        plans=(
            ("rows",),
            ("rows", "curve:climb"),
            ("rows", "errors:robust"),
            ("rows", "response:log", "log:dist", "log:climb"),
        ),
        rows=("Knock Hill", "Bens of Jura"),
    ),
    Analysis(
        name="gestation_codes",
        data="openintro::babies",
        formula="bwt ~ gestation + smoke",
        prepare=lambda d: d.fillna({"gestation": 999}),
        field="epidemiology",
        source="Nolan and Speed, Stat Labs",
        answer=(
            "Unknown gestations, put back to their original code of 999, flatten the slope from "
            "0.44 to 0.01."
        ),
        leads=("influence",),
        plans=(("rows",),),
        rows=(4, 90, 94, 99, 155, 243, 651, 707, 740, 880, 964, 972, 1193),
    ),
    Analysis(
        name="traffic_deaths",
        data="AER::Fatalities",
        formula="rate ~ beertax",
        prepare=lambda d: d.assign(rate=10_000 * d["fatal"] / d["pop"]),
        field="economics",
        source="Stock and Watson, Introduction to Econometrics",
        answer="The rows are a panel of 48 states, and state effects reverse the slope.",
        leads=("independence",),
        plans=(("add:state", "errors:cluster:state"), ("errors:cluster:state",), ("add:state",)),
    ),
    Analysis(
        name="school_maths",
        data="nlme::MathAchieve",
        formula="MathAch ~ SES + MEANSES",
        field="education",
        source="Raudenbush and Bryk, Hierarchical Linear Models",
        answer=(
            "Pupils cluster in 160 schools, so the error of the school-level slope is too small."
        ),
        leads=("independence",),
        plans=(("errors:cluster:School",),),
    ),
    Analysis(
        name="lake_huron",
        data="datasets::LakeHuron",
        formula="value ~ time",
        field="hydrology",
        source="Brockwell and Davis, Introduction to Time Series and Forecasting",
        answer="The errors about the trend are strongly autocorrelated.",
        leads=("independence",),
        plans=(("errors:hac",),),
    ),
    Analysis(
        name="poisons",
        data="boot::poisons",
        formula="time ~ C(poison) + treat",
        field="medicine",
        source="Box and Cox (1964)",
        answer="The reciprocal of survival time is additive, with even spread.",
        leads=("transformation",),
        plans=(("response:reciprocal",),),
    ),
    Analysis(
        name="un_infant_mortality",
        data="carData::UN",
        formula="infantMortality ~ ppgdp",
        field="demography",
        source="Fox and Weisberg, An R Companion to Applied Regression",
        answer="The relation is straight once both variables are logged.",
        leads=("transformation",),
        plans=(("response:log", "log:ppgdp"),),
    ),
    Analysis(
        name="journals",
        data="AER::Journals",
        formula="subs ~ citeprice",
        prepare=lambda d: d.assign(citeprice=d["price"] / d["citations"]),
        field="economics",
        source="Kleiber and Zeileis, Applied Econometrics with R",
        answer="Demand has a constant elasticity: log both subscriptions and price per citation.",
        leads=("transformation",),
        plans=(
            ("response:log", "log:citeprice"),
            ("response:log", "log:citeprice", "errors:robust"),
        ),
    ),
    Analysis(
        name="tooth_growth",
        data="datasets::ToothGrowth",
        formula="len ~ supp + dose",
        field="medicine",
        source="Bliss, The Statistics of Bioassay",
        answer=(
            "Growth follows the log of the dose, and the supplements differ less at the top dose."
        ),
        leads=("mean",),
        plans=(
            ("log:dose",),
            ("curve:dose",),
            ("log:dose", "interaction:dose:supp"),
            ("curve:dose", "interaction:dose:supp"),
        ),
    ),
    Analysis(
        name="cps1988",
        data="AER::CPS1988",
        formula="np.log(wage) ~ experience + education + ethnicity",
        field="economics",
        source="Kleiber and Zeileis, Applied Econometrics with R",
        answer="The log wage is strongly concave in experience.",
        leads=("mean",),
        plans=(("curve:experience",), ("curve:experience", "errors:robust")),
    ),
    Analysis(
        name="school_spending",
        data="mosaicData::SAT",
        formula="sat ~ expend",
        candidates=("ratio", "salary", "frac"),
        field="education",
        source="Guber (1999)",
        answer=(
            "The share of pupils who take the test is left out, and adding it reverses the slope."
        ),
        leads=("candidates",),
        plans=(("add:frac",), ("add:frac", "log:frac"), ("add:frac", "curve:frac")),
    ),
    Analysis(
        name="weekly_returns",
        data="wooldridge::nyse",
        formula="returns ~ return_1",
        prepare=lambda d: d.rename(columns={"return": "returns"}),
        field="finance",
        source="Wooldridge, Introductory Econometrics",
        answer="Returns vary more after a fall, so the usual standard error is too small.",
        leads=("variance",),
        plans=(("errors:robust",), ("errors:hac",)),
    ),
    Analysis(
        name="food_industry_beta",
        data="Ecdat::Capm",
        formula="rfood ~ rmrf",
        field="finance",
        source="Verbeek, A Guide to Modern Econometrics",
        answer="The market model is passable, though its errors have heavy tails.",
        leads=("distribution", "outliers", "none"),
        plans=(("errors:robust",), ("errors:hac",)),
    ),
    Analysis(
        name="pea_factorial",
        data="datasets::npk",
        formula="crop ~ C(block) + N * P * K",
        prepare=lambda d: d.rename(columns={"yield": "crop"}),
        field="agriculture",
        source="Venables and Ripley, Modern Applied Statistics with S",
        answer="The three-way interaction is confounded with blocks and cannot be estimated.",
        leads=("estimation",),
        plans=(("drop",),),
    ),
    Analysis(
        name="women_at_work",
        data="carData::Bfox",
        formula="partic ~ tfr + menwage + womwage + debt + parttime",
        field="sociology",
        source="Fox, Applied Regression Analysis and Generalized Linear Models",
        answer=(
            "The predictors trend together and are highly collinear, which calls for a warning "
            "and no refit."
        ),
        leads=("collinearity",),
    ),
)

ANALYSES: tuple[Analysis, ...] = LINEAR + added_glm.ANALYSES
