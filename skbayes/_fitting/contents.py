"""One pass over any object, which gives its checksum, its size and the code it holds.

The pass is a pickling whose output is thrown away. Nothing is ever restored from it,
since a copy may differ from the original: a set comes back in another order.
"""

import math
import pickle
import time
import zlib
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

CHUNK = 2**18  # bytes that are read between two looks at the clock
STREAM_EXPANSION = 4  # how much larger Python objects are than their pickle


class Contents(pickle.Pickler):
    """What an object holds. Reading it raises `TimeoutError` after `seconds`.

    `checksum` shows whether the object was modified; a copy may have another checksum.
    `code` lists the classes, functions and modules that the object refers to.
    """

    def __init__(self, value: Any, seconds: float = math.inf) -> None:
        self.checksum = self.nbytes = 0
        self.code: list[Any] = []
        self._bases: set[int] = set()
        self._deadline = time.perf_counter() + seconds
        super().__init__(self, 5, buffer_callback=self._read_array)
        try:
            self.dump(value)
        finally:
            self.clear_memo()

    def write(self, data: Any) -> None:
        self._read(memoryview(data), STREAM_EXPANSION)

    def _read_array(self, buffer: pickle.PickleBuffer) -> None:
        self._read(buffer.raw(), 1)

    def _read(self, data: memoryview, expansion: int) -> None:
        for start in range(0, len(data), CHUNK):
            if self.nbytes >= CHUNK and time.perf_counter() > self._deadline:
                raise TimeoutError
            chunk = data[start : start + CHUNK]
            self.checksum = zlib.crc32(chunk, self.checksum)
            self.nbytes += expansion * len(chunk)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType | ModuleType):
            if value is tuple:  # the placeholder that this method returns
                return NotImplemented
            self.code.append(value)
            return tuple, ([id(value)],)
        if sparse.issparse(value) and value.format in ("csr", "csc"):
            # Reading a sparse matrix may sort its entries in place. So take the sum of
            # their bits, which does not depend on the order.
            self.nbytes += value.data.nbytes + value.indices.nbytes
            bits = value.data.view(f"u{min(value.data.itemsize, 4)}")
            return tuple, ([value.shape, int(bits.sum())],)
        base = value.base if isinstance(value, np.ndarray) else None
        if isinstance(base, np.ndarray) and id(base) not in self._bases:
            self._bases.add(id(base))  # a view keeps its whole base array alive
            self.nbytes += max(base.nbytes - value.nbytes, 0)
        return NotImplemented
