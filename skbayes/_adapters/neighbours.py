"""Nearest neighbours: the largest query serves all `n_neighbors` and `weights`.

distances  (n_rows, n_found)  from each row that is scored, in rising order
found      (n_rows, n_found)  the training rows at those distances

Which of two equally distant rows is taken depends on how many were asked for. Where
that could show in a prediction, the plain query is made.
"""

import copy
import time
from dataclasses import dataclass, field
from functools import update_wrapper
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier

from skbayes._adapters.base import Adapter, Submodel, Training
from skbayes._typing import Array, Params

N_SPARE = 8  # neighbours past the most that are needed, to see where a tie ends
# Squared distances count as tied within this share of the rows' largest squared norm,
# since some of scikit-learn's routes compute them from products.
TIE = 1e-11
MAX_QUERIES = 2  # the test rows, and the training rows
_METRICS = "minkowski", "euclidean", "manhattan"


class Query(NamedTuple):
    """The neighbours of some `rows`. `is_tied` says which are as far as the next."""

    rows: Array
    distances: Array
    found: Array
    is_tied: Array
    seconds: float


@dataclass
class Index:
    """A `model` that is fitted for the most neighbours, and its `queries`."""

    model: Any
    fit_seconds: float
    largest_norm: float
    n_found: int
    codes: Array  # of each training row's class
    nbytes: int
    queries: list[Query] = field(default_factory=list)


class Neighbours(Adapter):
    """`KNeighborsClassifier` and `KNeighborsRegressor`."""

    holds = "neighbours"
    keeps_rows = True

    def refusal(self) -> str | None:
        model = self.model
        is_usual = model.metric in _METRICS and model.metric_params is None
        if not (is_usual and model.p in (1, 2)):
            return "has an unusual metric"
        return None if model.n_neighbors else "has no n_neighbors"

    def lacks_seed(self, n_rows: int) -> bool:
        return False

    @property
    def free_names(self) -> set[str]:
        return {"n_neighbors", "weights"}

    @property
    def size(self) -> int:
        return self.model.n_neighbors

    def effective_params(self) -> Params:
        params = super().effective_params()
        return params if params["metric"] == "minkowski" else params | {"p": None}

    def submodel(self, training: Training) -> Submodel:
        X, y, holder = training.X, training.y, training.holder
        # Once `n_neighbors` is half of the rows, scikit-learn takes another algorithm.
        if sparse.issparse(X) or np.ndim(y) != 1 or self.size >= len(y) // 2:
            return self.plain(training)
        if not (is_reused := holder is not None and self.size < holder.n_found):
            holder = self._index(training)
        model = copy.copy(holder.model)
        model.n_neighbors, model.weights = self.size, self.model.weights
        answering = _Answers(holder, model, training).model()
        return Submodel(answering, holder.fit_seconds, holder, is_reused)

    def _index(self, training: Training) -> Index:
        model, started = clone(self.model), time.perf_counter()
        # A copy, since the model keeps its rows.
        model.fit(copy.deepcopy(training.X), training.y, **training.params)
        seconds, X = time.perf_counter() - started, np.asarray(training.X, float)
        n_found = min(max(self.size, training.size) + N_SPARE, len(X))
        codes = np.unique(training.y, return_inverse=True)[1]
        nbytes = 3 * X.nbytes + MAX_QUERIES * (X.nbytes + 17 * len(X) * n_found)
        return Index(model, seconds, _largest_norm(X), n_found, codes, nbytes)


class _Answers:
    """Answers for a fitted `plain` model, from shared queries where that is exact."""

    def __init__(self, index: Index, plain: Any, training: Training) -> None:
        self._index, self._plain, self._account = index, plain, training.account
        self._counts_votes = is_classifier(plain) and plain.weights != "distance"

    def model(self) -> Any:
        model = copy.copy(self._plain)
        for name in ("predict", "predict_proba"):
            if method := getattr(self._plain, name, None):
                setattr(model, name, self._quicker(method))
        return model

    def _quicker(self, method: Any) -> Any:
        def answer(X: Any) -> Any:
            query, k = self._query(X), self._plain.n_neighbors
            if query is None or not self._is_unambiguous(query, k):
                return method(X)
            self._account.credit_scoring(query.seconds)
            if self._counts_votes:
                return self._by_votes(query.found[:, :k], method.__name__)
            asked = copy.copy(self._plain)
            nearest = query.distances[:, :k].copy(), query.found[:, :k].copy()
            asked.kneighbors = lambda X, return_distance=True: (
                nearest if return_distance else nearest[1]
            )
            return getattr(asked, method.__name__)(X)

        return update_wrapper(answer, method)  # scorers read the method's name

    def _query(self, X: Any) -> Query | None:
        index, rows = self._index, None if sparse.issparse(X) else np.asarray(X)
        if rows is None or rows.dtype.kind not in "fiu":
            return None
        for query in index.queries:
            if np.array_equal(query.rows, rows):
                return query
        started = time.perf_counter()
        distances, found = index.model.kneighbors(X, index.n_found)
        self._account.credit_scoring(-(seconds := time.perf_counter() - started))
        # A Manhattan distance can exceed the norms, so it adds its own rounding.
        squares = distances.astype(float) ** 2
        scale = max(index.largest_norm, _largest_norm(rows)) + squares[:, 1:]
        tie = TIE if rows.dtype != np.float32 else 1e-5
        is_tied = np.diff(squares) <= tie * scale
        query = Query(rows.copy(), distances, found, is_tied, seconds)
        index.queries = [*index.queries, query][-MAX_QUERIES:]
        sizes = range(1, self._plain.n_neighbors + 1)
        if not any(self._is_unambiguous(query, k) for k in sizes[len(sizes) // 4 :]):
            self._account.give_up("has too many tied distances")
        return query

    def _is_unambiguous(self, query: Query, k: int) -> bool:
        """Whether every choice among tied neighbours gives the same predictions."""
        if not self._counts_votes:
            # With weights or in regression, even the order of tied neighbours changes
            # the rounding of a sum.
            return not query.is_tied[:, :k].any()
        if not (rows := query.is_tied[:, k - 1]).any():
            return True
        # A tie across the k-th neighbour is harmless if all tied rows have one class.
        groups = np.cumsum(np.pad(~query.is_tied[rows], ((0, 0), (1, 0))), axis=1)
        in_tie, codes = groups == groups[:, [k]], self._index.codes[query.found[rows]]
        is_mixed = (in_tie & (codes != codes[:, [k]])).any()
        return not (is_mixed or in_tie[:, -1].any())

    def _by_votes(self, found: Array, method: str) -> Array:
        classes, votes = self._plain.classes_, self._index.codes[found]
        cells = votes + len(classes) * np.arange(len(votes))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(votes) * len(classes))
        counts = counts.reshape(len(votes), -1)
        return (
            classes[counts.argmax(axis=1)]
            if method == "predict"
            else counts / found.shape[1]
        )


def _largest_norm(X: Array) -> float:
    return float(np.square(X, dtype=float).sum(axis=1).max())
