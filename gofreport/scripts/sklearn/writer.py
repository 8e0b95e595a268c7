"""The writer for scikit-learn estimators."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config

from gofreport.adapters.sklearn.wrappers import nested_steps, thawed
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddTerm,
    DropClassWeights,
    DropRows,
    DropTerms,
    Move,
    Reexpress,
    Rescale,
    SetFamily,
    SetLink,
)
from gofreport.model.features import Feature
from gofreport.model.labels import is_reordered
from gofreport.model.settings import SetOptions
from gofreport.runtime.arrays import column_names
from gofreport.scripts.columns import Edits
from gofreport.scripts.listing import Listing, call
from gofreport.scripts.rows import is_polars, kept, write_keep
from gofreport.scripts.sklearn.estimators import SCALES, changed_estimator, with_family
from gofreport.scripts.sklearn.parts import Parts
from gofreport.scripts.sklearn.reach import Reach
from gofreport.scripts.sklearn.source import Source
from gofreport.scripts.sklearn.steps import Steps
from gofreport.scripts.sklearn.table import Table
from gofreport.scripts.writer import QUICK_CELLS, Script, Writer

# How many times longer than a plain fit these take, roughly.
_TUNED_COST, _STOCHASTIC_COST, _LINEAR_PROGRAM_COST = 25, 20, 250


def estimator_writer(
    model: CanonicalModel, fitted: Any, X: Any, y: Any, sample_weight: Any
) -> Writer | None:
    parts = Parts.of(fitted)
    if isinstance(getattr(parts.estimator, "cv", None), Iterator):
        return None  # the user's fit has used up its splits
    if sample_weight is not None and get_config()["enable_metadata_routing"]:
        return None  # each step would have to say whether it wants the weights
    writer = EstimatorWriter(model, parts, X, y, sample_weight)
    return None if writer.fitted_columns and column_names(X) is None else writer


class EstimatorWriter(Writer):
    def __init__(self, model: CanonicalModel, parts: Parts, X: Any, y: Any, weights: Any) -> None:
        super().__init__(model)
        self.parts, self.X, self.y, self.weights = parts, X, y, weights
        first = thawed([*parts.steps, *parts.scalers, parts.estimator][0])
        self.fitted_columns = [str(name) for name in getattr(first, "feature_names_in_", ())]

    @cached_property
    def table(self) -> Table:
        X = self.X[self.fitted_columns] if self._has_other_columns else self.X
        return Table(self.model, X, self.parts.steps)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.table)

    @property
    def _has_other_columns(self) -> bool:
        return bool(self.fitted_columns) and column_names(self.X) != self.fitted_columns

    @property
    def _may_be_sparse(self) -> bool:
        nested = nested_steps(self.parts.steps)
        flags = (getattr(s, "sparse_output_", getattr(s, "sparse_output", None)) for s in nested)
        return sparse.issparse(self.X) or next((f for f in flags if f is not None), False)

    def is_quick(self, moves: Sequence[Move]) -> bool:
        estimator = self.parts.estimator
        cost = _TUNED_COST if hasattr(estimator, "cv") else 1
        cost *= _STOCHASTIC_COST if getattr(estimator, "solver", "") in ("sag", "saga") else 1
        cost *= _LINEAR_PROGRAM_COST if hasattr(estimator, "quantile") else 1
        return self.model.X.size * cost <= QUICK_CELLS

    def allows(self, move: Move) -> bool:
        estimator, response = self.parts.estimator, self.model.response
        match move:
            case AddTerm(Feature(shape="intercept")):
                return True
            case AddTerm(Feature(shape="spline", is_natural=True)):
                return False
            case AddTerm(feature):
                return self.reach.can_add(feature)
            case Reexpress(operand):
                return self.reach.can_reexpress(operand)
            case DropTerms(names):
                return self.reach.can_drop(names)
            case Rescale(scale):
                is_safe = scale.exponent >= 0 or bool(response.y.min() > 0)
                return scale in SCALES and is_safe and response.family.name != "binomial"
            case SetFamily(family, link):
                is_binary = not self.parts.targets and np.isin(response.y, (0, 1)).all()
                is_suited = family.name != "binomial" or bool(is_binary)
                return is_suited and with_family(estimator, family, link) is not None
            case SetLink(link):
                return with_family(estimator, response.family, link) is not None
            case DropRows():
                cv = getattr(estimator, "cv", None)  # folds that are listed go by position
                is_listed = np.iterable(cv) or hasattr(cv, "test_fold")
                return not is_listed and (hasattr(self.X, "shape") or not self.parts.steps)
            case DropClassWeights():
                return getattr(estimator, "class_weight", None) is not None
            case SetOptions():
                return True
        return False

    def write(self, moves: Sequence[Move]) -> Script:
        listing = Listing({"X": self.X, "y": self.y})
        source, edits = Source(listing), Edits.of(self.model, moves)
        weights = None
        if self.weights is not None:
            weights = listing.borrow("sample_weight", self.weights, "the weights of your fit")
        rows = write_keep(listing, self.model, moves, self.table.find, weights)
        data = self._data(source, moves, len(rows) < self.model.rows.n_supplied)

        estimator, changes = changed_estimator(self.model, self.parts.estimator, moves)
        changes |= {"fit_intercept": True} if edits.intercept else {}
        is_new = estimator is not self.parts.estimator
        is_direct = getattr(estimator, "solver", "newton-cholesky") == "newton-cholesky"
        steps = Steps(source, self.table, self.parts, edits, is_direct).write(is_new)
        if any(isinstance(move, SetOptions) and move.standardises for move in moves):
            centres = ["with_mean=False"] * self._may_be_sparse
            scaler = source.call("preprocessing.StandardScaler", *centres)
            is_scaled = any(step.startswith("StandardScaler(") for step in steps[-1:])
            steps = [*steps[: len(steps) - is_scaled], scaler]
        code = source.chain(*steps, source.instance(estimator, changes))
        for wrapper in reversed(self._targets(source, moves)):
            listing.lines.append(f"model = {code}")
            code = source.call("compose.TransformedTargetRegressor", "model", *wrapper)
        listing.lines.append(f"fit = {code}")

        arguments = data[:2]
        if source.runs_user_code and data[0] == "X":  # which may write to what it is given
            arguments[0] += ".clone()" if is_polars(self.X) else ".copy()"
        if weights:
            prefix = f"{type(estimator).__name__.lower()}__" * bool(steps)
            arguments.append(f"{prefix}sample_weight={data[2]}")
        listing.lines.append(call("fit.fit(", arguments))
        return Script(str(listing), listing.inputs, rows, data=tuple(data))

    def _targets(self, source: Source, moves: Sequence[Move]) -> list[list[str]]:
        """The arguments of each TransformedTargetRegressor, from the outermost."""
        defaults = {"transformer": None, "func": None, "inverse_func": None, "check_inverse": True}
        own = [
            [f"{k}={source.of(vars(t)[k])}" for k in defaults if vars(t)[k] is not defaults[k]]
            for t in self.parts.targets
        ]
        pairs = (SCALES[move.scale] for move in moves if isinstance(move, Rescale))
        new = [[f"func={source.numpy(f)}", f"inverse_func={source.numpy(g)}"] for f, g in pairs]
        return own + new

    def _data(self, source: Source, moves: Sequence[Move], drops_rows: bool) -> list[str]:
        """The names under which the refit is given X, y and any weights."""
        listing, codes = source.listing, {}
        by_label = self.model.origin.is_matched_by_label
        for name, value in (("X", self.X), ("y", self.y), ("sample_weight", self.weights)):
            if value is not None:
                code = f"{name}.loc[X.index]" if by_label and is_reordered(value, self.X) else name
                is_cut = drops_rows and not np.isscalar(value)
                codes[name] = kept(listing, code, value) if is_cut else code
        if self._has_other_columns:
            codes["X"] += f"[{source.of(self.fitted_columns)}]"
        if scales := [move.scale for move in moves if isinstance(move, Rescale)]:
            # numpy takes the log of a small integer to few digits, and its reciprocal to none.
            dtype = np.asarray(self.y).dtype
            if dtype.kind != "f" and (dtype != np.int64 or scales[0].exponent < 0):
                is_typed = isinstance(self.y, np.ndarray | pd.Series | pd.DataFrame)
                code = codes["y"] if is_typed else f"{source.numpy('asarray')}({codes['y']})"
                codes["y"] = f"{code}.astype(float)"
        listing.lines += [f"{name}_new = {code}" for name, code in codes.items() if code != name]
        return [name if code == name else f"{name}_new" for name, code in codes.items()]
