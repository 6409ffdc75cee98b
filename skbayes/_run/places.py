"""Where the rows of a table lie in the space, from their parameters alone.

places  (n_rows, n_varying)  for each parameter that varies: a number's rank, scaled
                             to [0, 1], or a negative code for a value without order

The space itself is not used, so that a reader of a journal, which has only the rows,
gets the same estimates as the search. It also gives a place to a row outside the space.
"""

from collections.abc import Sequence

import numpy as np

from skbayes._space.axes import is_number
from skbayes._typing import Array, Params


def places_of(rows: Sequence[Params]) -> Array:
    """Return the places of `rows`, whose values are plain data."""
    names = sorted({name for params in rows for name in params})
    columns = [_column([params.get(name, ...) for params in rows]) for name in names]
    varying = [column for column in columns if column.min() < column.max()]
    return np.reshape(varying, (len(varying), len(rows))).T


def _column(values: list[object]) -> Array:
    numbers = np.array([v if is_number(v) else np.nan for v in values], dtype=float)
    is_ordered, column = np.isfinite(numbers), np.empty(len(values))
    distinct, ranks = np.unique(numbers[is_ordered], return_inverse=True)
    column[is_ordered] = (ranks + 0.5) / max(len(distinct), 1)
    codes: dict[str, int] = {}
    for row in np.flatnonzero(~is_ordered):
        column[row] = -codes.setdefault(repr(values[row]), len(codes) + 1)
    return column
