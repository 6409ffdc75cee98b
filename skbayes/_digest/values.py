"""Plain values, which a journal holds as they are, and long lists of them as bytes."""

import io
import pickle
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np

from skbayes._digest.definitions import package_of

PLAIN_TYPES = frozenset({type(None), bool, int, float, str})
NUMPY_SCALARS = (np.number, np.bool_, np.str_)
# The types whose pickles depend on nothing but their value.
SCALARS = PLAIN_TYPES | {bytes, complex, date, datetime, time, timedelta, Decimal}
PANDAS_SCALARS = {"NAType", "NaTType", "Period", "Timedelta", "Timestamp"}
MAX_JOINED_BYTES = 1 << 22
MAX_DEPTH = 6  # a list may contain itself


def plain(value: Any) -> Any:
    """Return a NumPy scalar as the built-in value that it stands for."""
    # NumPy counts a duration as an integer, and `item` may drop its unit.
    if isinstance(value, NUMPY_SCALARS) and not isinstance(value, np.timedelta64):
        return value.item()
    return value


def is_opaque(value: Any) -> bool:
    """Whether `value` is neither None nor a boolean, a number or a string."""
    return type(plain(value)) not in PLAIN_TYPES


def packed(items: list[Any], depth: int = 0) -> Iterable[bytes] | None:
    """Return bytes that stand for `items`, or None if they are not regular data."""
    kinds = set(map(type, items))
    if any(issubclass(kind, NUMPY_SCALARS) for kind in kinds):
        items = list(map(plain, items))
        kinds = set(map(type, items))
    if all(map(_is_scalar, kinds)):
        return [_pickled(items)]
    if len(kinds) > 1 or depth == MAX_DEPTH:
        return None
    (kind,) = kinds
    if kind is np.ndarray:
        return _packed_arrays(items)
    if kind is dict:
        return _packed_dicts(items, depth)
    if kind in (list, tuple):
        content = packed(list(chain.from_iterable(items)), depth + 1)
        outline = _pickled((kind.__name__, list(map(len, items))))
        return content and chain([outline], content)
    return None


def _is_scalar(kind: type) -> bool:
    is_from_pandas = package_of(kind) == "pandas"
    return kind in SCALARS or (is_from_pandas and kind.__name__ in PANDAS_SCALARS)


def _packed_arrays(arrays: list[Any]) -> Iterable[bytes] | None:
    dtypes = {array.dtype for array in arrays}
    if len(dtypes) > 1 or arrays[0].dtype.char not in "?bBhHiIlLqQefdFD":
        return None
    outline = _pickled((arrays[0].dtype.str, [array.shape for array in arrays]))
    content = map(np.ndarray.tobytes, arrays)
    are_small = sum([array.nbytes for array in arrays]) < MAX_JOINED_BYTES
    return [outline, b"".join(content)] if are_small else chain([outline], content)


def _packed_dicts(dicts: list[Any], depth: int) -> Iterable[bytes] | None:
    if set(map(type, chain.from_iterable(dicts))) - {str}:
        return None
    keys = list(map(sorted, dicts))
    values = [
        mapping[key] for mapping, own in zip(dicts, keys, strict=True) for key in own
    ]
    content = packed(values, depth + 1)
    return content and chain([_pickled(("dict", keys))], content)


def _pickled(value: Any) -> bytes:
    file = io.BytesIO()
    pickler = pickle.Pickler(file, protocol=4)
    pickler.fast = True  # no memo, so identical and equal items pickle alike
    pickler.dump(value)
    return file.getvalue()
