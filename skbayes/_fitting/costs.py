"""What a fitted model costs to ship: the size of its pickle, and its latency."""

import copy
import math
import pickle
import time
from collections.abc import Collection
from types import FunctionType
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from skbayes._rows import rows_of, split
from skbayes._thread_warnings import noted_warnings
from skbayes._validation import warn

COSTS = ("size", "latency")
# A busy machine only ever slows a call down, so the quickest of several is the latency.
MIN_CALLS, MAX_CALLS, ENOUGH_SECONDS = 3, 10, 0.005


def costs_of(
    model: Any, row: Any, names: Collection[str], is_refit: bool = False
) -> dict[str, float]:
    """Measure those of `COSTS` that are named. The latency is for this one `row`.

    A refit's size is that of its very pickle, since that is what users will store.
    """
    size = _pickled_size if is_refit else size_of
    costs = dict.fromkeys(names, math.nan)
    for name in names:
        try:
            costs[name] = size(model) if name == "size" else _latency(model, row)
        except Exception as error:  # which is no failure of the fit
            warn(f"A model's {name} is NaN, as measuring it raised {error!r}.")
    return costs


def size_of(model: Any) -> int:
    """Return the bytes of a model's pickle, with each thing in it counted once."""
    return _RepeatableByteCounter(model).nbytes


def _pickled_size(model: Any) -> int:
    return _ByteCounter(model).nbytes


def row_to_predict(estimator: Any, X: Any, train: Any, test: Any) -> Any:
    """Return the first `test` row, as a model of the `train` rows takes it."""
    if get_tags(estimator).input_tags.pairwise:
        return split(estimator, X, train, test[:1])[1]
    return rows_of(X, test[:1])


def _latency(model: Any, row: Any) -> float:
    times: list[float] = []
    with noted_warnings([], shown=False):  # scoring has shown the same warnings
        while len(times) < (MAX_CALLS if sum(times) < ENOUGH_SECONDS else MIN_CALLS):
            own = copy.deepcopy(row)  # a step may work in place
            started = time.perf_counter()
            model.predict(own)
            times.append(time.perf_counter() - started)
    return min(times)


class _ByteCounter(pickle.Pickler):
    """Counts the bytes of an object's pickle, without keeping them."""

    def __init__(self, value: Any) -> None:
        self.nbytes = 0
        super().__init__(self)
        self.dump(value)

    def write(self, data: Any) -> None:
        self.nbytes += memoryview(data).nbytes

    def reducer_override(self, value: Any) -> Any:
        # Pickle stores code by name, but a worker cannot look up a notebook's names.
        if isinstance(value, type | FunctionType):
            name = f"{value.__module__}.{value.__qualname__}"
            if name.startswith("__main__.") or "<" in name:
                return str, (name,)
        return NotImplemented


class _RepeatableByteCounter(_ByteCounter):
    """Counts equal strings, equal dtypes and views of the same memory only once.

    Pickle writes an object once, but equal objects each time. Which are one object
    depends on whether the data and the estimator were sent to a worker.
    """

    def __init__(self, value: Any) -> None:
        self._firsts: dict[tuple[type, Any], Any] = {}
        super().__init__(value)

    def persistent_id(self, value: Any) -> Any:
        key: Any = value
        if type(value) is np.ndarray:
            key = value.ctypes.data, value.shape, value.strides, value.dtype
        elif not (type(value) is str or isinstance(value, np.dtype)):
            return None
        self.nbytes -= len(pickle.BINPERSID)  # which a plain pickle does not have
        return self._firsts.setdefault((type(value), key), value)
