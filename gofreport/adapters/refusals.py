"""Models that cannot be checked: why not, and what to do instead."""

from typing import Any

_SEVERAL = ("it models several responses", "Fit and check one response at a time.")
_AS_GEE = "Fit a GEE with the same family and groups (smf.gee), and check that."
_AS_LEARNER = (
    "Check a linear or logistic model instead. To search that model's residuals with a flexible "
    "regressor, pass the regressor as `learner`."
)
_FROM_ARRAYS = (
    "Pass a statsmodels regression or GLM result, or a scikit-learn or glum linear model with "
    "its X and y. Describe any other GLM with "
    "gofreport.Model.from_arrays(X, y, family, coef=...)."
)

_CONDITIONAL = "it conditions the groups' effects away, so it predicts no mean"
_SURVIVAL = (
    "it models the hazard of censored times, and predicts no mean",
    "Split the follow-up into intervals, with a row for each one that a subject enters, and check "
    "a binomial GLM of the event with the cloglog link and a C(interval) term. To test "
    "proportional hazards alone, use check_assumptions of lifelines' CoxPHFitter.",
)
_INSTRUMENTED = (
    "its errors may be related to its predictors, which the checks would take for a wrong model",
    "Check the first stage and the reduced form: OLS of each endogenous predictor, and of the "
    "response, on the instruments and the exogenous predictors.",
)
_ABSORBED = "it absorbs any fixed effects, and fits of that kind are not read"
_WITH_DUMMIES = (
    "Fit the same model with {}, with a C(group) term for each absorbed effect and "
    'cov_type="cluster" if yours was clustered, and check that.'
)

