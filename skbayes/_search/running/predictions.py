"""The predictions that a search keeps: their memory, and how folds are put together.

A fitted search holds them as plain data, so that its pickle needs no private class.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.utils import Bunch

from skbayes._fitting.job import FoldJob
from skbayes._fitting.limit import machine_memory
from skbayes._fitting.pipelines import last_place
from skbayes._fitting.scoring import METHODS
from skbayes._run.plan import RunPlan
from skbayes._run.settings import DEFAULT_N_ITER
from skbayes._space.space import Space
from skbayes._store.stored_folds import Folds
from skbayes._typing import Array
from skbayes._workers.fit import Arrays, Fit

SHARE_OF_MACHINE = 0.5  # the rest is for the data, the fits and a pickle

Kept = dict[str, Any]
ByFold = dict[int, Arrays]  # a candidate's predictions


class Allowance:
    """The memory budget for predictions. Each fit is charged when it starts."""

    def __init__(self, estimator: Any, space: Space, y: Any) -> None:
        steps = [last_place(model).step for model in (estimator, *space.categories)]
        self._bytes_a_row = _bytes_a_row([s for s in steps if hasattr(s, "fit")], y)
        self._most_measurements = space.most_measurements
        self._limit, self._n_rows = SHARE_OF_MACHINE * machine_memory(), 0

    def check(self, plan: RunPlan, n_test_rows: list[int], is_counted: bool) -> None:
        """Raise if the plan's predictions would take too much memory.

        A race prunes most candidates early, so each is counted with one fold.
        """
        n_candidates = plan.total if is_counted else min(plan.total, DEFAULT_N_ITER)
        n_rows = max(n_test_rows, default=0) if plan.races else sum(n_test_rows)
        self._require(n_candidates * n_rows * self._most_measurements, "would take")

    def spend(self, n_rows: int) -> None:
        self._n_rows += n_rows
        self._require(self._n_rows, "has come to")

    def _require(self, n_rows: float, verb: str) -> None:
        if (size := n_rows * self._bytes_a_row) > self._limit:
            raise ValueError(
                f"return_predictions=True {verb} {size / 1e9:,.1f} GB, and the limit "
                f"is {self._limit / 1e9:,.1f} GB, half of the memory. Lower n_iter, "
                "test on fewer rows, or call cross_val_predict on the winner instead."
            )


def _bytes_a_row(steps: list[Any], y: Any) -> int:
    """Return the most bytes that any of the final `steps` predicts for one row."""
    shape = () if y is None else np.shape(y)
    n_outputs, width, label_size = math.prod(shape[1:]), 1, 8
    if len(shape) == 1 and any(map(is_classifier, steps)):
        labels = np.array(list(set(np.asarray(y).tolist())))
        width, label_size = len(labels), max(labels.itemsize, 8)
    widths = {
        "predict_proba": max(width, 2),
        "decision_function": width if width > 2 else 1,
    }
    columns = (sum(widths[m] for m in widths if hasattr(step, m)) for step in steps)
    return n_outputs * (label_size + 8 * max(columns, default=0))


def kept_for(folds: Folds, job: FoldJob) -> Kept:
    """Return the targets, weights and test rows. Predictions later go in "by_row"."""
    y, weights = job.y, job.scoring.score_params.get("sample_weight")
    y = None if y is None else y.tocsr() if sparse.issparse(y) else np.array(y)
    is_routed = get_config()["enable_metadata_routing"]
    names = {*job.fit_params, *job.scoring.score_params}
    tests = (np.asarray(test) for _, test in folds)
    return {
        "y": y,
        "y_is_array": isinstance(job.y, np.ndarray),
        "has_plain_metadata": names <= {"sample_weight"} and not (names and is_routed),
        "classes": _classes_of(y),
        "sample_weight": None if weights is None else np.array(weights),
        "test_rows": [np.flatnonzero(t) if t.dtype == bool else t for t in tests],
        "by_row": [],
    }


def _classes_of(y: Any) -> list[Array]:
    """Return the labels of each output of a target, if it is one that has labels."""
    with suppress(Exception):
        outputs = y.reshape(len(y), -1).T
        if y.dtype.kind != "f" or (y == y.round()).all():
            return [np.array(np.unique(output).tolist()) for output in outputs]
    return []


def by_fold(fits: dict[int, Fit]) -> dict[int, Arrays]:
    kept = {fold: fit.final.predictions for fold, fit in fits.items()}
    return {fold: arrays for fold, arrays in kept.items() if arrays}


def out_of_fold(kept: Kept, row: int) -> Bunch:
    """Return a row's predictions, in the order of the rows of the data."""
    folds, y = kept["by_row"][row], kept["y"]
    tests = [kept["test_rows"][fold] for fold in folds]
    rows = np.concatenate(tests)
    order = np.argsort(rows, kind="stable")
    found = Bunch(
        rows=rows[order],
        folds=np.repeat(list(folds), list(map(len, tests)))[order],
        y=None if y is None else y[rows[order]],
    )
    for name in next(iter(folds.values())):
        method, is_output, _ = name.partition(".")
        array = joined(kept["classes"], list(folds.values()), name)
        if method in METHODS and array is not None and len(array) == len(order):
            ordered = array[order]
            found[method] = [*found.get(method, []), ordered] if is_output else ordered
    return found


def joined(classes: list[Array], folds: list[Arrays], name: str) -> Array | None:
    """Return one kind of prediction, fold after fold, if all have it in one shape.

    The columns are the sorted `classes` of its output.
    """
    if not all(name in fold and fold[name].ndim for fold in folds):
        return None
    parts = [_by_class(classes, fold, name) for fold in folds]
    is_alike = len({part.shape[1:] for part in parts}) == 1
    return np.concatenate(parts) if is_alike else None


def _by_class(outputs: list[Array], arrays: Arrays, name: str) -> Array:
    """Sort the columns, and add any that a fold lacked, as `cross_val_predict` does."""
    (method, dot, output), array = name.partition("."), arrays[name]
    own = arrays.get(f"classes{dot}{output}")
    every: Any = (
        outputs[int(output or 0)] if outputs and (output or not outputs[1:]) else []
    )
    if method == "predict" or own is None or not np.isin(own, every).all():
        return array
    if method == "decision_function" and array.ndim == 1 and len(own) == 2:
        return array if own[0] < own[1] else -array
    if array.shape[1:] != own.shape or np.array_equal(own, every):
        return array
    absent = 0.0 if method == "predict_proba" else np.finfo(array.dtype).min
    whole = np.full((len(array), len(every)), absent, array.dtype)
    whole[:, np.searchsorted(every, own)] = array
    return whole
