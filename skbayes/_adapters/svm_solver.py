"""An SVM's kernel from one matrix product, in place of libsvm's one pair at a time.

The two round differently, and a seeded search has to repeat. So the choice between them
follows from the data and the grid alone: never from the clock, the cache or `n_jobs`.
"""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import validate_data

from skbayes._adapters.base import Submodel, Training
from skbayes._adapters.kernel_matrix import (
    BLOCK,
    Matrices,
    are_equal,
    gamma_of,
    kernel_of,
    products_of,
    seconds_for_a_value,
    squared_norms,
)
from skbayes._compat import private
from skbayes._typing import Array

NO_GAIN = "is as quick without a matrix"
MIN_ROWS, MIN_ROWS_OR_FEATURES = 200, 500  # below, a fit is mostly overhead
# Below this, libsvm computes a kernel value about as fast as it reads one.
MIN_FEATURES_TIMES_CONSUMERS = 24
# libsvm computes only the columns of its support vectors, but more slowly. A matrix
# pays if all of its consumers together would compute this share of it.
MIN_SHARE_COMPUTED = 0.3
# What using the matrix costs each consumer, as the share of the matrix that libsvm
# could compute in the same time.
SHARE_READ = 0.05
MIN_FEATURES_KEPT = 50  # with fewer, products are as quickly made as read
# The surrogate model seldom proposes the same gamma again, and fresh memory is slow to
# fill. So unless the whole grid is run, a kernel is kept only if at least this many
# consumers are expected.
MIN_EXPECTED_CONSUMERS = 8
MAX_MAGNITUDE = 1e5  # of gamma |x|²: rounding then moves a kernel value by under 1e-10


def _take_solution(svm: Any, solver: Any, X: Array, gamma: float) -> None:
    """Leave `svm` fitted to `X`, given a `solver` that was fitted to its kernel."""
    vars(svm).update({**vars(solver), **vars(svm)})  # `svm`'s own attributes win
    svm.support_vectors_ = X[solver.support_]
    svm.shape_fit_ = X.shape
    svm._gamma = gamma


def _dual_coef_of(svm: Any, X: Array, y: Array, **changes: float) -> Array:
    """Return the `dual_coef_` that libsvm finds, without the checks of `fit`."""
    names = "kernel", "C", "nu", "epsilon", "degree", "coef0"
    params = {name: getattr(svm, name) for name in names} | changes
    private("sklearn.svm._libsvm:set_verbosity_wrap")(0)
    svm_type = private("sklearn.svm._base:LIBSVM_IMPL").index(svm._impl)
    return private("sklearn.svm._libsvm:fit")(X, y, svm_type, **params)[3]


def _columns_computed(dual_coef: Array) -> float:
    """libsvm computes a column for each support vector, within each pair of classes."""
    return np.count_nonzero(dual_coef) * 2 / (len(dual_coef) + 1)


