"""The folds' rows as a journal's header has them: see docs/reference/formats.md.

The steps between row numbers are mostly small, so that they compress well.
"""

import base64
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from skbayes._typing import Array

Folds = list[tuple[Any, Any]]


def folds_digest(folds: Folds, digest: Callable[[Any], str | None]) -> str | None:
    return digest([digest(list(map(_indices, fold))) for fold in folds])


def _indices(side: Any) -> Array:
    """Return one side of a fold as an array of one type, whatever the splitter gave."""
    rows = np.asarray(side)
    return rows if rows.dtype == bool else rows.astype(np.int64, copy=False)


def encoded_folds(folds: Folds) -> list[list[dict[str, Any]]]:
    return [[_encoded(np.asarray(side)) for side in fold] for fold in folds]


def decoded_folds(stored: list[Any]) -> list[tuple[Array, Array]]:
    return [(_decoded(train), _decoded(test)) for train, test in stored]


def _encoded(rows: Array) -> dict[str, Any]:
    steps: Array = np.diff(rows.astype(np.int64, copy=False), prepend=0)
    steps = np.where(steps < 0, ~(steps << 1), steps << 1)  # the sign in bit 0
    width = np.min_scalar_type(steps.max(initial=0)).itemsize
    planes = steps.astype(f"<u{width}").view(np.uint8).reshape(-1, width).T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()
    return {"mask": bool(rows.dtype == bool), "width": width, "steps": text}


def _decoded(side: Any) -> Array:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(side["steps"])), np.uint8)
    width = side["width"]
    steps = (
        planes.reshape(width, -1).T.copy().view(f"<u{width}").ravel().astype(np.int64)
    )
    rows = np.cumsum(np.where(steps & 1, ~(steps >> 1), steps >> 1))
    return rows.astype(bool) if side["mask"] else rows
