"""A fit that was made from a formula and a frame."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreport.adapters.formulas.engines import read_formula
from gofreport.adapters.formulas.text import as_operand
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddTerm, AddToPart, DropTerms, Move, Reexpress, UseAsExposure
from gofreport.model.features import Operand
from gofreport.scripts.listing import WIDTH, Listing, quoted
from gofreport.scripts.statsmodels.design import Design, maker, used_rows
from gofreport.scripts.statsmodels.dispatch import estimator_of
from gofreport.scripts.statsmodels.formula import Draft, Piece
from gofreport.scripts.statsmodels.grouped import was_trimmed
from gofreport.scripts.statsmodels.random_part import effects_after, random_formulas
from gofreport.scripts.statsmodels.rows import Selection
from gofreport.scripts.statsmodels.scope import declare, outside_names, still_fits
from gofreport.scripts.statsmodels.second_part import added_features, formula_design, formula_terms
from gofreport.scripts.statsmodels.source import ROWS, Source
from gofreport.scripts.statsmodels.spelling import Spelling
from gofreport.scripts.statsmodels.syntax import names_in, sides
from gofreport.scripts.statsmodels.text_factors import text_factors
from gofreport.scripts.writer import Unwritable

_MODULES = {"np": np, "numpy": np, "pd": pd}
_ARRAYS = (list, np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.Categorical)


class FormulaFit(Design):
    def __init__(self, model: CanonicalModel, results: Any) -> None:
        theirs = results.model
        self.formula = theirs.formula
        self.data: Any = getattr(theirs.data, "frame", None)
        if was_trimmed(theirs) and (groups := model.covariance.grouping) != "group":
            self.data = theirs.data.frame.assign(**{groups: theirs.groups})
        parsed = read_formula(theirs.data)
        if parsed is None or not isinstance(self.formula, str):
            raise Unwritable
        frame, self.conversion = _as_frame(self.data)
        used = used_rows(theirs.data, model.rows.n_supplied)
        if len(frame) != model.rows.n_supplied or not frame.columns.is_unique:
            raise Unwritable
        spec = getattr(theirs.data, "model_spec", None) or theirs.data.design_info
        outside = outside_names(self.formula, spec, self.data, frame)
        variables = {term.name: term.variables for term in model.terms}
        is_known = set(variables) <= {term.text for term in parsed.terms}
        if not is_known or not still_fits(theirs, spec, frame, used, outside):
            raise Unwritable

        self.source = Source(
            model, "frame" if self.conversion else "data", frame, frame.index, used
        )
        self.estimator = estimator_of(self.source, results)
        quote = '"' if '"' in self.formula else "'"
        is_patsy = hasattr(spec, "factor_infos")
        self.spelling = Spelling(self.source, "patsy" if is_patsy else "formulaic", outside, quote)
        self.pieces = [
            Piece(t.text, variables.get(t.text, ()), tuple(as_operand(f.text) for f in t.factors))
            for t in parsed.terms
        ]
        if model.intercept and type(theirs).__name__ == "OrderedModel":  # which has dropped it
            self.pieces = [Piece("Intercept", (), ()), *(p for p in self.pieces if p.factors)]
        factors = (factor for term in parsed.terms for factor in term.factors)
        self.categorical = {as_operand(f.text) for f in factors if f.categories is not None}
        # formulaic drops a factor's missing rows by label.
        self.trusts_library = is_patsy or frame.index.is_unique
        # A variable from outside the frame would keep all its rows.
        arrays = (v for v in outside.values() if isinstance(v, _ARRAYS))
        self.can_select = all(np.shape(values)[:1] != (len(frame),) for values in arrays)

    def listing(self) -> Listing:
        listing = Listing({"data": self.data})
        for name, value in self.spelling.outside.items():
            declare(listing, name, value)
        if self.conversion:
            listing.lines.append(f"frame = {self.conversion}")
        return listing

    def check(self, move: Move) -> None:
        model, draft = self.source.model, self._draft([])
        operands: Sequence[Operand] = ()
        match move:
            case AddTerm(feature=feature) | AddToPart(feature=feature):
                operands = feature.operands
            case Reexpress(operand=operand):
                operands = (operand,)
                shared = (t for t in model.terms if len(t.variables) > 1)
                if operand.function != "elapsed" and any(
                    operand.name in term.variables and operand.name not in term.plain
                    for term in shared
                ):
                    raise Unwritable
        others = (*model.candidates, *(model.side.variables if model.side else ()))
        known = {variable.name: variable for variable in others} | dict(model.variables)
        if not all(name in known and self.spelling.reaches(known[name]) for name, _ in operands):
            raise Unwritable
        if isinstance(move, AddToPart):
            self.second_design([move], Listing({}), "")
        draft.apply(move)
        self._check_coding(draft, move)
        self._random_part([move], draft)

    def term(self, move: Move) -> str | None:
        """None if it would need an import that the user is unlikely to have."""
        before, draft = self._draft([]).terms(), self._draft([move])
        self._check_coding(draft, move)
        after = draft.terms()
        new = " + ".join(":".join(term) or "1" for term in after if term not in before)
        text = " - ".join([new, *(":".join(term) for term in before if term not in after)])
        return text if new and self._modules(new) <= {"np"} else None

    def drop_missing(self, selection: Selection, arguments: dict[str, str]) -> None:
        source, (bare, in_quotes) = self.source, names_in(self.formula)
        read = " ".join(arguments.values())
        names = {*bare, *in_quotes, *(name for v in source.model.terms for name in v.variables)}
        selection.drop_missing(n for n in source.labels if n in names or source.code(n) in read)

    def write(
        self, moves: Sequence[Move], name: str, selection: Selection, arguments: dict[str, str]
    ) -> tuple[str, list[str], str | None]:
        draft, listing = self._draft(moves), selection.listing
        formula, random = str(draft), self._random_part(moves, draft) if name == "MixedLM" else {}
        arguments |= random
        for module in self._modules(" + ".join([formula, *re.findall(r"np\.\w+", str(random))])):
            declare(listing, module, _MODULES[module])
        has_arrays = any(ROWS in code for code in arguments.values())
        (table,) = selection.write({self.source.name: self.source.table}, has_arrays).values()
        first = [_wrapped(formula), f"data={table}" if name == "GEE" else table]
        return maker(name, True, listing), first, formula

    def text_factors(self, moves: Sequence[Move], other_code: str) -> tuple[str, ...]:
        """Those that patsy would read slowly."""
        if self.spelling.engine != "patsy":
            return ()
        factors = [factor for term in self._draft(moves).terms() for factor in term]
        return text_factors(self.data, factors, f"{sides(self.formula)[0]} {other_code}")

    def second_design(self, moves: Sequence[Move], listing: Listing, key: str) -> str | None:
        if self._second_terms is None:
            return super().second_design(moves, listing, key)
        draft = self._draft([])
        for feature in added_features(self.source.model, moves):
            draft.apply(AddTerm(feature))
        added = (":".join(piece.factors) for piece in draft.pieces[len(self.pieces) :])
        terms = [*self._second_terms, *added]
        for module in self._modules(" + ".join(terms)):
            declare(listing, module, _MODULES[module])
        return formula_design(terms) if terms else None

    @cached_property
    def _second_terms(self) -> list[str] | None:
        return formula_terms(self.source, self.spelling.outside)

    def _random_part(self, moves: Sequence[Move], draft: Draft) -> dict[str, str]:
        effects, theirs = effects_after(self.source.model, moves), self.estimator.results.model
        return {} if effects is None else random_formulas(effects, theirs, moves, draft)

    def _draft(self, moves: Sequence[Move]) -> Draft:
        is_named = any(isinstance(move, DropTerms) for move in moves)
        offsets = self.estimator.offsets
        draft = Draft(self.spelling, offsets, self.formula, self.pieces, self.categorical, is_named)
        for move in moves:
            draft.apply(move)
        return draft

    def _modules(self, text: str) -> set[str]:
        return {name for name in names_in(text)[0] if name in _MODULES} - set(self.source.labels)

    def _check_coding(self, draft: Draft, move: Move) -> None:
        """An engine gives a factor one more column when the term without that factor is absent."""
        if not isinstance(move, AddTerm | UseAsExposure):
            return
        terms = draft.terms()
        gone = (p.factors[0] for p in self.pieces if len(p.factors) == 1 and p.factors not in terms)
        if any(draft.has_slopes(factor) for factor in gone):
            raise Unwritable
        if isinstance(move, AddTerm) and not self.source.model.intercept:
            spans_constant = any(set(p.factors) <= self.categorical for p in self.pieces)
            adds_levels = set(terms[-1]) <= draft.categorical and terms[-1]
            if not spans_constant and (move.feature.shape == "spline" or adds_levels):
                raise Unwritable


def _as_frame(data: Any) -> tuple[pd.DataFrame, str]:
    """With the code that makes it from `data`, if any."""
    if isinstance(data, pd.DataFrame):
        return data, ""
    try:
        if hasattr(data, "to_pandas"):
            return data.to_pandas(), "data.to_pandas()"
        return pd.DataFrame(data), "pd.DataFrame(data)"
    except (ImportError, TypeError, ValueError):
        raise Unwritable from None


def _wrapped(formula: str) -> str:
    """String literals that Python joins, one for each line."""
    first, *others = formula.split(" + ")
    lines = [first]
    for part in others:
        if len(lines[-1]) + len(part) > WIDTH - 10:
            lines.append("")
        lines[-1] += f" + {part}"
    return "\n".join(map(quoted, lines))
