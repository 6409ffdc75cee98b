"""The sizes of the training folds: their rows, in all and in each class."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from skbayes._defaults.samples import as_table, quietly, to_host
from skbayes._typing import Array
from skbayes._validation import warn


@dataclass(frozen=True)
class Sizes:
    """The row count of the smallest training fold, and each fold's class counts."""

    rows: int
    counts: frozenset[tuple[int, ...]] = frozenset()


def training_folds(cv: Any, X: Any, y: Any, n_rows: int, stratify: bool) -> list[Array]:
    """Return the rows of each training fold."""
    splitter = check_cv(cv, y, classifier=stratify)
    try:
        with quietly():
            trains = list(_split(splitter, X, y))
    except (ValueError, TypeError) as error:
        warn(
            f"cv={splitter!r} cannot split this data ({error}), so the default space "
            "assumes training folds of half the rows. Pass the folds themselves, as "
            "in cv=list(cv.split(X, y, groups)).",
        )
        trains = []
    # Indexing turns boolean masks into positions.
    rows = np.arange(n_rows)
    return [rows[train] for train in trains if len(train)] or [rows[::2]]


def _split(splitter: Any, X: Any, y: Any) -> Iterator[Array]:
    # Splitting must neither advance the user's generator nor vary between calls.
    if hasattr(splitter, "random_state"):
        splitter = copy.deepcopy(splitter)
        if splitter.random_state is None:
            splitter.random_state = 0
    return (np.asarray(to_host(train)) for train, _ in splitter.split(X, y))


def class_codes(y: Any) -> list[Array]:
    """Return each output of `y`, with its classes numbered from 0."""
    table = as_table(y)
    if table is None:
        return []
    sortable = table.astype(str) if table.dtype == object else table
    return [np.unique(column, return_inverse=True)[1] for column in sortable.T]


def sizes_of(trains: list[Array], outputs: list[Array]) -> Sizes:
    """Measure the training folds, given the `class_codes` of a classifier's target."""
    counts = {
        tuple(int(n) for n in np.bincount(codes[train]) if n)
        for codes in outputs
        for train in trains
    }
    return Sizes(max(1, min(map(len, trains))), frozenset(counts - {()}))


def smallest(sizes: list[Sizes]) -> Sizes:
    """Return the sizes of several training folds taken together."""
    counts = frozenset(counts for fold in sizes for counts in fold.counts)
    return Sizes(min(fold.rows for fold in sizes), counts)


def hardest(trains: list[Array], outputs: list[Array], n: int) -> list[Array]:
    """Return `n` folds: the one with the rarest class, then the smallest others."""

    def rarest(train: Array) -> int:
        return min(map(min, sizes_of([train], outputs).counts), default=0)

    first = min(trains, key=rarest)
    return [first, *sorted((t for t in trains if t is not first), key=len)][:n]
