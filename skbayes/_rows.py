"""Count and take the rows of any data that scikit-learn accepts."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils import get_tags, indexable

from skbayes._compat import private, safe_indexing


def count_rows(X: Any) -> int:
    (X,) = indexable(X)
    return X.shape[0] if hasattr(X, "shape") else len(X)


def rows_of(X: Any, rows: Any) -> Any:
    if type(X) is np.ndarray and type(rows) is np.ndarray and rows.dtype.kind == "i":
        return X[rows]  # quicker than the type checks of `safe_indexing`
    return None if X is None else safe_indexing(X, rows)


def indices_for(X: Any, rows: Any) -> Any:
    """Return a fold's train or test rows as an index array on the device of `X`."""
    if not get_config()["array_api_dispatch"]:
        return np.asarray(rows)
    library, _, device = private("sklearn.utils._array_api:get_namespace_and_device")(X)
    return library.asarray(rows, device=device)


def split(estimator: Any, X: Any, train: Any, test: Any) -> list[Any]:
    """Return X_train and X_test. A pairwise `X` keeps only the `train` columns."""
    if get_tags(estimator).input_tags.pairwise:
        side_of = private("sklearn.utils.metaestimators:_safe_split")
        return [side_of(estimator, X, None, side, train)[0] for side in (train, test)]
    return [rows_of(X, train), rows_of(X, test)]
