"""libsvm's kernels as whole matrices, with its operations in its order.

X         (n, n_features)  the training rows
A         (m, n_features)  X itself, or the rows that are scored
products  (m, n)           A @ X.T, which serves every kernel and gamma
kernel    (m, n)           which serves every C
"""

import timeit
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn.svm import SVC

from skbayes._typing import Array

BLOCK = 2**16  # values that go from products to kernel at once, in the CPU's cache
MAX_SIDES = 3  # the rows that are fitted, tested, and given a training score
MIN_FEATURES_MIRRORED = 150  # with fewer, a product is more quickly made than copied
N_TIMED = 200  # rows, and features at the most, of the fits that time libsvm


class Matrices:
    """The matrices between the rows of `X` and other rows, each built once.

    `X` is a private copy, which nothing may change. They take at most `nbytes`.
    """

    def __init__(self, X: Array, nbytes: int) -> None:
        self.X, self.nbytes = X, nbytes
        self._built: list[tuple[Array, Array]] = []

    def of(self, A: Array, build: Callable[[Array], Array]) -> Array:
        for rows, matrix in self._built:
            if are_equal(rows, A):
                return matrix
        matrix = build(A)
        if len(self._built) < MAX_SIDES:
            self._built.append((A if A is self.X else A.copy(), matrix))
        return matrix


def are_equal(A: Array, B: Array) -> bool:
    return A is B or np.array_equal(A, B)


def gamma_of(svm: Any, X: Array) -> float:
    """Return the factor that an SVM puts on products or squared distances."""
    if svm.kernel == "linear":
        return 1.0
    if svm.gamma == "scale":
        variance = X.var()
        return 1.0 / (X.shape[1] * variance) if variance else 1.0
    return 1.0 / X.shape[1] if svm.gamma == "auto" else float(svm.gamma)


def squared_norms(A: Array) -> Array:
    # A stack of dot products rounds as libsvm does, which `einsum` would not.
    return np.matmul(A[:, None, :], A[:, :, None]).ravel()


def products_of(A: Array, X: Array) -> Array:
    """Return `A @ X.T`, in which equal rows have equal products, as in libsvm.

    BLAS rounds a product differently depending on its position in the matrix. That
    would break ties, and give a row a nonzero distance from its own copy.
    """
    # Given one array twice, NumPy computes half of the result and mirrors it.
    products = A @ (X.copy() if A is X and X.shape[1] < MIN_FEATURES_MIRRORED else X).T
    firsts = _first_equals(X if A is X else np.vstack([X, A]))
    in_X, in_A = firsts[: len(X)], firsts[-len(A) :]
    (rows,) = np.nonzero(in_A < len(X))
    products[rows, in_A[rows]] = squared_norms(X)[in_A[rows]]
    (repeats,) = np.nonzero(in_X != np.arange(len(X)))
    for row in products if len(repeats) else ():
        row[repeats] = row[in_X[repeats]]
    seen: dict[int, int] = {}
    for number, first in enumerate(in_A.tolist()):
        if (twin := seen.setdefault(first, number)) != number:
            products[number] = products[twin]
    return products


def _first_equals(X: Array) -> Array:
    """Return, for each row, the position of the first row that equals it."""
    firsts: dict[bytes, int] = {}
    keys = ((row + 0.0).tobytes() for row in X)  # which turns -0.0 into 0.0
    return np.array([firsts.setdefault(key, i) for i, key in enumerate(keys)])


def kernel_of(
    X: Array,
    svm: Any,
    products_of: Callable[[Array], Array],
    A: Array,
    is_in_place: bool,
) -> Array:
    """Return the "rbf" or "poly" kernel of an SVM whose gamma is a number."""
    products = products_of(A)
    kernel = products if is_in_place else np.empty_like(products)
    row_norms, column_norms = squared_norms(A), squared_norms(X)
    n_rows = max(BLOCK // len(X), 1)
    with np.errstate(all="raise", under="ignore"):
        for start in range(0, len(A), n_rows):
            block = slice(start, start + n_rows)
            if svm.kernel == "rbf":
                distances = row_norms[block, None] + column_norms
                distances -= 2 * products[block]
                distances *= -svm.gamma
                np.exp(distances, out=kernel[block])
            else:
                base = svm.gamma * products[block] + svm.coef0
                kernel[block] = _power(base, svm.degree)
    return kernel


def _power(base: Array, degree: int) -> Array:
    """Return `base ** degree` by repeated squaring, which overwrites `base`."""
    result = np.ones_like(base)
    while degree > 0:
        degree, is_odd = divmod(degree, 2)
        if is_odd:
            result *= base
        if degree:
            base *= base
    return result


def seconds_for_a_value(kernel: str, n_features: int) -> Array:
    """Return how much longer libsvm takes to compute a value than to read it.

    The result has the seconds for fitting and for predicting. It decides nothing, and
    only lets the results report the time that an SVM would take without a matrix.
    """
    narrow, wide = _seconds(kernel, 1), _seconds(kernel, N_TIMED)
    computing = narrow + np.maximum(wide - narrow, 0) * (n_features - 1) / (N_TIMED - 1)
    return np.maximum(computing - _seconds("precomputed", N_TIMED), 0) / N_TIMED**2


@cache
def _seconds(kernel: str, n_features: int) -> Array:
    X = np.random.default_rng(0).random((N_TIMED, n_features))
    y = np.arange(N_TIMED) % 2
    # With so small a C, every row is a support vector.
    model = SVC(kernel=kernel, C=1e-9, random_state=0)
    calls = partial(model.fit, X, y), partial(model.predict, X)
    return np.array([min(timeit.repeat(call, number=1, repeat=3)) for call in calls])
