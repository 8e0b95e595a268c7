"""The powers and products that PolynomialFeatures makes, named for what they multiply."""

from dataclasses import replace
from functools import partial
from math import floor, log10, prod

import numpy as np

from gofreport.adapters.sklearn.columns import Column
from gofreport.runtime.arrays import Array

# Digits of a column's standard deviation to which a name gives its centre: short enough to
# read, and too fine to move a coefficient visibly.
_CENTRE_DIGITS = 4


def products(columns: list[Column], powers: Array, n_rows: int) -> list[Column]:
    """One column for each row of `powers`.

    Centring before a product mixes the coefficients, so no factor converts them one by one.
    Expanding the products would lose a lasso's zeros. The centre goes into the name instead.
    """
    factors = [_as_factor(column) for column in columns]
    made = []
    for row in powers:
        if row.sum() == 0:
            made.append(Column("1", "1", (), partial(np.ones, n_rows)))
        elif row.sum() == 1:
            made.append(columns[row.argmax()])
        else:
            made.append(_product([(factors[j], int(row[j])) for j in np.flatnonzero(row)]))
    return made


def bracketed_name(column: Column) -> str:
    """The name, safe to put a power or a suffix after."""
    return f"({column.name})" if column.is_product else column.name


def _as_factor(column: Column) -> Column:
    """The same column as a pure multiple of what it names."""
    if column.shift == 0 or column.scale == 0:
        return column
    centre = column.unscaled(0.0)
    spread = float(np.std(column.numbers())) if np.ptp(column.numbers()) else abs(centre)
    shown = round(centre, _CENTRE_DIGITS - 1 - floor(log10(spread)))
    factor = replace(column, read=lambda: column.numbers() - centre, shift=0.0)
    if shown == 0:
        return factor
    distance = np.format_float_positional(abs(shown), trim="-")
    return replace(
        factor,
        name=f"({column.name} {'-' if shown > 0 else '+'} {distance})",
        is_product=False,
        centred=(*column.centred, column.name),
    )


def _product(factors: list[tuple[Column, int]]) -> Column:
    names = (f"{bracketed_name(c)}^{power}" if power > 1 else c.name for c, power in factors)
    terms = (f"{c.term}^{power}" if power > 1 else c.term for c, power in factors)
    return Column(
        " ".join(names),
        " ".join(terms),
        tuple(dict.fromkeys(source for c, _ in factors for source in c.sources)),
        lambda: prod(c.numbers() ** power for c, power in factors),
        scale=prod(c.scale**power for c, power in factors),
        is_product=True,
        centred=tuple(dict.fromkeys(name for c, _ in factors for name in c.centred)),
        unit_steps=tuple(dict.fromkeys(step for c, _ in factors for step in c.unit_steps)),
    )
