"""Follow columns through scikit-learn's transformers, back to the user's variables."""

import copy
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import FeatureUnion, Pipeline

from gofreport.runtime.arrays import Array

_SCALERS = {"StandardScaler", "RobustScaler", "MaxAbsScaler", "MinMaxScaler"}
_IMPUTERS = {"SimpleImputer", "KNNImputer", "IterativeImputer"}
_CURVES = {"PowerTransformer", "QuantileTransformer", "Binarizer", "OrdinalEncoder"}
_BASES = {"OneHotEncoder", "SplineTransformer", "KBinsDiscretizer"}
_MARK = re.compile("\x01(\\d+)\x02")


class Column(NamedTuple):
    name: str
    term: str
    sources: tuple[int, ...] = ()  # positions among the raw columns; empty when unknown
    slope: float | None = None  # per unit of its source, while it is a linear function of that
    is_dummy: bool = False


def raw_columns(names: tuple[str, ...]) -> list[Column]:
    return [Column(name, name, (j,), 1.0) for j, name in enumerate(names)]


def trace(step: Any, columns: list[Column]) -> list[Column] | None:
    """The columns that `step` makes of `columns`; None for a step that is not understood."""
    if step is None or (isinstance(step, str) and step == "passthrough"):
        return columns
    if type(step) is Pipeline:
        return _through_pipeline(step, columns)
    if getattr(step, "n_features_in_", len(columns)) != len(columns):
        return None
    if type(step) is ColumnTransformer:
        return _through_column_transformer(step, columns)
    if type(step) is FeatureUnion:
        return _through_union(step, columns)
    if isinstance(step, SelectorMixin):
        return [columns[j] for j in step.get_support(indices=True)]
    name = type(step).__name__ if type(step).__module__.startswith("sklearn.") else ""
    if name in _SCALERS:
        scale = np.ones(len(columns)) if step.scale_ is None else step.scale_
        return _rescaled(columns, scale if name == "MinMaxScaler" else 1 / scale)
    if name == "FunctionTransformer" and step.func is None:
        return columns
    if name in _CURVES or (name == "FunctionTransformer" and isinstance(step.func, np.ufunc)):
        return [column._replace(slope=None) for column in columns]
    if name in _IMPUTERS | _BASES | {"PolynomialFeatures"}:
        return _by_output_names(step, columns)
    return None


def output_names(step: Any, names: list[str]) -> list[str] | None:
    """What `step` calls its output if its input has these names; None if it cannot say."""
    nameless = copy.copy(step)
    vars(nameless).pop("feature_names_in_", None)
    try:
        return [str(name) for name in nameless.get_feature_names_out(names or None)]
    except (AttributeError, TypeError, ValueError):
        return None


def _rescaled(columns: list[Column], factors: Array) -> list[Column]:
    return [
        column._replace(slope=column.slope * float(factor)) if column.slope else column
        for column, factor in zip(columns, factors, strict=True)
    ]


def _by_output_names(step: Any, columns: list[Column]) -> list[Column] | None:
    """Give each input a marked name, and see where the marks turn up."""
    marked = output_names(step, [f"\x01{j}\x02" for j in range(len(columns))])
    if marked is None:
        return None
    kind = type(step).__name__
    made = []
    for text in marked:
        parents = [columns[int(j)] for j in _MARK.findall(text)]
        if _MARK.fullmatch(text):
            made.append(parents[0]._replace(slope=None) if kind in _BASES else parents[0])
            continue
        name = _MARK.sub(lambda mark: columns[int(mark[1])].name, text)
        term = _MARK.sub(lambda mark: columns[int(mark[1])].term, text)
        if kind in _BASES and parents:
            term = parents[0].term
        # An imputer's further columns say where values were missing, which no variable shows.
        is_known = kind not in _IMPUTERS and all(parent.sources for parent in parents)
        sources = dict.fromkeys(j for parent in parents if is_known for j in parent.sources)
        is_dummy = kind == "OneHotEncoder" and any(parent.slope for parent in parents)
        made.append(Column(name, term, tuple(sources), None, is_dummy))
    return made


def _through_pipeline(pipeline: Any, columns: list[Column]) -> list[Column] | None:
    for _, step in pipeline.steps:
        traced = trace(step, columns)
        if traced is None:
            names = output_names(step, [column.name for column in columns])
            if names is None:
                return None
            traced = [Column(name, name) for name in names]
        columns = traced
    return columns


def _through_column_transformer(step: Any, columns: list[Column]) -> list[Column] | None:
    inputs = getattr(step, "_transformer_to_input_indices", None)
    if inputs is None:
        return None
    parts = {}
    for label, transformer, _ in step.transformers_:
        span = step.output_indices_[label]
        if width := span.stop - span.start:
            given = [columns[j] for j in inputs[label]]
            made = _through_pipeline(Pipeline([(label, transformer)]), given)
            if made is None or len(made) != width:
                made = [Column(f"{label}__{k}", f"{label}__{k}") for k in range(width)]
            parts[label] = made
    return _side_by_side(parts, step.transformer_weights)


def _through_union(step: Any, columns: list[Column]) -> list[Column] | None:
    parts = {}
    for label, transformer in step.transformer_list:
        if transformer != "drop":
            made = _through_pipeline(Pipeline([(label, transformer)]), columns)
            if made is None:
                return None
            parts[label] = made
    return _side_by_side(parts, step.transformer_weights)


def _side_by_side(parts: dict[str, list[Column]], weights: dict[str, float] | None) -> list[Column]:
    """Join the parts, with a part's label in front only of names that would clash."""
    uses = Counter(column.name for part in parts.values() for column in part)
    joined = []
    for label, part in parts.items():
        for column in _rescaled(part, np.full(len(part), (weights or {}).get(label, 1.0))):
            if uses[column.name] > 1:
                column = column._replace(name=f"{label}__{column.name}")
            joined.append(column)
    return joined
