"""Functions that sample, copy and convert the rows of any kind of input."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import indexable

from skbayes._rows import count_rows, rows_of
from skbayes._thread_warnings import noted_warnings
from skbayes._typing import Array

MAX_ROWS = 1_000
MAX_CELLS = 2**22  # a sparse target is cut to the first columns that fit this size


def thin_out(rows: Array) -> Array:
    """Return at most MAX_ROWS of `rows`, the same ones every time."""
    if len(rows) <= MAX_ROWS:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, MAX_ROWS, replace=False))


def take_rows(X: Any, rows: Array) -> Any:
    """Return a copy of these rows, in the container that they came in."""
    if is_array_api(X) and hasattr(X, "__array_namespace__"):
        xp = X.__array_namespace__()
        return xp.take(X, xp.asarray(rows.tolist(), device=X.device), axis=0)
    (X,) = indexable(X)
    return rows_of(X, rows)


def thinned(X: Any) -> Any:
    """Return at most MAX_ROWS rows of `X`, in main memory."""
    if X is not None and count_rows(X) > MAX_ROWS:
        X = take_rows(X, thin_out(np.arange(count_rows(X))))
    return to_host(X)


def is_array_api(X: Any) -> bool:
    """Tell whether `X` is an array of another library than NumPy, on any device."""
    is_array = hasattr(type(X), "__dlpack__") and hasattr(X, "device")
    return is_array and not isinstance(X, np.ndarray)


def to_host(X: Any) -> Any:
    """Return an array API array as a NumPy copy, and anything else as it is."""
    if not is_array_api(X):
        return X
    # Naming the device needs NumPy 2.1, and an array library that is as recent.
    for convert in (partial(np.from_dlpack, device="cpu"), np.from_dlpack):
        with suppress(TypeError, ValueError, BufferError, RuntimeError):
            return convert(X).copy()
    if hasattr(X, "detach"):  # PyTorch
        return X.detach().cpu().numpy().copy()
    return X.get() if hasattr(X, "get") else np.array(X)  # CuPy has get


def as_table(y: Any) -> Array | None:
    """Return `y` with a column for each output, or None if it has no such form."""
    if y is None or not count_rows(y):
        return None
    if sparse.issparse(y):
        return y.tocsr()[:, : max(MAX_CELLS // count_rows(y), 1)].toarray()
    with suppress(ValueError):  # ragged rows
        return np.asarray(to_host(y)).reshape(count_rows(y), -1)
    return None


@contextmanager
def quietly() -> Iterator[None]:
    """Hide a dry run's warnings, and undo its draws from the global generator."""
    # Some steps have no seed to set, such as SelectKBest(mutual_info_classif).
    state = np.random.get_state()
    try:
        with noted_warnings([], shown=False), np.errstate(all="ignore"):
            yield
    finally:
        np.random.set_state(state)
