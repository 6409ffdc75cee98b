"""Where the rows of a table lie in the space, from their parameters alone.

places  (n_rows, n_varying)  for each parameter that varies: a number's position in
                             [0, 1], or a negative code for a value without order

The space itself is not used, so that a reader of a journal, which has only the rows,
gets the same estimates as the search. It also gives a place to a row outside the space.
"""

import os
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
    column[is_ordered] = _positions(distinct)[ranks]
    codes: dict[str, int] = {}
    for row in np.flatnonzero(~is_ordered):
        column[row] = -codes.setdefault(repr(values[row]), len(codes) + 1)
    return column


def _positions(numbers: Array) -> Array:
    by_rank = (np.arange(len(numbers)) + 0.5) / max(len(numbers), 1)
    if len(numbers) < 3 or not os.environ.get("BLEND"):
        return by_rank
    scales = [numbers] + ([np.log(numbers)] if numbers[0] > 0 else [])
    scaled = [np.interp(s, s[[0, -1]], by_rank[[0, -1]]) for s in scales]
    return (min(scaled, key=lambda s: abs(s - by_rank).sum()) + by_rank) / 2
