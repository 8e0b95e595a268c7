"""Run a script with its text factors as pandas categories.

patsy reads text one cell at a time, which on many rows takes far longer than the fit. The sorted
categories give the same design, and the refit gets the user's own frame back.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from gofreport.scripts.statsmodels.syntax import names_in
from gofreport.scripts.writer import Refit, Script

_FEWEST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class TextFactorScript(Script):
    columns: tuple[str, ...] = ()  # of `data`, which the code hands to the library as it is

    def run(self) -> Refit:
        data = self.inputs["data"]
        quick = data.copy(deep=False)
        for name in self.columns:
            quick[name] = _as_category(data[name])
        refit = Script.run(replace(self, inputs={**self.inputs, "data": quick}))
        refit.fit.model.data.frame = data
        return refit


def text_factors(data: pd.DataFrame, factors: Iterable[str], other_code: str) -> tuple[str, ...]:
    """The columns of text that are read only as plain factors: `name` or `C(name)`."""
    if len(data) < _FEWEST_ROWS:
        return ()
    plain, otherwise = set[str](), set[str]()
    for factor in factors:
        for name in (name for names in names_in(factor) for name in names):
            (plain if factor in (name, f"C({name})") else otherwise).add(name)
    return tuple(
        name
        for name in sorted(plain - otherwise)
        if name in data and name not in other_code
        if pd.api.types.infer_dtype(data[name], skipna=True) == "string"
    )


def _as_category(column: pd.Series) -> pd.Series:
    """patsy takes the text "nan" for a missing value, but not a category of that name."""
    coded = column.astype("category")
    has_nan = any(text.strip().lstrip("+-").lower() == "nan" for text in coded.cat.categories)
    return column if has_nan else coded
