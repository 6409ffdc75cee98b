"""The folds of a search: splitting the data, and the form in which they are stored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skbayes._fitting.job import Folds
from skbayes._typing import Array


def split(cv: Any, X: Any, y: Any, split_params: dict[str, Any]) -> Folds:
    """Split the data, once, with the checks that `GridSearchCV` makes."""
    n_splits = cv.get_n_splits(X, y, **split_params)
    folds = list(cv.split(X, y, **split_params))
    if len(folds) != n_splits:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {n_splits} splits, got {len(folds)}"
        )
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? "
            "Were there no candidates?"
        )
    return folds


def folds_digest(folds: Folds, digest: Callable[[Any], str | None]) -> str | None:
    return digest([digest(list(map(_indices, fold))) for fold in folds])


def _indices(side: Any) -> Array:
    indices = np.asarray(side)
    return indices if indices.dtype == bool else indices.astype(np.int64, copy=False)
