"""The writer for glum's estimators."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.formulas.text import as_operand
from gofreport.adapters.glum.design import fitted_labels, has_names, is_tabmat
from gofreport.adapters.glum.estimators import penalty_strengths
from gofreport.adapters.sklearn.wrappers import unwrap
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddTerm,
    DropRows,
    DropTerms,
    Move,
    Reexpress,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.design import default_names, unique_names
from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.features import Feature
from gofreport.model.settings import SetOptions
from gofreport.runtime.arrays import Array, column_names
from gofreport.runtime.quiet import ignoring_warnings
from gofreport.scripts.columns import Edits, Layout, edit_columns, literal
from gofreport.scripts.glum import settings
from gofreport.scripts.glum.errors import stored_errors
from gofreport.scripts.glum.formula import Draft, response_code
from gofreport.scripts.listing import Listing, call, quoted
from gofreport.scripts.response import rescaled
from gofreport.scripts.rows import kept, write_keep
from gofreport.scripts.sklearn.source import Source
from gofreport.scripts.writer import QUICK_CELLS, Refit, Script, Unwritable, Writer

# The family that our own fit arrives at, after some moves.
FittedFamily = Callable[[Sequence[Move]], Family]
_OF_COLUMNS = (AddTerm, Reexpress, UseAsExposure, DropTerms)
_MOST_SPELLED_OUT = 30  # numeric columns; a formula of more is no longer read
_FOLDS, _WARM_START_COST = 5, 0.3  # of a search: each alpha starts from the last one's solution
_LEAST_THETA = 1e-6  # glum refuses 0


def glum_writer(model: CanonicalModel, given: Refit, family_after: FittedFamily) -> Writer | None:
    estimator = unwrap(given.fit).estimator
    if isinstance(getattr(estimator, "cv", None), Iterator):
        return None  # the user's fit has used up its splits
    return GlumWriter(model, given._replace(fit=estimator), family_after)


class GlumWriter(Writer):
    def __init__(self, model: CanonicalModel, given: Refit, family_after: FittedFamily) -> None:
        super().__init__(model)
        self.given, self.estimator, self.family_after = given, given.fit, family_after
        X, estimator = given.X, given.fit
        self.has_formula = hasattr(estimator, "X_model_spec_")
        is_named = column_names(X) is not None and has_names(estimator)
        self.labels = fitted_labels(estimator, X) if is_named and not self.has_formula else None
        self.layout: Layout | None = None
        has_factors = self.has_formula or any(v.levels for v in model.variables.values())
        # A formula keeps the new fit able to predict from the user's own frame.
        if not (has_factors or (is_named and self._suits_a_formula())):
            own = estimator.feature_names_ if has_names(estimator) else column_names(X)
            names = unique_names(own or default_names(len(estimator.coef_)))
            self.layout = Layout.of(X[self.labels][:0] if self.labels else X, names)
            if is_tabmat(X):
                self.layout = replace(self.layout, copying=("", ".toarray().astype(float)"))

    def _suits_a_formula(self) -> bool:
        try:
            return len(self._draft([]).pieces) <= _MOST_SPELLED_OUT
        except Unwritable:
            return False

    def _draft(self, moves: Sequence[Move]) -> Draft:
        if not isinstance(self.given.X, pd.DataFrame) or not self.given.X.columns.is_unique:
            raise Unwritable
        return Draft(self.model, self.estimator, self.given.X).after(moves)

    def is_quick(self, moves: Sequence[Move]) -> bool:
        estimator, cost = self.estimator, 1.0
        if hasattr(estimator, "alpha_"):
            cost = np.size(estimator.alphas_) * _FOLDS * _WARM_START_COST
        elif estimator.alpha_search:
            cost = len(estimator.coef_path_) * _WARM_START_COST
        return self.model.X.size * max(cost, 1) <= QUICK_CELLS

    def allows(self, move: Move) -> bool:
        match move:
            case SetFamily(family, link):
                return bool(settings.family_text(family) and settings.link_text(link))
            case SetOptions():
                return True
            case SetLink(link):
                return settings.link_text(link) is not None
            case SetErrors(kind):  # glum's errors take no account of a penalty
                return kind not in ("hac", "pooled") and self.model.origin.penalty == "none"
            case Rescale() | AddTerm(Feature(shape="intercept")) if self.layout:
                return True
            case Rescale():
                return not response_code(self.estimator) or "np" not in self.given.X.columns
            case DropRows():
                cv = getattr(self.estimator, "cv", None)  # folds that are listed go by position
                return not (np.iterable(cv) or hasattr(cv, "test_fold") or is_tabmat(self.given.X))
            case AddTerm(Feature(shape="offset")) if self.given.offset is None:
                return False
            case UseAsExposure() if self.model.response.offset.any():
                return False
        return isinstance(move, _OF_COLUMNS) and self._allows_columns(move)

    def _allows_columns(self, move: Move) -> bool:
        if self.layout and not self.layout.allows(self.model, move):
            return False
        # Such a constraint would pass to every new term of its variable.
        monotonic = getattr(self.estimator, "monotonic_constraints", None) or ()
        match move:
            case AddTerm(Feature(operands=operands)) if any(o.name in monotonic for o in operands):
                return False
        try:
            self._column_changes([move])
        except Unwritable:
            return False
        return True

    def _column_changes(self, moves: Sequence[Move]) -> tuple[Draft | None, dict[str, Any]]:
        """The new formula, if one is needed, and the settings that follow the columns."""
        if not any(isinstance(move, _OF_COLUMNS) for move in moves):
            return None, {}
        draft = None if self.layout else self._draft(moves)
        if not settings.has_column_settings(self.estimator):
            return draft, {}
        if self.layout:
            sources = settings.edited_sources(self.layout, Edits.of(self.model, moves))
        else:
            assert draft is not None
            with ignoring_warnings(), np.errstate(all="ignore"):
                sources = settings.formula_sources(self.estimator, draft)
        return draft, settings.moved_settings(self.estimator, sources)

    def write(self, moves: Sequence[Move]) -> Script:
        given, name = self.given, type(self.estimator).__name__
        response, edits = response_code(self.estimator), Edits.of(self.model, moves)
        listing = Listing({"X": given.X} | ({} if response else {"y": given.y}))
        listing.imports.add(f"from glum import {name}")
        for key, meaning in (("sample_weight", "weights"), ("offset", "offset")):
            if getattr(given, key) is not None:
                listing.borrow(key, getattr(given, key), f"the {meaning} of your fit")
        data = {key: key for key in listing.inputs}
        errors = stored_errors(self.model, given, moves, listing)
        clusters = None
        if errors and errors.clusters:
            data["clusters"], clusters = errors.clusters
        rows = self._write_rows(listing, moves, data, clusters)
        if "clusters" in data:  # glum needs them numbered from 0, without gaps
            data["clusters"] = f"pd.factorize({data['clusters']})[0]"
            listing.imports.add("import pandas as pd")

        draft, changes = self._column_changes(moves)
        self._write_columns(listing, draft, edits, data)
        for move in moves:
            if isinstance(move, Rescale) and response:
                response = rescaled(as_operand(response), move.scale, guard="I")
            elif isinstance(move, Rescale):
                data["y"] = rescaled(self._as_floats(data["y"]), move.scale)
        if draft or response != response_code(self.estimator):
            right = str(draft or self._draft([]))
            changes["formula"] = f"{response} ~ {right}" if response else right
        changes |= self._family(listing, moves) | (errors.settings if errors else {})
        changes |= dict(o for move in moves if isinstance(move, SetOptions) for o in move.options)
        changes |= {"fit_intercept": True} if edits.intercept else {}
        for key, code in data.items():
            if not code.isidentifier():
                listing.lines.append(f"{key}_new = {code}")
                data[key] = f"{key}_new"

        chosen = self._settings(listing, changes)
        listing.lines.append(call(f"fit = {name}(", self._arguments(listing, chosen)))
        arguments = [code if key in ("X", "y") else f"{key}={code}" for key, code in data.items()]
        listing.lines += errors.lines(arguments) if errors else [call("fit.fit(", arguments)]
        if any("np." in line for line in listing.lines):
            listing.imports.add("import numpy as np")
        keys = ("X", "y", "sample_weight", "offset", "clusters")
        formula = chosen["formula"] if isinstance(chosen["formula"], str) else None
        inputs = tuple(data.get(key, "None") for key in keys)
        return Script(str(listing), listing.inputs, rows, formula, inputs)

    def _as_floats(self, code: str) -> str:
        is_float = getattr(self.given.y, "dtype", None) == np.float64
        if isinstance(self.given.y, pd.Series | np.ndarray):
            return code if is_float else f"{code}.astype(float)"
        return f"np.asarray({code}, dtype=float)"

    def _write_rows(
        self, listing: Listing, moves: Sequence[Move], data: dict[str, str], clusters: Any
    ) -> Array:
        rows = write_keep(listing, self.model, moves, self._find, data.get("sample_weight"))
        if len(rows) < self.model.rows.n_supplied:
            values = {**listing.inputs, "clusters": clusters}
            cut = [key for key in data if not np.isscalar(values[key])]
            data |= {key: kept(listing, data[key], values[key]) for key in cut}
        return rows

    def _find(self, name: str) -> tuple[str, Array] | None:
        X = self.given.X
        if isinstance(X, pd.DataFrame) and name in X.columns and X.columns.is_unique:
            return f"X[{quoted(name)}]", X[name].to_numpy()
        j = self.layout.places.get(name) if self.layout else None
        return (f"X[:, {j}]", X[:, j]) if j is not None and type(X) is np.ndarray else None

    def _write_columns(
        self, listing: Listing, draft: Draft | None, edits: Edits, data: dict[str, str]
    ) -> None:
        exposure = None
        if self.labels and not draft and self.labels != list(self.given.X.columns):
            data["X"] += call("[[", map(literal, self.labels), "]]")
        if self.layout:
            offset = data.get("offset", "")
            edited = edit_columns(listing, self.layout, edits, data["X"], offset, False)
            data["X"], exposure = edited.X, edited.exposure
        elif edits.exposure:
            exposure = f"{data['X']}[{quoted(edits.exposure)}].astype(float)"
        if draft and draft.offset_column:
            data["X"] += f".assign({draft.offset_column}=np.ravel({data['offset']}))"
        if exposure:
            data["offset"] = f"np.log({exposure})"

    def _family(self, listing: Listing, moves: Sequence[Move]) -> dict[str, Any]:
        family, link = self.model.response.family, self.model.response.link
        for move in moves:
            if isinstance(move, SetFamily | SetLink):
                family, link = getattr(move, "family", family), move.link
        if family.has_estimated_shape:
            theta = max(self.family_after(moves).shape, _LEAST_THETA)
            family = NegativeBinomial(alpha=float(f"{theta:.4g}"))
            listing.notes.append("glum does not estimate theta, so it is fixed at our estimate.")
        is_usual = link == family.default_link and family.power >= 0
        changes = {"family": settings.family_text(family)}
        changes["link"] = "auto" if is_usual else settings.link_text(link)
        if self.estimator.solver == "closed-form":
            changes["solver"] = "auto"
        return changes

    def _settings(self, listing: Listing, changes: dict[str, Any]) -> dict[str, Any]:
        estimator = self.estimator
        chosen = settings.own_settings(estimator) | changes
        is_free = not (any(penalty_strengths(estimator)) or settings.has_column_settings(estimator))
        is_free &= getattr(estimator, "monotonic_constraints", None) is None
        has_factors = any(
            v.levels for v in (*self.model.variables.values(), *self.model.candidates)
        )
        # Without the intercept, a frame's first factor must keep all its levels; a formula's does.
        can_drop = chosen["fit_intercept"] or chosen["formula"] is not None
        can_drop &= estimator.cat_missing_method != "zero"  # missing values are the reference
        if is_free and has_factors and can_drop and not estimator.drop_first:
            chosen["drop_first"] = True
            listing.notes.append("drop_first: with every level and no penalty, glum can fail.")
        return chosen

    def _arguments(self, listing: Listing, chosen: dict[str, Any]) -> list[str]:
        defaults, source = signature(type(self.estimator)).parameters, Source(listing)
        order = sorted(chosen, key=lambda name: name not in ("family", "link", "formula"))
        changed = (name for name in order if repr(chosen[name]) != repr(defaults[name].default))
        return [f"{name}={source.of(chosen[name])}" for name in changed]
