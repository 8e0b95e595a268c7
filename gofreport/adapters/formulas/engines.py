"""One view of a formula's structure, whether patsy or formulaic built it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gofreport.model.terms import formula_code


@dataclass(frozen=True)
class Factor:
    """One operand of an interaction, such as `np.log(x)` or `C(site)`."""

    text: str
    categories: tuple[Any, ...] | None


@dataclass(frozen=True)
class FormulaTerm:
    text: str
    factors: tuple[Factor, ...]
    column_names: tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    terms: tuple[FormulaTerm, ...]
    quote: Callable[[str], str]  # a column's name as this engine needs it written
    evaluate: Callable[[pd.DataFrame], pd.DataFrame]  # the design for other rows


def read_formula(data: Any) -> Formula | None:
    spec = getattr(data, "model_spec", None)
    if spec is None:
        spec = getattr(data, "design_info", None)
    if spec is None:
        return None
    return _from_patsy(spec) if hasattr(spec, "factor_infos") else _from_formulaic(spec)


def _from_patsy(spec: Any) -> Formula:
    from patsy import build_design_matrices

    names = spec.column_names
    terms = tuple(
        FormulaTerm(
            term.name(),
            tuple(Factor(f.name(), spec.factor_infos[f].categories) for f in term.factors),
            tuple(names[columns]),
        )
        for term, columns in spec.term_slices.items()
    )
    return Formula(
        terms,
        formula_code,
        lambda frame: build_design_matrices([spec], frame, return_type="dataframe")[0],
    )


def _from_formulaic(spec: Any) -> Formula:
    def factor(theirs: Any) -> Factor:
        _, state = spec.encoder_state.get(theirs.expr, (None, {}))
        categories = state.get("categories")
        is_name = theirs.eval_method.value == "lookup"
        text = formula_code(theirs.expr) if is_name else theirs.expr
        return Factor(text, None if categories is None else tuple(categories))

    names = spec.column_names
    terms = tuple(
        FormulaTerm(
            str(term),
            tuple(factor(f) for f in term.factors if f.eval_method.value != "literal"),
            tuple(names[columns]),
        )
        for term, columns in spec.term_slices.items()
    )

    def evaluate(frame: pd.DataFrame) -> pd.DataFrame:
        # As statsmodels does: formulaic takes only object columns of text as factors.
        texts = [
            name for name, dtype in frame.dtypes.items() if pd.api.types.is_string_dtype(dtype)
        ]
        return pd.DataFrame(spec.get_model_matrix(frame.astype(dict.fromkeys(texts, object))))

    return Formula(terms, _formulaic_code, evaluate)


def _formulaic_code(name: str) -> str:
    # formulaic fails on Q() inside a spline, and on quotes or an open bracket inside Q();
    # statsmodels fails on backticks outside a call.
    if name.isidentifier() or not name:
        return formula_code(name)
    if "`" in name:
        return "Q(" + " + ".join(f"chr({ord(letter)})" for letter in name) + ")"
    return f"I(`{name}`)"