class MatrixSolver:
    """Solves an `svm` on a precomputed kernel, and has it predict from one.

    Its `decision_function` is libsvm's own, as a ranking metric would see any rounding.
    """

    def __init__(self, svm: Any, training: Training) -> None:
        self._svm, self._training, self._account = svm, training, training.account

    def prepare(self) -> str | None:
        """Read the data, or say why libsvm should do without a matrix."""
        X, y, kernels = self._training.X, self._training.y, self._training.holder_demand
        if sparse.issparse(X):
            return "gets sparse data"
        n_rows, n_features = np.shape(X)
        n_consumers = kernels.n_consumers if kernels.is_counted else 1
        if (
            n_features * n_consumers < MIN_FEATURES_TIMES_CONSUMERS
            or max(n_rows, n_features) < MIN_ROWS_OR_FEATURES
        ):
            return NO_GAIN
        n_both = n_rows + self._account.n_scored_rows
        self._nbytes = 8 * n_both * (n_rows + n_features)
        self._scratch_bytes = 8 * (3 * max(BLOCK, n_rows) + 2 * n_both * n_features)
        if self._nbytes + self._scratch_bytes > self._account.max_matrix_bytes:
            return "needs a larger matrix than the memory limit allows"
        started = time.perf_counter()
        X, y = validate_data(self._svm, X, y, dtype=np.float64, order="C")
        self._checking_seconds = time.perf_counter() - started
        sample_weight = self._training.params.get("sample_weight")
        weights = (
            np.ones(n_rows) if sample_weight is None else np.asarray(sample_weight)
        )
        # libsvm drops rows of zero weight, and then numbers the matrix's columns
        # wrongly.
        if weights.shape != (n_rows,) or not (weights > 0).all():
            return "gets a weight of zero"
        if not self._pays(X, y, n_consumers):
            return NO_GAIN
        self._gamma = gamma_of(self._svm, X)
        if not self._gamma * squared_norms(X).max() <= MAX_MAGNITUDE:
            return "gets values so large that rounding would show"
        # Sort the rows by class, as libsvm does, so that it reads adjacent values.
        by_class = is_classifier(self._svm)
        order = np.argsort(y, kind="stable") if by_class else np.arange(n_rows)
        self._X, self._y = X[order], y[order]
        self._weights = None if sample_weight is None else weights[order]
        return None

    def _pays(self, X: Array, y: Array, n_consumers: float) -> bool:
        # With many features the cost lies in the products, which serve other kernels.
        n_consumers *= max(X.shape[1] / MIN_FEATURES_KEPT, 1)
        if (products := self._training.prepared_demand).is_counted:
            n_consumers = min(n_consumers, products.n_consumers)
        share = self._share_computed(X, y)
        return n_consumers * (share - SHARE_READ) >= MIN_SHARE_COMPUTED

    def _share_computed(self, X: Array, y: Array) -> float:
        """Guess the share of the matrix that libsvm would compute, from two small fits.

        The shape of `X` does not tell: well separated classes have few support vectors,
        and libsvm is then far quicker than any matrix.
        """
        step, n_rows = self._svm, max(len(X) // 16, 64)
        rows = np.random.default_rng(0).choice(len(X), n_rows, replace=False)
        A, y, gamma = X[rows], y[rows], gamma_of(step, X[rows])
        y = np.unique(y, return_inverse=True)[1] if is_classifier(step) else y

        def count(n: int) -> float:
            # With a larger C, these rows together weigh as much as all of them do.
            changes = {"C": step.C * len(X) / n, "gamma": gamma, "max_iter": 10 * n}
            dual_coef = _dual_coef_of(step, A[:n], y[:n].astype(float), **changes)
            return max(_columns_computed(dual_coef), 1)

        with suppress(ValueError):  # a nu that so few rows cannot meet
            n_columns = count(n_rows)
            power = np.clip(np.log2(n_columns / count(n_rows // 2)), 0, 1)
            return n_columns * (len(X) / n_rows) ** power / len(X)
        return 0.0

    def solve(self) -> Submodel:
        """Fit the SVM to the data that `prepare` has read."""
        training, svm, credit = self._training, self._svm, self._account.credit_scoring
        products, kernels = map(self._matrices, (training.prepared, training.holder))
        X, keeps_products = self._X, self._make_room()
        build: Callable[[Array], Array] = partial(products_of, X=X)
        if keeps_products:
            build = partial(products.of, build=build)
        if svm.kernel != "linear":
            with_gamma = clone(svm).set_params(gamma=self._gamma)
            build = partial(
                kernel_of, X, with_gamma, build, is_in_place=not keeps_products
            )
        kernel, started = kernels.of(X, build), time.perf_counter()
        solver = clone(svm).set_params(kernel="precomputed")
        with config_context(assume_finite=True):
            solver.fit(kernel, self._y, self._weights)
        _take_solution(svm, solver, X, self._gamma)
        seconds = self._checking_seconds + time.perf_counter() - started
        to_fit, to_predict = seconds_for_a_value(svm.kernel, X.shape[1])
        seconds += _columns_computed(solver.dual_coef_) * len(X) * to_fit

        def predict(X: Any) -> Any:
            started = time.perf_counter()
            try:
                A = validate_data(svm, X, reset=False, dtype=np.float64, order="C")
                kernel = kernels.of(A, build)
            except Exception:
                return svm.predict(X)
            building = time.perf_counter() - started
            credit(len(A) * len(svm.support_) * to_predict - building)
            with config_context(assume_finite=True):
                return solver.predict(kernel)

        model, demand = copy.copy(svm), training.holder_demand
        model.predict = predict
        keeps_kernels = (
            demand.is_counted or demand.n_consumers >= MIN_EXPECTED_CONSUMERS
        )
        return Submodel(
            model,
            seconds,
            holder=kernels if keeps_kernels else None,
            is_reused=True,
            prepared=products if keeps_products else None,
        )

    def _make_room(self) -> bool:
        """Free memory for the kernel. Return whether the products are kept as well."""
        training, needed = self._training, self._nbytes + self._scratch_bytes
        serves_more = (
            training.prepared_demand.n_consumers > training.holder_demand.n_consumers
        )
        is_wanted = serves_more and self._X.shape[1] >= MIN_FEATURES_KEPT
        if is_wanted and self._account.make_room(needed + self._nbytes):
            return True
        self._account.make_room(needed)
        return False

    def _matrices(self, kept: Matrices | None) -> Matrices:
        """Return the `kept` matrices if they have this fit's rows, or else new ones."""
        if kept is None or not are_equal(kept.X, self._X):
            return Matrices(self._X, self._nbytes)
        self._X = kept.X  # so that one copy, and one comparison, serve both
        return kept
