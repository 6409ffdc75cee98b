"""What libsvm takes for a value of its kernel, timed once in a process.

This decides nothing. It lets the table say what an SVM would take without a matrix.
"""

import timeit
from functools import cache, partial

import numpy as np
from sklearn.svm import SVC

from skbayes._typing import Array

SIZE = 200  # rows, and features at the most


def seconds_for_a_value(kernel: str, n_features: int) -> Array:
    """Return how much longer one takes to compute than to read: to fit, to predict."""
    narrow, wide = _seconds(kernel, 1), _seconds(kernel, SIZE)
    computing = narrow + np.maximum(wide - narrow, 0) * (n_features - 1) / (SIZE - 1)
    return np.maximum(computing - _seconds("precomputed", SIZE), 0) / SIZE**2


@cache
def _seconds(kernel: str, n_features: int) -> Array:
    X, y = np.random.default_rng(0).random((SIZE, n_features)), np.arange(SIZE) % 2
    # With so small a C, every row is a support vector.
    model = SVC(kernel=kernel, C=1e-9, random_state=0)
    calls = partial(model.fit, X, y), partial(model.predict, X)
    return np.array([min(timeit.repeat(call, number=1, repeat=3)) for call in calls])
