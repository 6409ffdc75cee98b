"""The digests of version 1, by which earlier journals and pickles are found.

This file is frozen: it shares no code that makes a digest with the live version.

Version 1 gave some different things the same digest. What is stored under such a digest
may belong to any of them, so those things have no former digest.
"""

import copyreg
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from skbayes._digest.definitions import (
    attributes_read,
    is_local,
    is_python_ufunc,
    members,
    name_of,
    package_of,
)
from skbayes._digest.objects import FreshClone, has_own_state, slots_of

PLAIN = {type(None), bool, int, float, str}
LIBRARIES = {"numpy", "scipy", "sklearn"}
SETTINGS = {"_metadata_request", "_sklearn_output_config"}
N_OBJECTS, N_ITEMS = 1 << 10, 1 << 16  # in a block of a list, and of an array


def former_digest(value: Any) -> str | None:
    """Return the digest that version 1 gave `value`, if it gave it to nothing else."""
    with suppress(Exception):  # it was ambiguous, or the content cannot be read
        return FormerWalk().hex(value)
    return None


class FormerWalk:
    """One walk of version 1 over an object."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self._path: dict[int, Any] = {}

    def hex(self, value: Any) -> str:
        return self._of(value).hex()[:32]

    def _of(self, value: Any) -> bytes:
        if type(value := _plain(value)) in PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if (key := id(value)) in self._path:
            return b"cycle"
        if key not in self._seen:
            self._path[key], hasher = value, hashlib.sha256()
            try:
                for chunk in self._chunks(value):
                    hasher.update(chunk)
            finally:
                del self._path[key]
            self._seen[key] = value, hasher.digest()
        return self._seen[key][1]

    def _of_or_none(self, value: Any) -> bytes | None:
        with suppress(Exception):
            return self._of(value)
        return None

    def _chunks(self, value: Any) -> Iterator[bytes]:
        kind = type(value)
        if kind in (bytes, bytearray):
            yield from (b"bytes", value)
        elif kind in (np.ndarray, np.memmap):
            yield from self._array_chunks(value)
        elif kind in (list, tuple):
            yield kind.__name__.encode()
            yield from self._item_chunks(value)
        elif kind in (set, frozenset):
            yield from (b"set", *sorted(map(self._of, value)))
        elif kind is dict:
            items = (self._of(k) + self._of(v) for k, v in list(value.items()))
            yield from (b"dict", *sorted(items))
        else:
            bare = value.estimator if kind is FreshClone else value
            yield from (b"object", self._of(self._parts(bare)))

    def _item_chunks(self, items: Sequence[Any]) -> Iterator[bytes]:
        for start in range(0, len(items), N_OBJECTS):
            block = list(map(_plain, items[start : start + N_OBJECTS]))
            is_plain = PLAIN.issuperset(map(type, block))
            yield from [ascii(block).encode()] if is_plain else map(self._of, block)

    def _array_chunks(self, array: Any) -> Iterator[bytes]:
        yield f"array {array.dtype.descr} {array.shape}".encode()
        rows = np.atleast_1d(array)
        step = max(1, N_ITEMS * len(rows) // max(rows.size, 1))
        for block in (
            rows[start : start + step] for start in range(0, len(rows), step)
        ):
            if array.dtype.hasobject:
                yield from self._item_chunks(block.ravel().tolist())
            else:
                yield from _fields(block)

    def _parts(self, value: Any) -> Any:
        if isinstance(value, type):
            check_class(value)
            return "class", _name(value)
        if isinstance(value, ModuleType):
            return "module", value.__name__
        if isinstance(value, re.Pattern):
            return value.pattern, value.flags
        if isinstance(value, np.generic):
            return np.asarray(value)
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if sparse.issparse(value):
            table = value if value.format in ("csr", "csc") else value.tocsr()
            table = table if table.has_sorted_indices else table.sorted_indices()
            return value.format, value.shape, table.data, table.indices, table.indptr
        if hasattr(type(value), "get_params"):
            return self._estimator_parts(value)
        check_other(value)
        return _frame_parts(value) or _pickled_parts(value)

    def _estimator_parts(self, estimator: Any) -> Any:
        state, path = getattr(estimator, "__dict__", {}), list(self._path.values())
        is_fitted = any(n.endswith("_") and not n.startswith("__") for n in state)
        check_estimator(estimator, is_fitted, path, self._of_or_none)
        if not is_fitted:
            state = {name: state[name] for name in SETTINGS & state.keys()}
        return type(estimator), estimator.get_params(deep=False), state


def _plain(value: Any) -> Any:
    if isinstance(value, np.timedelta64):
        refuse_if(isinstance(value.item(), int | None))
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _fields(array: Any) -> Iterator[bytes]:
    if not array.dtype.names:
        yield array.tobytes()
    for name in array.dtype.names or ():
        yield from _fields(array[name])


def _package(thing: Any) -> str:
    return (getattr(thing, "__module__", None) or "").partition(".")[0]


def _name(thing: Any) -> str:
    home = _package(thing) if _package(thing) in LIBRARIES else thing.__module__
    return f"{home or ''}.{thing.__qualname__}"


def _is_library(function: FunctionType) -> bool:
    homes = function.__globals__.get("__name__", "").split(".")[0], _package(function)
    return LIBRARIES.issuperset(homes) and "<" not in function.__qualname__


def _function_parts(function: FunctionType) -> Any:
    check_function(function, _is_library(function))
    if _is_library(function):
        return _name(function)
    closure = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is empty
            closure.append(cell.cell_contents)
    return function.__code__, function.__defaults__, function.__kwdefaults__, closure


def _pickled_parts(value: Any) -> Any:
    kind = type(value)
    reducer = copyreg.dispatch_table.get(
        kind, lambda instance: instance.__reduce_ex__(4)
    )
    if isinstance(reduced := reducer(value), str):
        module, wrapped = (
            getattr(value, n, None) for n in ("__module__", "__wrapped__")
        )
        return module, reduced, wrapped
    state = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
    state += [dict(value)] if isinstance(value, Mapping) else []
    code = [getattr(kind, name, None) for name in ("__call__", "split")]
    own = [
        method
        for method in code
        if isinstance(method, FunctionType) and not _is_library(method)
    ]
    return kind, state, own


def _frame_parts(value: Any) -> Any:
    library, kind = _package(type(value)), type(value).__name__
    if library not in ("pandas", "polars") or kind not in ("DataFrame", "Series"):
        return None
    index, columns = None, [value]
    if library == "pandas":
        index = checked_values(value.index)
    if kind == "DataFrame":
        columns = (
            value.get_columns() if index is None else [c for _, c in value.items()]
        )
    parts = ((c.name, str(c.dtype), _column_parts(c)) for c in columns)
    return library, kind, index, [FormerWalk().hex(part) for part in parts]


def _column_parts(column: Any) -> Any:
    array: Any = getattr(column, "array", None)
    if hasattr(array, "codes"):
        return array.codes, array.categories.to_numpy(), array.ordered
    if hasattr(array, "sp_values"):
        return array.sp_values, array.sp_index.to_int_index().indices, len(array)
    return checked_values(column)


def refuse_if(is_ambiguous: Any) -> None:
    """Raise if version 1 gave other objects the same digest, to withhold it."""
    if is_ambiguous:
        raise LookupError("other objects had the same digest")


def check_class(kind: type) -> None:
    """Refuse a local class with attributes, or whose methods hold values.

    A method holds values in its closure or, except for `__init__`, in its defaults.
    """
    refuse_if(
        is_local(kind)
        and any(
            not isinstance(member, FunctionType)
            or set(member.__code__.co_freevars) - {"__class__"}
            or (name != "__init__" and any(member.__defaults__ or ()))
            for name, member in members(kind).items()
        )
    )


def check_function(function: FunctionType, is_known: bool) -> None:
    """Refuse a function that reads its own attributes, or has a library namesake."""
    name, package = name_of(function), package_of(function)
    if not is_known:
        refuse_if(attributes_read(function))
    elif package != "sklearn":
        modules = [m for n, m in list(sys.modules.items()) if n.startswith(package)]
        found = (getattr(m, "__dict__", {}).get(function.__qualname__) for m in modules)
        namesakes = (f for f in found if isinstance(f, FunctionType))
        homes = {f.__module__ for f in namesakes if name_of(f) == name}
        refuse_if(len(homes) > 1)


def check_estimator(
    estimator: Any, is_fitted: bool, path: list[Any], read: Any
) -> None:
    """Refuse an estimator with learned state that version 1 did not read."""
    if is_fitted:
        refuse_if(slots_of(estimator))
    else:
        refuse_if(has_own_state(estimator, [*path, estimator], read))


def check_other(value: Any) -> None:
    """Refuse an object whose pickle leaves out a function, or attributes."""
    refuse_if(is_python_ufunc(value))
    refuse_if(
        isinstance(value, np.ndarray)
        and package_of(type(value)) != "numpy"
        and type(value).__reduce__ is np.ndarray.__reduce__
        and bool(getattr(value, "__dict__", None))
    )


def checked_values(column: Any) -> Any:
    """Convert a column, unless that may have merged two values."""
    values, dtype = column.to_numpy(), str(column.dtype).lower()
    if isinstance(column.dtype, np.dtype):
        return values
    refuse_if("dictionary<" in dtype)  # the order of its categories was lost
    if dtype == "time":  # Python's times have no nanoseconds
        refuse_if((column.to_physical() % 1000).max())
    if re.search("float|double", dtype):  # a null became NaN
        refuse_if(any(np.isnan(part).any() for part in _floats(values)))
    if "int" in dtype:  # beside a null, integers became floats
        refuse_if(any((abs(part) >= 2**53).any() for part in _floats(values)))
    return values


def _floats(value: Any) -> Iterator[Any]:
    """Yield the floats in a converted column, which may be nested."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O":
        for item in value:
            yield from _floats(item)
    elif np.asarray(value).dtype.kind == "f":
        yield np.asarray(value)
