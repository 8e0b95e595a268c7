"""Write a changed model as another call of `Model.from_arrays`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddTerm,
    DropRows,
    Move,
    Rescale,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.design import default_names, unique_names
from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.features import Feature
from gofreport.model.from_arrays import Arguments, Model
from gofreport.model.links import LINK_NAMES
from gofreport.model.power import Power
from gofreport.runtime.arrays import Array, column_names
from gofreport.scripts.columns import Edits, Layout, edit_columns, literal, names_code
from gofreport.scripts.listing import Listing, call, quoted
from gofreport.scripts.response import rescaled
from gofreport.scripts.rows import kept, write_keep
from gofreport.scripts.writer import Script, Writer


def model_writer(model: CanonicalModel, fitted: Any) -> Writer | None:
    response = model.response
    if isinstance(fitted, Model) and _has_name(response.family):
        return ModelWriter(model, fitted.arguments) if response.link.name in LINK_NAMES else None
    return None


class ModelWriter(Writer):
    def __init__(self, model: CanonicalModel, given: Arguments) -> None:
        super().__init__(model)
        self.given = given
        self.layout = Layout.of(given.no_rows, given.names)

    def allows(self, move: Move) -> bool:
        match move:
            case SetFamily(family, link):
                stays_binomial = family.name == self.model.response.family.name
                is_suited = stays_binomial or self._is_numeric
                return is_suited and _has_name(family) and link.name in LINK_NAMES
            case SetLink(link):
                return link.name in LINK_NAMES
            case Rescale():
                return self._is_numeric
            case DropRows():
                return True
            case AddTerm(Feature(shape="offset")) if self.given.offset is None:
                return False
            case UseAsExposure() if self.model.response.offset.any():
                return False
        return self.layout.allows(self.model, move)

    @property
    def _is_numeric(self) -> bool:
        """Whether y holds the response itself, rather than labels or two columns of counts."""
        if self.model.response.family.name != "binomial":
            return True
        y = np.asarray(self.given.y)
        is_plain = y.size == len(y) and y.dtype.kind in "biuf"
        return is_plain and np.array_equal(y.ravel()[self.model.positions], self.model.response.y)

    def write(self, moves: Sequence[Move]) -> Script:
        given, edits = self.given, Edits.of(self.model, moves)
        listing = Listing({"X": self._design(), "y": given.y}, {"from gofreport import Model"})
        for name, values in (("weights", given.weights), ("offset", given.offset)):
            if values is not None:
                listing.borrow(name, values, f"the {name} that the model was given")
        data = {name: name for name in listing.inputs}
        rows = write_keep(listing, self.model, moves, self._find, data.get("weights"))
        if len(rows) < len(given.X):
            types = {**listing.inputs, "X": given.no_rows}
            data = {name: kept(listing, name, types[name]) for name in data}
        edited = edit_columns(listing, self.layout, edits, data["X"], data.get("offset", ""))
        if edited.exposure:
            listing.imports.add("import numpy as np")
            data["offset"] = f"np.log({edited.exposure})"

        family, link, y = self.model.response.family, self.model.response.link, given.y
        for move in moves:
            if isinstance(move, SetFamily | SetLink):
                family, link = getattr(move, "family", family), move.link
            elif isinstance(move, Rescale):
                listing.lines.append(f"y_new = {_rescaled(listing, data['y'], y, move.scale)}")
                data["y"], y = "y_new", np.zeros(0)

        names = edited.names
        own = unique_names(column_names(given.no_rows) or default_names(len(given.names)))
        if data["X"] == edited.X and own != given.names:
            names = names_code(listing, given.names)
        options = {
            "link": None if link == family.default_link else quoted(link.name),
            "offset": data.get("offset"),
            "weights": data.get("weights"),
            "names": names,
            "fit_intercept": None if given.fit_intercept or edits.intercept else "False",
            "family_parameter": _parameter(family),
            "weight_kind": self._weight_kind(family, rows),
        }
        keywords = (f"{key}={code}" for key, code in options.items() if code)
        arguments = [edited.X, data["y"], quoted(family.name), *keywords]
        listing.lines.append(call("fit = Model.from_arrays(", arguments))
        return Script(str(listing), listing.inputs, rows)

    def _design(self) -> Any:
        """The model's own copy of X, in a form that takes the same code as the user's."""
        X, like = self.given.X, self.given.no_rows
        if isinstance(like, pd.DataFrame):
            return pd.DataFrame(X, self.given.index, like.columns, copy=False)
        return type(like)(X) if sparse.issparse(like) else X

    def _find(self, name: str) -> tuple[str, Array] | None:
        j, like = self.layout.places.get(name), self.given.no_rows
        if j is None:
            return None
        if isinstance(like, pd.DataFrame):
            is_plain = self.layout.labels == tuple(like.columns)
            code = f"X[{literal(like.columns.tolist()[j])}]" if is_plain else f"X.iloc[:, {j}]"
            return code, self.given.X[:, j]
        return (f"X[:, {j}]", self.given.X[:, j]) if type(like) is np.ndarray else None

    def _weight_kind(self, family: Family, rows: Array) -> str | None:
        """Stated wherever the guess could come out otherwise than it did."""
        given, kind = self.given, self.model.origin.weight_kind
        if given.weights is None or (np.ravel(given.weights)[rows] == 1).all():
            return None  # with a kind, weights that are all 1 would be refused
        if kind == "trials":
            is_counts = np.size(given.y) > len(given.X)
            return quoted(given.weight_kind) if given.weight_kind and is_counts else None
        is_guess_safe = family == self.model.response.family and kind in ("precision", "exposure")
        if kind == "none" or (is_guess_safe and not given.weight_kind):
            return None
        return quoted("precision" if kind == "exposure" else kind)


def _has_name(family: Family) -> bool:
    return not (isinstance(family, NegativeBinomial) and family.power == 1)


def _parameter(family: Family) -> str | None:
    return repr(float(family.shape)) if family.name == "tweedie" or family.has_fixed_shape else None


def _rescaled(listing: Listing, code: str, y: Any, scale: Power) -> str:
    dtype = getattr(y, "dtype", None)
    if not isinstance(y, np.ndarray | pd.Series):
        code = f"np.asarray({code}, dtype=float)"
    elif dtype not in (np.float64, np.int64):  # the log of a small integer has few digits
        code = f"{code}.astype(float)"
    text = rescaled(code, scale)
    if "np." in text:
        listing.imports.add("import numpy as np")
    return text
