"""A snapshot gives an array back as it was, with its layout, whatever its size."""

import mmap

import numpy as np
import pytest
from skbayes._fitting.snapshots import Contents, Snapshot

LAYOUTS = {
    "rows": lambda array: array,
    "columns": np.asfortranarray,
    "gaps": lambda array: array[:, :-1],
    "reversed": lambda array: array[::-1],
    "flat": np.ravel,
    "dates": lambda array: (array * 1000).astype("datetime64[s]"),
}


@pytest.mark.parametrize(("n_rows", "is_large"), [(5, False), (70_000, True)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_array_comes_back_unchanged(layout, n_rows, is_large):
    array = LAYOUTS[layout](np.random.default_rng(0).random((n_rows, 10)))
    snapshot, expected = Snapshot(Contents(array)), array.copy()
    array[...] = snapshot.restore()[...] = 0
    restored = snapshot.restore()
    np.testing.assert_array_equal(restored, expected, strict=True)
    assert restored.strides == array.strides
    (kept,) = snapshot._parts.values()
    assert isinstance(kept.base, mmap.mmap) == is_large
