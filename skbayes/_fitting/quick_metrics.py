"""The commonest metrics without their checks, which take longer than a quick model.

Each formula takes only arrays of which scikit-learn would say nothing, and returns None
for any others. Its operations are scikit-learn's, so that the score has the same bits.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import metrics
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.neighbors import KNeighborsClassifier

from skbayes._adapters import adapter_for
from skbayes._fitting.pipelines import last_place
from skbayes._scorers import calls_score_method, signed_metric_of_labels
from skbayes._typing import Array

Formula = Callable[[Array, Array], Any]
MAX_MAGNITUDE = 1e100  # so that no sum of squares overflows


def _accuracy(y: Array, predicted: Array) -> Any:
    kind, labels = y.dtype.kind, {*y.tolist(), *predicted.tolist()}
    are_labels = kind in "iubU" or all(type(label) is str for label in labels)
    # With more labels, scikit-learn warns that they may be no classes.
    if kind != predicted.dtype.kind or not are_labels or 2 * len(labels) > len(y):
        return None
    return np.mean(y == predicted)


def _of_errors(formula: Formula, y: Array, predicted: Array) -> Any:
    if y.dtype.char not in "bhilqBHILQfd" or predicted.dtype != np.float64:
        return None
    y = y.astype(np.float64)
    are_moderate = all(np.abs(array).max() < MAX_MAGNITUDE for array in (y, predicted))
    return formula(y, y - predicted) if are_moderate else None


def _r2(y: Array, errors: Array) -> Any:
    total = np.sum((y - np.mean(y)) ** 2)
    return 1 - np.sum(errors**2) / total if total else None


_FORMULAS: dict[Any, Formula] = {
    metrics.accuracy_score: _accuracy,
    metrics.r2_score: partial(_of_errors, _r2),
    metrics.mean_absolute_error: partial(_of_errors, lambda _, e: np.mean(abs(e))),
    metrics.mean_squared_error: partial(_of_errors, lambda _, e: np.mean(e**2)),
    metrics.root_mean_squared_error: partial(
        _of_errors, lambda _, e: np.sqrt(np.mean(e**2))
    ),
}
_OF_SCORE_METHODS = {
    ClassifierMixin.score: metrics.accuracy_score,
    KNeighborsClassifier.score: metrics.accuracy_score,
    RegressorMixin.score: metrics.r2_score,
}


class QuickScorer(NamedTuple):
    """A scorer of a `metric` that has a formula. It `saves` so many seconds a call."""

    metric: Any
    sign: int
    saves: float

    def __call__(self, model: Any, X: Any, y: Any) -> Any:
        predicted, score = model.predict(X), None
        arrays = np.asarray(y), np.asarray(predicted)
        are_columns = arrays[0].shape == arrays[1].shape == (arrays[0].size,)
        if (
            are_columns
            and arrays[0].size > 1
            and not any(map(np.ma.isMA, (y, predicted)))
        ):
            score = _FORMULAS[self.metric](*arrays)
        return self.sign * (self.metric(y, predicted) if score is None else score)


def quick_scorer(scorer: Any, model: Any) -> QuickScorer | None:
    """Return what scores a model of a known kind as `scorer` does, if there is one."""
    step = last_place(model).step
    if calls_score_method(scorer):
        method = getattr(getattr(step, "score", None), "__func__", None)
        metric, sign = _OF_SCORE_METHODS.get(method), 1
    else:
        metric, sign = signed_metric_of_labels(scorer)
    is_known = any(metric is known for known in _FORMULAS) and adapter_for(step)
    saves = _seconds_saved(metric) if is_known else None
    return None if saves is None else QuickScorer(metric, sign, saves)


@cache
def _seconds_saved(metric: Any) -> float | None:
    """Return the time of a metric's checks, or None if the formula is not its own."""
    y, predicted = np.random.default_rng(0).normal(size=(2, 300))
    if metric is metrics.accuracy_score:
        y, predicted = y > 0, predicted > 0
    is_same = metric(y, predicted) == _FORMULAS[metric](y, predicted)
    started = time.perf_counter()
    metric(y, predicted)
    return time.perf_counter() - started if is_same else None
