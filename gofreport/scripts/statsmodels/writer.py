"""Put a statsmodels script together: the rows, the design, the model and its fit."""

import ast
from collections.abc import Sequence
from typing import Any

import numpy as np

from gofreport.adapters.statsmodels.fit import unwrap_results
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import (
    AddRandomIntercept,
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
from gofreport.runtime.quiet import ignoring_warnings
from gofreport.scripts.listing import WIDTH, Listing, call, quoted
from gofreport.scripts.statsmodels.array_fit import ArrayFit
from gofreport.scripts.statsmodels.classes import ClassEstimator
from gofreport.scripts.statsmodels.design import Design
from gofreport.scripts.statsmodels.dispatch import estimator_of
from gofreport.scripts.statsmodels.errors import FIRST_FIT_SCALE, Errors, new_errors, users_errors
from gofreport.scripts.statsmodels.estimator import Estimator
from gofreport.scripts.statsmodels.formula_fit import FormulaFit
from gofreport.scripts.statsmodels.grouped import GroupedEstimator
from gofreport.scripts.statsmodels.losses import LossEstimator
from gofreport.scripts.statsmodels.random_part import free_option
from gofreport.scripts.statsmodels.rows import Selection
from gofreport.scripts.statsmodels.second_part import keyword
from gofreport.scripts.statsmodels.text_factors import TextFactorScript
from gofreport.scripts.statsmodels.two_part import TwoPartEstimator
from gofreport.scripts.writer import Script, Unwritable, Writer

_IMPORTS = {
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "patsy": "import patsy",
    "sm": "import statsmodels.api as sm",
    "smf": "import statsmodels.formula.api as smf",
}


def results_writer(model: CanonicalModel, fitted: Any) -> Writer | None:
    """None for a penalised or constrained fit, and for one that its data no longer gives."""
    results = unwrap_results(fitted)
    # A penalty too slight to show in the coefficients still leaves no covariance type.
    if model.origin.penalty != "none" or not (
        hasattr(results, "cov_type")
        or model.own_groups
        or model.response.has_classes
        or model.second
        or not model.response.family.has_likelihood
    ):
        return None
    kind = ArrayFit if model.origin.formula is None else FormulaFit
    try:
        design = kind(model, results)
        design.estimator  # noqa: B018 (making it may raise)
    except Unwritable:
        return None
    if not design.can_select and _has_gaps(design) and model.covariance.allows_dependence:
        return None  # its groups need the missing rows dropped first
    return ResultsWriter(model, design)


class ResultsWriter(Writer):
    def __init__(self, model: CanonicalModel, design: Design) -> None:
        super().__init__(model)
        self.design = design

    def allows(self, move: Move) -> bool:
        design = self.design
        is_grouped = isinstance(move, SetErrors | AddRandomIntercept) and move.grouping
        if is_grouped and not self._knows(is_grouped):
            return False
        if not design.can_select:
            sorts = isinstance(move, SetErrors) and move.kind == "hac"
            if (
                sorts
                or isinstance(move, DropRows)
                or (_needs_exact_rows(move) and _has_gaps(design))
            ):
                return False
        try:
            design.check(move)
        except Unwritable:
            return False
        return self._estimator([move]).allows(move)

    @property
    def has_other_classes(self) -> bool:
        return type(self.design.estimator) in (Estimator, ClassEstimator, TwoPartEstimator)

    def is_quick(self, moves: Sequence[Move]) -> bool:
        return super().is_quick(moves) and self._estimator(moves).is_quick

    def term(self, move: Move) -> str | None:
        try:
            text = super().term(move) if isinstance(move, Reexpress) else ""
        except KeyError:  # a candidate, which the user's formula does not have
            return None
        if not isinstance(self.design, FormulaFit):
            return super().term(move)
        is_term = isinstance(move, Reexpress) or (
            isinstance(move, AddTerm) and move.feature.shape != "offset"
        )
        try:
            return self.design.term(move) if is_term and text is not None else None
        except Unwritable:
            return None

    def write(self, moves: Sequence[Move]) -> Script:
        design, estimator = self.design, self._estimator(moves)
        listing, target = design.listing(), estimator.after(moves)
        arguments = estimator.arguments(target, listing)
        with ignoring_warnings():
            if isinstance(estimator, GroupedEstimator | LossEstimator):
                errors = estimator.errors(target)
            elif target.errors is None:
                is_rescaled = any(isinstance(move, Rescale) for move in moves)
                errors = users_errors(estimator, target, is_rescaled, listing)
            else:
                errors = new_errors(estimator, target, target.errors, listing)
        if key := keyword(target.name):  # its design cannot drop missing rows with the others
            second = design.second_design(moves, listing, key)
            arguments |= {key: second} if second else {}
            errors.needs_exact_rows |= bool(second) or target.name == "BetaModel"
        selection = self._select(moves, listing, arguments, errors)

        # The design sees every expression that reads rows, and may add an argument.
        read = arguments | {f"cov {key}": code for key, code in errors.options.items()}
        maker, first, formula = design.write(moves, target.name, selection, read)
        given = [f"{k}={selection.fill(v)}" for k, v in read.items() if not k.startswith("cov ")]
        options = [*_error_arguments(errors, selection), *estimator.solver(target)]
        other_code = " ".join([*listing.lines, *given, *options])
        effects = self.model.covariance.effects if target.name == "MixedLM" else None
        if effects and not effects.are_correlated:
            listing.lines.append(call(f"mixed = {maker}(", [*first, *given]))
            listing.lines.append(call("fit = mixed.fit(", [*options, free_option(listing)]))
        elif errors.scale == FIRST_FIT_SCALE:
            listing.lines += [call(f"glm = {maker}(", [*first, *given]), "first = glm.fit()"]
            listing.lines.append(call("fit = glm.fit(", options))
        else:
            listing.lines.append(_fitted(f"fit = {maker}(", [*first, *given], options))
        _import_modules(listing)
        fields = str(listing), listing.inputs, selection.rows, formula
        if isinstance(design, FormulaFit) and first[-1] == "data":
            columns = design.text_factors(moves, other_code)
            return TextFactorScript(*fields, columns=columns) if columns else Script(*fields)
        return Script(*fields)

    def _estimator(self, moves: Sequence[Move]) -> Estimator:
        own = self.design.estimator
        may_leave = any(isinstance(move, SetFamily | AddRandomIntercept) for move in moves)
        is_other = may_leave and self.has_other_classes
        return estimator_of(own.source, own.results, moves) if is_other else own

    def _select(
        self, moves: Sequence[Move], listing: Listing, arguments: dict[str, str], errors: Errors
    ) -> Selection:
        design, source = self.design, self.design.source
        selection, keep = Selection(source, listing), np.zeros(len(source.table), dtype=bool)
        # The checks never saw rows of weight 0, where a log or a group may not exist.
        drops_unweighted = design.can_select and not all(
            isinstance(move, DropRows | DropTerms | SetLink) for move in moves
        )
        keep[self.model.positions if drops_unweighted else source.used] = True
        is_exact = errors.reads_rows or any(map(_needs_exact_rows, moves))
        if moves and design.can_select and not design.trusts_library:
            is_exact = True
        elif isinstance(design, ArrayFit):  # whose missing rows we can only guess at
            is_exact = is_exact or any(isinstance(move, DropRows) for move in moves)
        if is_exact or not keep[source.used].all():
            design.drop_missing(selection, arguments)
            for key, values in design.estimator.weights.items() if drops_unweighted else ():
                if not values.all():
                    positive = np.zeros_like(keep)
                    positive[source.used] = values > 0
                    selection.compare(positive, f"{arguments.get(key) or arguments['weights']} > 0")
            selection.only(keep)
        for move in moves:
            if isinstance(move, DropRows):
                selection.drop(move)
        if errors.order is not None:
            selection.sort(*errors.order)
        return selection

    def _knows(self, grouping: str) -> bool:
        model = self.model
        known = (
            model.own_groups,
            model.structure.time,
            *model.structure.clusters,
            *model.candidates,
        )
        return grouping in model.variables or any(g and g.name == grouping for g in known)


def _needs_exact_rows(move: Move) -> bool:
    """Whether rows that the library would drop could shift its knots or dates, or come back."""
    match move:
        case AddTerm(feature=feature):
            return feature.shape == "spline"
        case Reexpress(operand=operand):
            return operand.function == "elapsed"
        case SetErrors():
            return bool(move.grouping)
    return isinstance(move, DropTerms | UseAsExposure | AddRandomIntercept)


def _has_gaps(design: Design) -> bool:
    rows = design.source.model.rows
    return int(np.count_nonzero(np.diff(rows.positions))) + 1 < rows.n_supplied


def _error_arguments(errors: Errors, selection: Selection) -> list[str]:
    options = [f"{quoted(key)}: {selection.fill(code)}" for key, code in errors.options.items()]
    given = {
        "scale": errors.scale,
        "cov_type": errors.cov_type and quoted(errors.cov_type),
        "use_t": errors.use_t,
    }
    arguments = [f"{key}={code}" for key, code in given.items() if code is not None]
    return arguments + [call("cov_kwds={", options, "}")] * bool(options)


def _fitted(opening: str, arguments: list[str], options: list[str]) -> str:
    """Breaks the call that leaves the fewest lines."""
    model = call(opening, arguments)
    if "\n" not in model and len(model) + len(".fit(") > WIDTH - (not options):
        model = call(opening, arguments, ").fit()").removesuffix(".fit()")
    start, newline, last = model.rpartition("\n")
    return start + newline + call(f"{last}.fit(", options)


def _import_modules(listing: Listing) -> None:
    nodes = ast.walk(ast.parse("\n".join(listing.lines)))
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    listing.imports |= {line for name, line in _IMPORTS.items() if name in names}
