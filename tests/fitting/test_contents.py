"""A checksum follows an object's content, and gives up where that takes too long."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from skbayes._fitting.contents import Contents

TABLE = np.random.default_rng(0).random((50, 6))


@pytest.mark.parametrize(
    "make",
    [
        np.copy,
        np.asfortranarray,
        lambda table: table.copy()[::-1, ::2],
        lambda table: table.astype(object),
        lambda table: sparse.csr_matrix(table),
        lambda table: pd.DataFrame(table.copy()),
    ],
)
def test_a_single_write_changes_the_checksum(make):
    table = make(TABLE)
    before = Contents(table).checksum
    assert Contents(table).checksum == before
    getattr(table, "iloc", table)[3, 2] = 7.0
    assert Contents(table).checksum != before


def test_sorting_a_sparse_matrix_is_no_change():
    matrix = sparse.csr_matrix(([1.0, 2.0, 3.0], [2, 0, 1], [0, 3]))
    before = Contents(matrix).checksum
    matrix.sort_indices()
    assert matrix.data.tolist() == [2, 3, 1] and Contents(matrix).checksum == before


def test_a_view_counts_with_all_that_it_keeps_alive():
    whole = np.zeros((1000, 100))
    assert Contents(whole[:10]).nbytes == pytest.approx(whole.nbytes, rel=0.01)


def test_only_a_large_object_runs_out_of_time():
    assert Contents(TABLE, seconds=-1).checksum == Contents(TABLE).checksum
    for large in (np.zeros(10**6), [f"word{n}" for n in range(10**5)]):
        with pytest.raises(TimeoutError):
            Contents(large, seconds=-1)
