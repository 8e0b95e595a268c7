"""Random Pipelines against statsmodels, on designs built by hand from the names in the report."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import HealthCheck, assume, event, given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn import linear_model as lm
from sklearn import preprocessing as pre
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, make_pipeline

from gofreport import diagnose
from gofreport.adapters import adapt
from tests.adapters.data import quietly, variables
from tests.adapters.sklearn.named_columns import NameReader

pytestmark = pytest.mark.filterwarnings("error")

N_ROWS = 250
# A name gives a centre to 1 part in 2,000 of a standard deviation, and may raise it to power 4.
NAME_PRECISION = 2e-3
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}
ESTIMATORS = [
    ("gaussian", lm.LinearRegression),
    ("gaussian", partial(lm.LinearRegression, fit_intercept=False)),
    ("gaussian", lm.Ridge),
    ("gaussian", lm.RidgeCV),
    ("gaussian", partial(lm.Lasso, 0.01)),
    ("gaussian", partial(lm.ElasticNet, 0.01)),
    ("binomial", lm.LogisticRegression),
    ("binomial", partial(lm.LogisticRegression, class_weight="balanced")),
    ("binomial", partial(lm.LogisticRegression, solver="liblinear", random_state=0)),
    ("binomial", partial(lm.LogisticRegressionCV, Cs=2, cv=2, class_weight="balanced")),
    ("poisson", partial(lm.PoissonRegressor, alpha=0)),
    ("gamma", partial(lm.GammaRegressor, alpha=0.01)),
]
SCALERS = [
    pre.StandardScaler,
    partial(pre.StandardScaler, with_mean=False),
    partial(pre.StandardScaler, with_std=False),
    partial(pre.StandardScaler, copy=False),
    pre.MinMaxScaler,
    partial(pre.MinMaxScaler, (-1, 3)),
    pre.MaxAbsScaler,
    pre.RobustScaler,
    partial(pre.RobustScaler, with_centering=False),
]
CURVES = {
    "arcsinh": partial(pre.FunctionTransformer, np.arcsinh, validate=True),
    "QuantileTransformer": partial(pre.QuantileTransformer, n_quantiles=20, random_state=0),
}
DTYPES = {
    "a": ["float64", "float32", "Float64", "double[pyarrow]"],
    "b": ["int64", "Int64", "int64[pyarrow]", "object"],
    "k": ["int64", "float64", "category"],
    "g": ["object", "category", "string[python]", "string[pyarrow]"],
}

scalers = st.lists(st.sampled_from(SCALERS), max_size=2).map(lambda kinds: [k() for k in kinds])
powers = st.builds(
    pre.PolynomialFeatures, interaction_only=st.booleans(), include_bias=st.just(False)
)
spline = partial(pre.SplineTransformer, n_knots=3, degree=2, include_bias=False)
encoder = partial(pre.OneHotEncoder, drop="first", sparse_output=False)


@st.composite
def branch(draw, name, marker):
    """Steps that turn one variable into complete numeric columns."""
    if name == "g":
        return [encoder(), *draw(scalers)]
    if name == "k":
        return [*draw(scalers), encoder(), *draw(scalers)]
    steps = []
    if name == "m":  # a scaler would move any marker but NaN
        steps += draw(scalers) if np.isnan(marker) else []
        has_indicator = draw(st.booleans())
        steps += [SimpleImputer(missing_values=marker, add_indicator=has_indicator)]
        if has_indicator:
            return [*steps, *draw(scalers)]
    steps += draw(scalers)
    shape = draw(st.sampled_from(["line", "powers", "spline", "curve", "union"]))
    if shape == "powers":
        steps += [draw(powers)]
    elif shape == "spline":
        steps += [spline()]
    elif shape == "curve" and name == "b":
        steps += [CURVES[draw(st.sampled_from(list(CURVES)))]()]
    elif shape == "union":
        square = pre.PolynomialFeatures((2, 2), include_bias=False)
        # In place, a scaler would change the other branch too.
        copying = [scaler.set_params(copy=True) for scaler in draw(scalers)]
        parts = [("part0", "passthrough"), ("part1", make_pipeline(*copying, square))]
        steps += [FeatureUnion(parts, transformer_weights={"part1": 0.5})]
    return [*steps, *draw(scalers)]


@st.composite
def steps_for(draw, names, marker):
    """A ColumnTransformer, perhaps with others inside it, and then steps on all its columns."""
    cut = draw(st.integers(1, len(names)))
    groups = [[name] for name in names[:cut]] + [names[cut:]] * (cut < len(names))
    parts = []
    for i, group in enumerate(groups):
        inner = draw(steps_for(group, marker) if i == cut else branch(group[0], marker))
        parts.append((f"part{i}", make_pipeline(*inner) if inner else "passthrough", group))
    weights = (
        draw(st.sampled_from([None, {"part0": 3.0}])) if parts[0][1] != "passthrough" else None
    )
    steps = [ColumnTransformer(parts, transformer_weights=weights), *draw(scalers)]
    if len(names) <= 2 and draw(st.booleans()):
        steps += [draw(powers), VarianceThreshold(), *draw(scalers)]
    return steps


def make_data(rng, family, marker):
    """The frame, the response, and what each variable means once it is imputed."""
    z = rng.normal(size=(3, N_ROWS))
    frame = pd.DataFrame(
        {
            "a": np.float32(0.3 + 0.1 * z[0]).astype(float),
            "b": np.rint(40 + 15 * z[1]),
            "m": np.where(rng.random(N_ROWS) < 0.2, np.nan, 2 * z[2] - 3),
            "k": rng.choice([10, 20, 40], N_ROWS),
            "g": rng.choice(["north", "south", "west"], N_ROWS),
        }
    )
    meanings = {name: frame[name].to_numpy() for name in frame}
    meanings["m"] = frame.m.fillna(frame.m.mean()).to_numpy()
    eta = 0.3 * z.sum(axis=0) + 0.4 * (meanings["g"] == "west")
    y = {
        "gaussian": rng.normal(eta),
        "binomial": rng.binomial(1, expit(eta)),
        "poisson": rng.poisson(np.exp(1 + eta)),
        "gamma": rng.gamma(5, np.exp(eta) / 5),
    }[family]
    meanings = {"missingindicator_m": frame.m.isna().to_numpy(dtype=float), **meanings}
    return frame.fillna({"m": marker}), y, meanings


@settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(
    data=st.data(),
    names=st.lists(st.sampled_from("abmkg"), min_size=1, max_size=4, unique=True),
    dtypes=st.fixed_dictionaries({name: st.sampled_from(kinds) for name, kinds in DTYPES.items()}),
    marker=st.sampled_from([np.nan, -999.0]),
    estimator=st.sampled_from(ESTIMATORS),
    weighting=st.sampled_from(["none", "scalar", "whole", "fractional"]),
    gives_frames=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_coefficients_are_per_unit_of_what_the_report_names(
    data, names, dtypes, marker, estimator, weighting, gives_frames, seed
):
    (family, build), rng = estimator, np.random.default_rng(seed)
    frame, y, meanings = make_data(rng, family, marker)
    X = frame.astype(dtypes)[names]
    weights = {
        "none": None,
        "scalar": 2.0 if family != "binomial" else None,  # cross-validation cannot split it
        "whole": rng.integers(0, 4, N_ROWS).astype(float),
        "fractional": rng.uniform(0.3, 3, N_ROWS),
    }[weighting]
    pipeline = make_pipeline(*data.draw(steps_for(names, marker)), build())
    kinds = " ".join(map(repr, all_steps(pipeline)))
    if gives_frames and kinds.count("PolynomialFeatures") < 2:  # frames cannot repeat a name
        quietly(pipeline.set_output, transform="pandas")
    options = {f"{pipeline.steps[-1][0]}__sample_weight": weights}
    quietly(pipeline.fit, X.copy(), y, **options)

    model = adapt(pipeline, X, y, weights)
    pd.testing.assert_frame_equal(X, frame.astype(dtypes)[names])
    rows = model.rows.positions
    for name in set(names) & set("abm"):
        np.testing.assert_allclose(variables(model)[name].values, meanings[name][rows], rtol=1e-6)

    # Centred at the imputed value, m times its indicator is zero but for rounding: it has no unit.
    assume(not any("(m " in name and "missingindicator" in name for name in model.names))
    curves = [label for label in CURVES if label in kinds]
    unit_notes = [note for note in model.origin.notes if note.startswith("The coefficient")]
    assert len(unit_notes) == len(curves)
    assert all(label in note for label, note in zip(curves, unit_notes, strict=True))
    of_b = {j for term in model.terms if "b" in term.variables for j in term.columns}
    converted = [j for j in range(len(model.names)) if not (curves and j in of_b)]

    reader, by_hand = NameReader(meanings), model.X.copy()
    units = np.ones(len(model.names)) if model.column_units is None else model.column_units
    for j in converted:
        by_hand[:, j] = reader.column(model.names[j])[rows]
        mismatch = np.ptp(model.X[:, j] / units[j] - by_hand[:, j])
        assert mismatch <= NAME_PRECISION * np.ptp(by_hand[:, j]) + 1e-12, model.names[j]

    # Without an intercept the scalers' shifts matter; with many columns the report selects some.
    scaled = (by_hand - by_hand.mean(axis=0)) / np.maximum(by_hand.std(axis=0), 1e-300)
    if not model.has_intercept or len(model.names) > 10 or np.linalg.cond(scaled) > 30:
        return
    event("compared with statsmodels")
    row_weights = np.broadcast_to(1.0 if weights is None else weights, N_ROWS)
    kept, first = np.unique(rows, return_index=True)
    expected = sm.GLM(
        y[kept], sm.add_constant(scaled[first]), FAMILIES[family], var_weights=row_weights[kept]
    ).fit()
    report = diagnose(
        pipeline, X, y, sample_weight=weights, checks="predictors", n_jobs=1, progress=False
    )
    estimates = report["predictors"].details["estimates"]
    for j in converted:
        found = estimates[model.names[j]] * by_hand[:, j].std()
        assert found == pytest.approx(expected.params[j + 1], abs=0.05 * expected.bse[j + 1])


def all_steps(pipeline):
    """The transformers that hold no others."""
    held = [value for value in pipeline.get_params().values() if hasattr(value, "get_params")]
    return [step for step in held if not any("__" in name for name in step.get_params())]
