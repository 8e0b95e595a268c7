"""Models that cannot be checked: why not, and what to do instead."""

from typing import Any

_SINGLE_RESPONSE = "Fit and check one response at a time."
_AS_GEE = "Fit a GEE with the same family and groups (smf.gee), and check that."
_LEAST_SQUARES = "Check a least-squares fit of the same columns; its report names the outliers."
_COUNTS = (
    "Check a Poisson or NegativeBinomial fit of the same columns; its report says whether the "
    "zeros or the spread need more."
)
_AS_LEARNER = (
    "Check a linear or logistic model instead. To search that model's residuals with a flexible "
    "regressor, pass the regressor as `learner`."
)
_FROM_ARRAYS = (
    "Pass a statsmodels regression or GLM result, or a scikit-learn linear model with its X and "
    "y. Describe any other GLM with gofreport.Model.from_arrays(X, y, family, coef=...)."
)

# Class names, or the package below sklearn or statsmodels; the nearest base class decides.
_REASONS = {
    "NominalGEE OrdinalGEE": (
        "it turns each row into several related ones",
        'Fit MNLogit or OrderedModel with cov_type="cluster", and check that.',
    ),
    "multiclass": ("it holds several separate models", "Check each of its `estimators_` alone."),
    "MultiTaskElasticNet MultiTaskElasticNetCV MultiTaskLassoCV multioutput": (
        "it models several responses",
        _SINGLE_RESPONSE,
    ),
    "_BayesMixedGLM": ("its estimates are not those of maximum likelihood", _AS_GEE),
    "QIF": ("it is fitted by quadratic inference functions", _AS_GEE),
    "_ConditionalModel": (
        "it conditions the groups' effects away, so it predicts no mean",
        _AS_GEE,
    ),
    "RecursiveLS tsa": (
        "it models correlated errors",
        'Fit the same mean with OLS and cov_type="HAC", and check that.',
    ),
    "QuantReg QuantileRegressor": ("it fits a quantile, not a mean", _LEAST_SQUARES),
    "RLM HuberRegressor RANSACRegressor TheilSenRegressor": (
        "it is a robust fit, which assumes no distribution for the response",
        _LEAST_SQUARES,
    ),
    "PenalizedMixin": ("its penalty cannot be read", "Use fit_regularized on the plain model."),
    "GenericZeroInflated HurdleCountModel TruncatedLFGeneric GeneralizedPoisson": (
        "its counts do not follow a GLM family",
        _COUNTS,
    ),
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
_BY_NAME = {name: entry for names, entry in _REASONS.items() for name in names.split()}


def unsupported(model: Any) -> TypeError:
    name = type(model).__name__
    for cls in type(model).__mro__:
        library, package, *_ = f"{cls.__module__}.".split(".")
        if library not in ("sklearn", "statsmodels"):
            continue
        if entry := _BY_NAME.get(cls.__name__) or _BY_NAME.get(package):
            return refusal(name, *entry)
    return refusal(name, "it is not one of the supported models", _FROM_ARRAYS)


def several_responses(name: str) -> TypeError:
    return refusal(f"this {name}", *_BY_NAME["multioutput"])


def crossed_effects() -> TypeError:
    return refusal(
        "a MixedLM with crossed random effects",
        "its rows form a single group, which leaves no independent units to test with",
        "Use one of the factors as `groups` and the other as an ordinary factor, and check that.",
    )


def refusal(name: str, reason: str, remedy: str) -> TypeError:
    return TypeError(f"gofreport cannot check {name}: {reason}. {remedy}")
