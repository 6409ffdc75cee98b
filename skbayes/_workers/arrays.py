"""Pickles that leave their large arrays in one file, to be memory-mapped.

joblib gives each array a file of its own, and each map holds its file open.
"""

import io
import mmap
import pickle
from collections.abc import Callable
from functools import cached_property
from typing import IO, Any

import numpy as np

from skbayes._workers.loky import reduce_if_mapped

ALIGNMENT = 64  # bytes; BLAS may crash on arrays that are not aligned

Mapped = np.memmap | mmap.mmap


def _stored_array(*place: Any) -> Any:
    """A placeholder in a pickle, which `Unpickler` replaces by `_Views.at`."""
    raise NotImplementedError


class ArrayWriter:
    """A source of pickling `reducers` that put arrays of over `max_nbytes` in a file.

    `open_file` is called for the first such array. For a reader on this machine, an
    array that is mapped already stays where it is.
    """

    def __init__(
        self, open_file: Callable[[], IO[bytes]], max_nbytes: float, is_local: bool
    ) -> None:
        self._open_file, self._max_nbytes = open_file, max_nbytes
        self._is_local = is_local
        # Each array is kept, so that no other can take its id.
        self._written: dict[int, tuple[Any, np.ndarray]] = {}

    @cached_property
    def _file(self) -> IO[bytes]:
        return self._open_file()

    @property
    def reducers(self) -> dict[type, Any]:
        return {np.ndarray: self._reduce, np.memmap: self._reduce}

    def _reduce(self, array: np.ndarray) -> Any:
        if self._is_local and (reduced := reduce_if_mapped(array)):
            return reduced
        if array.dtype.hasobject or array.nbytes <= self._max_nbytes:
            return np.asarray(array).__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        if id(array) not in self._written:
            self._written[id(array)] = self._write(array), array
        return _stored_array, self._written[id(array)][0]

    def _write(self, array: np.ndarray) -> tuple[Any, ...]:
        order: Any = "F" if np.isfortran(array) else "C"
        self._file.write(bytes(-self._file.tell() % ALIGNMENT))
        offset = self._file.tell()
        self._file.write(array.ravel(order).view(np.uint8).data)
        self._file.flush()
        return offset, array.shape, array.dtype, order


class Unpickler(pickle.Unpickler):
    """An unpickler that finds stored arrays in a file, mapped on demand."""

    def __init__(self, pickled: bytes, map_file: Callable[[], Mapped]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._views = _Views(map_file)

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._views.at if found is _stored_array else found


class _Views:
    """The arrays in one file, as views of a single map."""

    def __init__(self, map_file: Callable[[], Mapped]) -> None:
        self._map_file = map_file

    @cached_property
    def _whole(self) -> Any:
        return self._map_file()

    def at(self, offset: int, shape: Any, dtype: Any, order: Any) -> np.ndarray:
        whole = self._whole
        if not isinstance(whole, np.memmap):
            return np.ndarray(shape, dtype, whole, offset, order=order)
        # A memmap in its own right, which joblib can pass on to nested workers.
        array = np.ndarray.__new__(
            np.memmap, shape, dtype, whole.base, offset, order=order
        )
        vars(array).update(vars(whole), offset=offset)
        return array
