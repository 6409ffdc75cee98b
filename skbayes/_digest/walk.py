"""The walk that hashes an object, part by part."""

import hashlib
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from skbayes._digest import arrays
from skbayes._digest.definitions import (
    code_parts,
    function_parts,
    is_local,
    is_python_ufunc,
    local_class_parts,
    method_parts,
    name_of,
    python_ufunc_parts,
)
from skbayes._digest.objects import (
    FreshClone,
    estimator_parts,
    has_own_state,
    is_estimator,
    pickled_parts,
    without_traces,
)
from skbayes._digest.tables import arrow_pieces, pandas_pieces, polars_pieces
from skbayes._digest.values import PLAIN_TYPES, packed, plain
from skbayes._typing import Array

BLOCK_OBJECTS = 1 << 10

# A class is read once, so one that counts its own fits does not change by being used.
_local_classes: WeakKeyDictionary[type, list[bytes]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Digested:
    """A stand-in for an object of which only the digest is known."""

    digest: str


def digest(value: Any, kinds: list[Any] | None = None) -> str:
    """Return 32 hex digits that stand for the type and the content of `value`.

    Its classes and functions are added to `kinds`. Raises `TypeError` where the content
    cannot be read, as for an open file.
    """
    if isinstance(value, Digested):
        return value.digest
    try:
        return Walk(kinds).hex(value)
    except Exception as error:  # arbitrary objects raise arbitrary errors
        raise TypeError(f"{type(error).__name__}: {error}") from error


def digest_or_none(value: Any) -> str | None:
    """Return the digest of `value`, or None if it has none."""
    with suppress(TypeError):
        return digest(value)
    return None


class Walk:
    """One walk over an object, which reads each part once and survives cycles."""

    def __init__(self, kinds: list[Any] | None = None) -> None:
        self._kinds = [] if kinds is None else kinds
        # Holding the object keeps its id from being used again.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self._path: dict[int, Any] = {}  # from the root down to what is being read

    def hex(self, value: Any) -> str:
        return self.of(value).hex()[:32]

    def of(self, value: Any) -> bytes:
        value = plain(value)
        if type(value) in PLAIN_TYPES:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) in self._path:
            return b"%d steps up" % list(reversed(self._path)).index(id(value))
        if id(value) not in self._seen:
            hasher = hashlib.sha256()
            self._path[id(value)] = value
            try:
                for chunk in self._chunks(value):
                    hasher.update(chunk)
            finally:
                del self._path[id(value)]
            self._seen[id(value)] = value, hasher.digest()
        return self._seen[id(value)][1]

    def _of_or_none(self, value: Any) -> bytes | None:
        with suppress(Exception):
            return self.of(value)
        return None

    def _chunks(self, value: Any) -> Iterator[bytes]:
        if type(value) in (bytes, bytearray):
            yield b"bytes"
            yield value
        elif type(value) in (np.ndarray, np.memmap):
            yield from self._array_chunks(value)
        elif type(value) in (list, tuple):
            yield type(value).__name__.encode()
            yield from self._item_chunks(value, len(value))
        elif type(value) in (set, frozenset):
            yield b"set"
            yield from sorted(map(self.of, value))
        elif type(value) is dict:
            yield b"dict"
            yield from sorted(self.of(k) + self.of(v) for k, v in self._items(value))
        else:
            yield from self._object_chunks(value)

    def _items(self, mapping: dict[Any, Any]) -> list[tuple[Any, Any]]:
        # Where a cycle is entered must not depend on the order of insertion.
        return sorted(mapping.items(), key=lambda item: self.of(item[0]))

    def _item_chunks(self, items: Sequence[Any], n_in_all: int) -> Iterator[bytes]:
        for start in range(0, len(items), BLOCK_OBJECTS):
            block = list(items[start : start + BLOCK_OBJECTS])
            as_bytes = packed(block) if n_in_all > BLOCK_OBJECTS else None
            if as_bytes is not None:
                yield from as_bytes
                continue
            block = list(map(plain, block))
            if PLAIN_TYPES.issuperset(map(type, block)):
                yield ascii(block).encode()
            else:
                yield from map(self.of, block)

    def _array_chunks(self, array: Array) -> Iterator[bytes]:
        yield f"array {array.dtype.descr} {array.shape}".encode()
        for block in arrays.blocks(array):
            if array.dtype.hasobject:
                yield from self._item_chunks(block.ravel().tolist(), array.size)
            else:
                yield from arrays.without_padding(block)

    def _object_chunks(self, value: Any) -> Iterator[bytes]:
        if isinstance(value, type | FunctionType):
            self._kinds.append(value)
        if isinstance(value, FreshClone):
            yield from self._object_chunks(value.estimator)
        elif (pieces := _table_pieces(value)) is not None:
            yield b"table"
            # Use a new walk for each piece. A walk keeps all that it has read, so this
            # walk would hold a copy of the whole table.
            yield from (Walk(self._kinds).of(piece) for piece in pieces)
        elif isinstance(value, type) and is_local(value):
            yield b"local class"
            yield from self._local_class_chunks(value)
        else:
            yield b"object"
            yield self.of(self._parts(value))

    def _local_class_chunks(self, kind: type) -> list[bytes]:
        if kind not in _local_classes:
            _local_classes[kind] = [
                self._of_or_none(part) or self.of(type(part))
                for part in local_class_parts(kind)
            ]
        return _local_classes[kind]

    def _parts(self, value: Any) -> Any:
        """Break an object into what identifies it."""
        if isinstance(value, type):
            return "class", name_of(value)
        if isinstance(value, ModuleType):
            return "module", value.__name__
        if isinstance(value, FunctionType):
            return function_parts(value)
        if isinstance(value, MethodType):
            return method_parts(value)
        if isinstance(value, CodeType):
            return code_parts(value)
        if is_python_ufunc(value):
            return python_ufunc_parts(value)
        if isinstance(value, re.Pattern):
            return value.pattern, value.flags
        if isinstance(value, np.generic):
            return np.asarray(value)
        if isinstance(value, np.ndarray):
            return arrays.subclass_parts(value)
        if sparse.issparse(value):
            return arrays.sparse_parts(value)
        if is_estimator(value):
            return estimator_parts(value, self._has_own_state(value))
        return arrays.tensor_parts(value) or without_traces(*pickled_parts(value))

    def _has_own_state(self, estimator: Any) -> bool:
        path = [*self._path.values(), estimator]
        return has_own_state(estimator, path, self._of_or_none)


def _table_pieces(value: Any) -> Iterator[Any] | None:
    """Return the pieces of a table or a column, without importing its library."""
    pd, pl, pa = map(sys.modules.get, ("pandas", "polars", "pyarrow"))
    if pd and isinstance(
        value, (pd.DataFrame, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
    ):
        return pandas_pieces(value)
    if pl and isinstance(value, (pl.DataFrame, pl.Series)):
        return polars_pieces(value)
    if pa and isinstance(value, (pa.Table, pa.RecordBatch, pa.ChunkedArray, pa.Array)):
        return arrow_pieces(value)
    return None
