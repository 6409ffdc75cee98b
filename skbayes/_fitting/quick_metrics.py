"""The commonest metrics without their checks, which take longer than a quick model.

Each formula takes only arrays for which scikit-learn would neither warn nor raise, and
returns None for any others. Its operations are scikit-learn's, so that the score has
the same bits.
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
from skbayes._compat import LOG_LOSS_USES_NUMPY
from skbayes._fitting.pipelines import last_place
from skbayes._scorers import calls_score_method, signed_metric
from skbayes._typing import Array

Formula = Callable[[Array, Array], Any]
MAX_MAGNITUDE = 1e100  # so that no sum of squares overflows


def _are_labels(y: Array, others: Array) -> bool:
    """Whether two arrays hold class labels of one kind."""
    kind, labels = y.dtype.kind, {*y.tolist(), *others.tolist()}
    are_labels = kind in "iubU" or all(type(label) is str for label in labels)
    # With more distinct labels than half the rows, scikit-learn warns that `y` may be
    # a regression target.
    return kind == others.dtype.kind and are_labels and 2 * len(labels) <= len(y)


def _accuracy(y: Array, predicted: Array) -> Any:
    is_usual = predicted.ndim == 1 and _are_labels(y, predicted)
    return np.mean(y == predicted) if is_usual else None


def _log_loss(y: Array, chances: Array) -> Any:
    if chances.dtype != np.float64 or not _are_labels(y, y):
        return None
    table = np.c_[1 - chances, chances] if chances.ndim == 1 else chances
    classes, codes = np.unique(y, return_inverse=True)
    are_chances = (
        0 <= table.min() <= table.max() <= 1 and table.shape[1:] == classes.shape
    )
    if not (are_chances and np.abs(table.sum(axis=1) - 1).max() < 1e-9):
        return None
    eps = np.finfo(np.float64).eps
    return np.mean(-np.log(table[np.arange(len(y)), codes].clip(eps, 1 - eps)))


def _of_errors(formula: Formula, y: Array, predicted: Array) -> Any:
    if predicted.ndim != 1:
        return None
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
    metrics.log_loss: _log_loss,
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
        if self.metric is metrics.log_loss:
            predicted = model.predict_proba(X)
            predicted = predicted[:, 1] if len(model.classes_) == 2 else predicted
        else:
            predicted = model.predict(X)
        arrays, score = (np.asarray(y), np.asarray(predicted)), None
        is_column = arrays[0].shape == arrays[1].shape[:1] and arrays[0].size > 1
        if is_column and not any(map(np.ma.isMA, (y, predicted))):
            score = _FORMULAS[self.metric](*arrays)
        return self.sign * (self.metric(y, predicted) if score is None else score)


def quick_scorer(scorer: Any, model: Any) -> QuickScorer | None:
    """Return a quick equivalent of `scorer`, if the metric and model are known."""
    step = last_place(model).step
    if calls_score_method(scorer):
        method = getattr(getattr(step, "score", None), "__func__", None)
        metric, sign = _OF_SCORE_METHODS.get(method), 1
    else:
        metric, method, sign = signed_metric(scorer)
        if metric is not metrics.log_loss:
            metric = metric if method == "predict" else None
        elif not (method == "predict_proba" and _has_one_target(step)):
            return None
    is_known = any(metric is known for known in _FORMULAS) and adapter_for(step)
    saves = _seconds_saved(metric) if is_known else None
    return None if saves is None else QuickScorer(metric, sign, saves)


def _has_one_target(model: Any) -> bool:
    classes: Any = getattr(model, "classes_", None)
    is_usual = isinstance(classes, np.ndarray) and hasattr(model, "predict_proba")
    return is_usual and np.ndim(classes) == 1 and np.size(classes) > 1


@cache
def _seconds_saved(metric: Any) -> float | None:
    """Return the time of a metric's checks, or None if our formula disagrees."""
    y, predicted = np.random.default_rng(0).normal(size=(2, 300))
    if metric is metrics.accuracy_score:
        y, predicted = y > 0, predicted > 0
    elif metric is metrics.log_loss:
        if not LOG_LOSS_USES_NUMPY:
            return None
        y, predicted = y > 0, 1 / (1 + np.exp(predicted))
    is_same = metric(y, predicted) == _FORMULAS[metric](y, predicted)
    started = time.perf_counter()
    metric(y, predicted)
    return time.perf_counter() - started if is_same else None
