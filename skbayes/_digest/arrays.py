"""The content of dense and sparse arrays, whatever their layout in memory."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from skbayes._typing import Array

BLOCK_ITEMS = 1 << 16
X87_MANTISSA_BITS, X87_BYTES = 63, 10


def blocks(array: Array) -> Iterator[Array]:
    """Yield a few rows at a time, so that the data is never copied whole."""
    rows = np.atleast_1d(array)
    step = max(1, BLOCK_ITEMS * len(rows) // max(rows.size, 1))
    for start in range(0, len(rows), step):
        yield rows[start : start + step]


def without_padding(array: Array) -> Iterator[bytes]:
    """Yield the bytes of the values, without those between them, which are random."""
    if array.dtype.names:
        for name in array.dtype.names:
            yield from without_padding(array[name])
    elif array.dtype.char in "gG" and np.finfo(array.dtype).nmant == X87_MANTISSA_BITS:
        raw = np.frombuffer(array.tobytes(), np.uint8)
        yield raw.reshape(-1, array.real.itemsize)[:, :X87_BYTES].tobytes()
    else:
        yield array.tobytes()


def subclass_parts(array: Any) -> Any:
    """Return the values and the attributes of an instance of a subclass of ndarray."""
    attributes: Any = getattr(array, "__dict__", {})
    if isinstance(array, np.ma.MaskedArray):
        # The values under the mask count, since most estimators ignore the mask.
        # Reading `fill_value` stores it, so read that of a view.
        attributes = np.ma.getmaskarray(array), array.view().fill_value
    elif isinstance(array, np.matrix):
        attributes = None  # a matrix has only a flag, which indexing sets
    return type(array), np.asarray(array), attributes


def tensor_parts(value: Any) -> Any:
    """Return the content of another library's array if NumPy can see it, or None."""
    if hasattr(type(value), "__dlpack__"):
        with suppress(Exception):  # on a GPU, or of a dtype that NumPy lacks
            attributes = getattr(value, "__dict__", {})
            return type(value), str(value.device), np.from_dlpack(value), attributes
    return None


def sparse_parts(matrix: Any) -> Any:
    """Return a sparse matrix in canonical form. Stored zeros count."""
    table = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    if not table.has_canonical_format:  # a fit may make the data canonical in place
        table = table.copy()
        table.sum_duplicates()
    data, indices = table.data[: table.nnz], table.indices[: table.nnz]
    if type(matrix).__name__.endswith("_array"):  # SciPy 1.10 has no `sparray`
        # Digest the indices in their own dtype. Unlike a sparse matrix, a sparse array
        # keeps 64-bit indices when it is split into folds, and some estimators refuse
        # those.
        return "array", matrix.format, matrix.shape, data, indices, table.indptr
    kind = np.int32 if max(table.nnz, *table.shape) < 2**31 else np.int64
    indices, indptr = (a.astype(kind, copy=False) for a in (indices, table.indptr))
    return matrix.format, matrix.shape, data, indices, indptr
