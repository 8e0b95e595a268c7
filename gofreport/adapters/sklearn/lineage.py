"""Run a Pipeline's steps, and follow the user's variables through their branches."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion
from sklearn.utils import _safe_indexing

from gofreport.adapters.sklearn.columns import Column, width
from gofreport.adapters.sklearn.transformers import output_columns, untraced_columns
from gofreport.adapters.sklearn.wrappers import flattened, nested_steps


def run_steps(steps: list[Any], data: Any, columns: list[Column]) -> tuple[Any, list[Column]]:
    """What the steps make of `data`, and of the `columns` that describe it."""
    for step in flattened(steps):
        output = _transform(step, data)
        if type(step) in (ColumnTransformer, FeatureUnion) and len(columns) == width(data):
            made = _side_by_side(dict(_branches(step, data, columns)), step.transformer_weights)
            if len(made) != width(output):
                made = untraced_columns(step, columns, data, output)
        else:
            made = output_columns(step, columns, data, output)
        data, columns = output, made
    return data, columns


def _transform(step: Any, data: Any) -> Any:
    """Some transformers write to their input, and some draw from a generator that they hold."""
    held = (value for part in nested_steps([step]) for value in vars(part).values())
    if any(isinstance(value, np.random.RandomState | np.random.Generator) for value in held):
        step = copy.deepcopy(step)
    try:
        return step.transform(copy.deepcopy(data))
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"The Pipeline's {type(step).__name__} step failed on `X`; pass the X that the "
            f"Pipeline was fitted on. It said: {error}"
        ) from error


def _branches(step: Any, data: Any, columns: list[Column]) -> Iterator[tuple[str, list[Column]]]:
    """Each branch is run again by itself, because the joined output hides its inner steps."""
    if type(step) is FeatureUnion:
        for label, transformer in step.transformer_list:
            if transformer != "drop":
                yield label, run_steps([transformer], data, columns)[1]
        return
    for label, transformer, selection in step.transformers_:
        span = step.output_indices_[label]
        if span.stop > span.start:
            positions = [int(j) for j in step._transformer_to_input_indices[label]]
            # A single key, not in a list, hands over a vector: the input of a text vectoriser.
            is_vector = isinstance(selection, str | Integral)
            part = _safe_indexing(data, positions[0] if is_vector else positions, axis=1)
            given = [] if is_vector else [columns[j] for j in positions]
            yield label, run_steps([transformer], part, given)[1]


def _side_by_side(parts: dict[str, list[Column]], weights: dict[str, float] | None) -> list[Column]:
    """Join the parts, with a part's label in front only of names that would clash."""
    uses = Counter(column.name for part in parts.values() for column in part)
    joined = []
    for label, part in parts.items():
        for column in part:
            name = f"{label}__{column.name}" if uses[column.name] > 1 else column.name
            joined.append(replace(column.rescaled((weights or {}).get(label, 1.0)), name=name))
    return joined
