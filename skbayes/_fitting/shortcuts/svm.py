"""An SVM's kernel from one matrix product, in place of libsvm's one pair at a time.

The two round differently, and a seeded search has to repeat. So the choice between them
follows from the data and the grid alone: never from the clock, the cache or `n_jobs`.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import validate_data

from skbayes._compat import private
from skbayes._fitting.cache import SearchFacts, StartOver, Work
from skbayes._fitting.shortcuts.base import Shortcut
from skbayes._fitting.shortcuts.kernel_matrix import (
    BLOCK,
    Matrices,
    are_equal,
    gamma_of,
    kernel_of,
    products_of,
    seconds_for_a_value,
    squared_norms,
)
from skbayes._typing import Array

KERNEL_PARAMS = {
    "linear": {"kernel"},
    "rbf": {"kernel", "gamma"},
    "poly": {"kernel", "gamma", "degree", "coef0"},
}
MIN_ROWS, MIN_ROWS_OR_FEATURES = 200, 500  # below, a fit is mostly overhead
MIN_FEATURES_TIMES_USERS = 15  # below, a value is computed about as fast as it is read
# libsvm computes only the columns of its support vectors, but more slowly. A matrix
# pays if all of its users together would compute this share of it.
MIN_SHARE_COMPUTED = 0.3
SHARE_READ = 0.05  # that libsvm computes in the time that a user spends on the matrix
MIN_FEATURES_KEPT = 50  # with fewer, products are as quickly made as read
# A model seldom comes back to one gamma of many, and fresh memory is slow to fill. So
# outside a whole grid, a kernel is kept only for this many expected candidates.
MIN_EXPECTED_USERS = 8
MAX_MAGNITUDE = 1e5  # of gamma |x|²: rounding then moves a kernel value by under 1e-10


def _take_solution(svm: Any, solver: Any, X: Array, gamma: float) -> None:
    """Leave `svm` fitted to `X`, given a `solver` that was fitted to its kernel."""
    vars(svm).update({**vars(solver), **vars(svm)})  # it has read the data itself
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


class SharedMatrix(Shortcut):
    """An SVM that is solved on a precomputed kernel, and predicts from one.

    Its `decision_function` is libsvm's own, as a ranking metric would see any rounding.
    """

    @staticmethod
    def refusal(step: Any, facts: SearchFacts) -> str | None:
        if facts.n_rows < MIN_ROWS:
            return "is as quick without a matrix"
        # Rounding could show where the solver stops short, or has several optima.
        unusual = {
            "kernel": not (
                isinstance(step.kernel, str) and step.kernel in KERNEL_PARAMS
            ),
            "coef0": step.kernel == "poly" and step.coef0 < 0,
            "max_iter": step.max_iter != -1,
            "probability": step.probability not in (False, "deprecated"),
            "verbose": step.verbose,
        }
        name = next((name for name in unusual if unusual[name]), None)
        return name and f"has {name}={getattr(step, name)!r}"

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        reason: str | None = "gets data that it refuses"
        with suppress(Exception):
            reason = self._prepare(X, y, **params)
        if reason:
            self.ledger.refuse(self.step, reason)
            self.step.fit(X, y, **params)
            return
        try:
            self._solve()
        except Exception:
            raise StartOver from None  # for libsvm's own error
        self.ledger.taken.add("matrix")

    def _prepare(self, X: Any, y: Any, sample_weight: Any = None) -> str | None:
        """Read the data, or say why libsvm should do without a matrix."""
        if sparse.issparse(X):
            return "gets sparse data"
        (n_rows, n_features), kernels = np.shape(X), self.works[1]
        n_users = kernels.n_users if kernels.is_counted else 1
        if (
            n_features * n_users < MIN_FEATURES_TIMES_USERS
            or max(n_rows, n_features) < MIN_ROWS_OR_FEATURES
        ):
            return "is as quick without a matrix"
        n_both = n_rows + self.ledger.n_scored_rows
        self._nbytes = 8 * n_both * (n_rows + n_features)
        self._scratch_bytes = 8 * (3 * max(BLOCK, n_rows) + 2 * n_both * n_features)
        if self._nbytes + self._scratch_bytes > self.ledger.max_matrix_bytes:
            return "needs a larger matrix than the memory limit allows"
        X, y = validate_data(self.step, X, y, dtype=np.float64, order="C")
        weights = (
            np.ones(n_rows) if sample_weight is None else np.asarray(sample_weight)
        )
        # libsvm drops such rows, and then numbers the matrix's columns wrongly.
        if weights.shape != (n_rows,) or not (weights > 0).all():
            return "gets a weight of zero"
        if not self._pays(X, y, n_users):
            return "is as quick without a matrix"
        self._gamma = gamma_of(self.step, X)
        if not self._gamma * squared_norms(X).max() <= MAX_MAGNITUDE:
            return "gets values so large that rounding would show"
        # libsvm puts the rows in this order too, and then reads runs of values.
        by_class = is_classifier(self.step)
        order = np.argsort(y, kind="stable") if by_class else np.arange(n_rows)
        self._X, self._y = X[order], y[order]
        self._weights = None if sample_weight is None else weights[order]
        return None

    def _pays(self, X: Array, y: Array, n_users: float) -> bool:
        # With many features the cost lies in the products, which serve other kernels.
        n_users *= max(X.shape[1] / MIN_FEATURES_KEPT, 1)
        if (products := self.works[0]).is_counted:
            n_users = min(n_users, products.n_users)
        with self.ledger.off_the_clock():
            share = self._share_computed(X, y)
        return n_users * (share - SHARE_READ) >= MIN_SHARE_COMPUTED

    def _share_computed(self, X: Array, y: Array) -> float:
        """Guess the share of the matrix that libsvm would compute, from two small fits.

        Sizes cannot tell: on classes that lie apart, libsvm beats any matrix by far.
        """
        step, n_rows = self.step, max(len(X) // 16, 64)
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

    def _solve(self) -> None:
        ledger = self.ledger
        with ledger.off_the_clock():
            kernel_for = self._find_kernels()
            kernel = kernel_for(X := self._X)
        solver = clone(self.step).set_params(kernel="precomputed")
        with config_context(assume_finite=True):
            solver.fit(kernel, self._y, self._weights)
        model = self.step
        _take_solution(model, solver, X, self._gamma)
        with ledger.off_the_clock():
            to_fit, to_predict = seconds_for_a_value(model.kernel, X.shape[1])
        n_values = _columns_computed(solver.dual_coef_) * len(X)
        ledger.saved["fit_time"] += n_values * to_fit

        def predict(X: Any) -> Any:
            try:
                with ledger.off_the_clock("score_time"):
                    A = validate_data(
                        model, X, reset=False, dtype=np.float64, order="C"
                    )
                    kernel = kernel_for(A)
            except Exception:
                return model.predict(X)
            ledger.saved["score_time"] += len(A) * len(model.support_) * to_predict
            with config_context(assume_finite=True):
                return solver.predict(kernel)

        self.step = copy.copy(model)
        self.step.predict = predict

    def _find_kernels(self) -> Callable[[Array], Array]:
        """Return a function from rows to their kernel, which may use what is kept."""
        (of_products, of_kernels), cache = self.works, self.ledger.cache
        products, kernels = map(self._take, self.works)
        X = self._X
        keeps_kernels = (
            of_kernels.is_counted or of_kernels.n_users >= MIN_EXPECTED_USERS
        )
        keeps_products = (
            X.shape[1] >= MIN_FEATURES_KEPT
            and of_products.n_users > of_kernels.n_users
            and 2 * self._nbytes + self._scratch_bytes <= cache.limit
        )
        cache.make_room((1 + keeps_products) * self._nbytes + self._scratch_bytes)
        build: Callable[[Array], Array] = partial(products_of, X=X)
        if keeps_products:
            self._keep(of_products, products)
            build = partial(products.of, build=build)
        if self.step.kernel != "linear":
            svm = clone(self.step).set_params(gamma=self._gamma)
            build = partial(kernel_of, X, svm, build, is_in_place=not keeps_products)
        if keeps_kernels:
            self._keep(of_kernels, kernels)
        return partial(kernels.of, build=build)

    def _take(self, work: Work) -> Matrices:
        """Return what is kept, if it is of equal rows: no earlier step is trusted."""
        kept = self.ledger.cache.take(work)
        if kept is None or not are_equal(kept.X, self._X):
            return Matrices(self._X)
        self._X = kept.X  # so that one copy, and one comparison, serve all works
        return kept

    def _keep(self, work: Work, matrices: Matrices) -> None:
        if work.is_kept and self.ledger.rows_repeat:
            self.ledger.cache.put(work, matrices, self._nbytes)
