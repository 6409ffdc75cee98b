"""The folds of a search."""

from typing import Any

from skbayes._store.stored_folds import Folds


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
