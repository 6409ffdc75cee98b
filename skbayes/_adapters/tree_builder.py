"""A forest's trees from scikit-learn's own builder, without an estimator for each.

Cloning, checking and seeding those estimators is most of a small forest's time. All of
this is private, so `forests` compares it with a plain forest before it is used.
"""

import math
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import check_array, compute_sample_weight

from skbayes._adapters.trees import n_columns_tried
from skbayes._compat import private
from skbayes._typing import Array, Params

MAX_INT = np.iinfo(np.int32).max
NODE_BYTES = 64


class TreeBuilder:
    """Grows trees as a fitted `forest` would on the same data, but to any depth."""

    def __init__(self, forest: Any, X: Any, y: Any, params: Params) -> None:
        self._forest, y = forest, np.asarray(y)
        self._X = check_array(X, dtype=np.float32, copy=True)
        self._is_classifier, n_rows = is_classifier(forest), len(y)
        codes = np.searchsorted(forest.classes_, y) if self._is_classifier else y
        self._y = np.array(codes, dtype=np.float64).reshape(-1, 1)
        self._n_classes = np.array([getattr(forest, "n_classes_", 1)], dtype=np.intp)
        is_weighted = params.get("sample_weight") is not None or forest.class_weight
        self._weights = forest._sample_weight if is_weighted else None
        self._n_drawn = forest._n_samples_bootstrap
        self._leaf = _n_rows(forest.min_samples_leaf, n_rows)
        self._split = max(_n_rows(forest.min_samples_split, n_rows), 2 * self._leaf)
        self._n_columns = n_columns_tried(forest, self._X.shape[1])
        self._generator = np.random.RandomState(0)
        tree = forest.estimators_[0]
        criteria = private(
            "sklearn.tree._classes:CRITERIA_CLF"
            if self._is_classifier
            else "sklearn.tree._classes:CRITERIA_REG"
        )
        self._criterion = criteria[tree.criterion]
        self._splitter = private("sklearn.tree._classes:DENSE_SPLITTERS")[tree.splitter]
        # With a limit on the leaves, a tree grows best first.
        self._leaves = [forest.max_leaf_nodes] if forest.max_leaf_nodes else []
        self._builder = private(
            "sklearn.tree._tree:BestFirstTreeBuilder"
            if self._leaves
            else "sklearn.tree._tree:DepthFirstTreeBuilder"
        )
        self._tree = private("sklearn.tree._tree:Tree")

    @staticmethod
    def takes(X: Any, y: Any) -> bool:
        """Whether the rows are dense and complete, and have one target."""
        if sparse.issparse(X) or np.ndim(y) != 1:
            return False
        table = check_array(X, ensure_all_finite=False, accept_sparse=True)
        return not sparse.issparse(table) and bool(np.isfinite(table).all())

    @property
    def nbytes(self) -> int:
        return self._X.nbytes + 2 * self._y.nbytes

    def bytes_of(self, tree: Any) -> int:
        return tree.capacity * (NODE_BYTES + 8 * int(self._n_classes[0]))

    def grow(self, seed: int, max_depth: int) -> Any:
        forest, weights, n_rows = self._forest, self._row_weights(seed), len(self._y)
        total = n_rows if weights is None else np.sum(weights)
        least_weight = forest.min_weight_fraction_leaf * total
        criterion = self._criterion(
            1, self._n_classes if self._is_classifier else n_rows
        )
        self._generator.seed(seed)  # which is far quicker than a new generator
        splitter = self._splitter(
            criterion, self._n_columns, self._leaf, least_weight, self._generator, None
        )
        builder = self._builder(
            splitter,
            self._split,
            self._leaf,
            least_weight,
            max_depth,
            *self._leaves,
            forest.min_impurity_decrease,
        )
        tree = self._tree(self._X.shape[1], self._n_classes, 1)
        builder.build(tree, self._X, self._y, weights, None)
        return tree

    def _row_weights(self, seed: int) -> Array | None:
        """Return how much each row counts in the tree of this seed."""
        weights, n_rows = self._weights, len(self._y)
        if not self._forest.bootstrap:
            return weights
        self._generator.seed(seed)
        if weights is None:
            rows = self._generator.randint(0, n_rows, self._n_drawn)
        else:
            rows = self._generator.choice(
                n_rows, self._n_drawn, p=weights / np.sum(weights)
            )
        counts = np.bincount(rows, minlength=n_rows).astype(np.float64)
        if self._forest.class_weight == "balanced_subsample":
            counts *= compute_sample_weight("balanced", self._y, indices=rows)
        return counts


def _n_rows(limit: Any, n_rows: int) -> int:
    return int(limit) if isinstance(limit, Integral) else math.ceil(limit * n_rows)


def summed_predictions(forest: Any, trees: list[Any], X: Any) -> Array:
    """Return the sum over bare `trees`, added up in the order of a plain forest."""
    X = forest._validate_X_predict(X)
    total = sum(tree.predict(X) for tree in trees)
    return np.asarray(total) if is_classifier(forest) else np.asarray(total)[:, 0]