# Class names, or the package below sklearn or statsmodels; the nearest base class decides.
_REASONS = {
    "NominalGEE OrdinalGEE": (
        "it turns each row into several related ones",
        'Fit MNLogit or OrderedModel with cov_type="cluster", and check that.',
    ),
    "multiclass": ("it holds several separate models", "Check each of its `estimators_` alone."),
    "MultiTaskElasticNet MultiTaskElasticNetCV MultiTaskLassoCV multioutput": _SEVERAL,
    "_BayesMixedGLM": ("its estimates are not those of maximum likelihood", _AS_GEE),
    "QIF": ("it is fitted by quadratic inference functions", _AS_GEE),
    "PHReg": _SURVIVAL,
    "ConditionalLogit": (
        _CONDITIONAL,
        "With many rows in each group, check a Logit with a C(group) term. For matched pairs, put "
        "each pair in random order, and check a Logit without an intercept of the first row's "
        "outcome on the differences between the two rows.",
    ),
    "ConditionalPoisson": (
        _CONDITIONAL,
        "Check a Poisson fit with a C(group) term, which has the same slopes. Leave out the "
        "groups whose counts are all zero.",
    ),
    "_ConditionalModel": (
        _CONDITIONAL,
        'Check MNLogit with cov_type="cluster", which estimates effects across the groups.',
    ),
    "IV2SLS IVGMM": _INSTRUMENTED,
    "RecursiveLS": (
        "it is a state-space fit, with new coefficients at each row",
        "Check OLS on the same columns, which has its last coefficients.",
    ),
    "tsa": (
        "it models a series through its own past",
        'Fit the same mean with OLS and cov_type="HAC", and check that.',
    ),
    "RANSACRegressor TheilSenRegressor": (
        "it is fitted to subsets of the rows, and solves no equation that could be tested",
        "Fit HuberRegressor or sm.RLM on the same columns, and check that.",
    ),
    "PenalizedMixin": ("its penalty cannot be read", "Use fit_regularized on the plain model."),
    "BaseSGD RidgeClassifier RidgeClassifierCV svm": (
        "it is not fitted by maximising a likelihood to convergence",
        "Fit LogisticRegression, Ridge or ElasticNet on the same columns, and check that.",
    ),
    "CalibratedClassifierCV BaseThresholdClassifier RFE": (
        "it wraps the regression in a further step",
        "Pass the fitted regression inside it, with the columns that it was given.",
    ),
    "ensemble tree neighbors neural_network gaussian_process": (
        "it is not a linear model or GLM",
        _AS_LEARNER,
    ),
}
# For other libraries: class names, the package below the library, or "" for all the rest.
_ELSEWHERE = {
    "linearmodels": {
        "PanelOLS AbsorbingLS": (_ABSORBED, _WITH_DUMMIES.format("smf.ols")),
        "RandomEffects": (
            "its estimates are those of feasible least squares, not of a likelihood",
            "Fit a random intercept for each entity (smf.mixedlm), and check that.",
        ),
        "FamaMacBeth": (
            "it averages a separate regression for each time",
            'Check the pooled smf.ols fit, with cov_type="cluster" and the times as groups.',
        ),
        "PooledOLS BetweenOLS FirstDifferenceOLS OLSResults": (
            "the fits of linearmodels are not read",
            "Fit smf.ols to the same rows (for a between or first-difference fit, to the "
            "entities' means or differences), and check that.",
        ),
        "iv IV3SLS IVSystemGMM": _INSTRUMENTED,
        "system asset_pricing": _SEVERAL,
    },
    "pyfixest": {
        "Feiv": _INSTRUMENTED,
        "Fepois": (_ABSORBED, _WITH_DUMMIES.format("smf.poisson")),
        "Feglm": (
            _ABSORBED,
            "With many rows in each group, or no absorbed effects, check smf.glm with a C(group) "
            "term for each. Short groups bias such a fit, so there check a GEE (smf.gee).",
        ),
        "Quantreg": ("the fits of pyfixest are not read", "Fit it with smf.quantreg instead."),
        "FixestMulti": (
            "it holds several models, and the fits of pyfixest are not read",
            "Fit each in statsmodels, with a C(group) term for each absorbed effect, and check it.",
        ),
        "Feols": (_ABSORBED, _WITH_DUMMIES.format("smf.ols")),
    },
    "pygam": {
        "": (
            "its smooth terms and their penalties are not read",
            'Fit smf.glm with fixed splines, such as "y ~ bs(x, df=5)", and check that.',
        )
    },
    "skglm": {
        "CoxEstimator": _SURVIVAL,
        "LinearSVC": (
            "it is not fitted by maximising a likelihood",
            "Fit LogisticRegression on the same columns, and check that.",
        ),
        "MultiTaskLasso": _SEVERAL,
        "": (
            "its losses and penalties are not read",
            "If its loss is that of a GLM family, check gofreport.Model.from_arrays(X, y, family, "
            "coef=np.append(fit.intercept_, fit.coef_)).",
        ),
    },
    "lifelines": {"CoxPHFitter": _SURVIVAL},
}
_BY_NAME = {
    library: {name: entry for names, entry in table.items() for name in names.split(" ")}
    for library, table in {"sklearn": _REASONS, "statsmodels": _REASONS, **_ELSEWHERE}.items()
}


def unsupported(model: Any) -> TypeError:
    name, kinds = type(model).__name__, type(model).__mro__
    if _place(type(model))[0] == "linearmodels" and hasattr(model, "model"):
        # Its results classes serve several models; but OLSResults means no instruments.
        kinds = kinds if name == "OLSResults" else type(model.model).__mro__
        name = type(model.model).__name__
    for cls in kinds:
        library, package = _place(cls)
        known = _BY_NAME.get(library, {})
        if entry := known.get(cls.__name__) or known.get(package) or known.get(""):
            return refusal(name, *entry)
    return refusal(name, "it is not one of the supported models", _FROM_ARRAYS)


def _place(cls: type) -> tuple[str, str]:
    library, package, *_ = f"{cls.__module__}.".split(".")
    return library, package


def several_responses(name: str) -> TypeError:
    return refusal(f"this {name}", *_SEVERAL)


def crossed_effects() -> TypeError:
    return refusal(
        "a MixedLM with crossed random effects",
        "its rows form a single group, which leaves no independent units to test with",
        "Use one of the factors as `groups` and the other as an ordinary factor, and check that.",
    )


def refusal(name: str, reason: str, remedy: str) -> TypeError:
    return TypeError(f"gofreport cannot check {name}: {reason}. {remedy}")
