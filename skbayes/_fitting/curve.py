"""A booster's curve: its scores after more and more rounds, from one fit.

The fit is scored at checkpoints, by the search's own scorer, and ends once the test
rows have stopped improving. No library's early stopping is used, as each watches its
own loss, and has its own demands on the rows and the labels.
"""

import copy
import math
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skbayes._boosters import BOOSTERS, Booster
from skbayes._compat import noted_warnings
from skbayes._fitting.pipelines import StandIn, full_name, last_place, put_last
from skbayes._fitting.predictions import Predictor
from skbayes._fitting.steps import reaching_last_step
from skbayes._workers.job import Arrays


@dataclass(frozen=True)
class Watch:
    """How to watch a fit. `metric` is the one to follow, of several, or else the first.

    It ends after `patience` more rounds than its best, and `margin` times as many. Its
    best is no sooner than `best_elsewhere`, that of the candidate's earlier folds.
    """

    checkpoints: list[int]
    patience: int
    margin: float
    metric: str | None
    best_elsewhere: int


class Side(NamedTuple):
    """The rows on one side of a fold, with what a scorer gets besides."""

    rows: Any
    y: Any
    params: dict[str, Any]


class _Enough(BaseException):
    """Ends a fit. It is no `Exception`, so that no library catches it."""


class Curve(StandIn):
    """Fits the booster that ends `model`, and scores it on `sides` as it grows.

    `points` has the data of a plain fit for each checkpoint, with its "rounds".
    `predictions` have names such as "104/predict", if the first reader keeps any. A
    scorer that `takes_last_step` is given the booster alone, which is much quicker.
    """

    def __init__(
        self,
        model: Any,
        watch: Watch,
        sides: list[Side],
        scorer: Any,
        takes_last_step: bool,
        started: float,
    ) -> None:
        self.step, self._watch, self._scorer = last_place(model).step, watch, scorer
        self._booster = booster = BOOSTERS[full_name(self.step)](self.step)
        self.readers = [_Reader(model, booster, one, takes_last_step) for one in sides]
        self.points: list[dict[str, Any]] = []
        self.predictions: Arrays = {}
        self._started = started  # moved on by the time that scoring takes
        self._best_score, self._lowest_loss, self._last_gain = -math.inf, math.inf, 0

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        self.step.set_params(**{self._booster.size_name: self._watch.checkpoints[-1]})
        with suppress(_Enough):
            self._booster.fit_watched(X, y, self._on_round, **params)

    def _on_round(self, rounds: int, snapshot: Callable[[], Any]) -> None:
        watch = self._watch
        if rounds < watch.checkpoints[len(self.points)]:
            return
        paused, self.step = time.perf_counter(), snapshot()
        point = {"rounds": rounds, "fit_time": paused - self._started}
        with noted_warnings([], shown=False):  # those of the last will come again
            for side, reader in zip(("test", "train"), self.readers, strict=False):
                point[side], seconds = reader.score(self.step, self._scorer)
                point.setdefault("score_time", seconds)
            loss = self.readers[0].log_loss()
        self.points.append(point)
        for name, array in self.readers[0].predictions.items():
            self.predictions[f"{rounds}/{name}"] = array
        self._started += time.perf_counter() - paused
        # A metric of labels can stay level for long, while the probabilities improve.
        score = self._followed(point["test"])
        if score > self._best_score or loss < self._lowest_loss:
            self._last_gain = rounds
        self._best_score = max(self._best_score, score)
        self._lowest_loss = min(self._lowest_loss, loss)
        best = max(self._last_gain, watch.best_elsewhere)
        enough = max(best + watch.patience, watch.margin * best)
        if rounds >= min(enough, watch.checkpoints[-1]):
            raise _Enough

    def _followed(self, scores: Any) -> float:
        if isinstance(scores, dict):
            scores = scores.get(self._watch.metric, next(iter(scores.values()), None))
        return scores if scores is not None and math.isfinite(scores) else -math.inf


class _Reader:
    """Scores snapshot after snapshot of a `model`'s booster on one side of a fold."""

    def __init__(
        self, model: Any, booster: Booster, side: Side, takes_last_step: bool
    ) -> None:
        self._model, self._booster, self._side = model, booster, side
        self._is_quick = takes_last_step
        self._rows: Any = None  # as they reach the booster
        self._raw: Any = None  # what it has made of them so far
        self._seconds = 0.0  # that both have taken
        self.keeps_predictions = False
        self.predictions: Arrays = {}  # of the last snapshot

    def subject(self) -> tuple[Any, Any]:
        """Return the model as it was last scored, and the rows to give it."""
        if self._is_quick:
            return self._step, self._rows
        # Steps that work in place must not change the rows of the next checkpoint.
        return put_last(self._model, self._step), copy.deepcopy(self._side.rows)

    def score(self, snapshot: Any, scorer: Any) -> tuple[Any, float]:
        """Return the scores, with None for any that fails, and a plain fit's time."""
        self._advance(snapshot)
        started, subject, scores = time.perf_counter(), self.subject(), None
        predictor = self.keeps_predictions and Predictor(*subject, self._is_quick)
        with suppress(Exception), predictor.listening() if predictor else nullcontext():
            scores = scorer(*subject, self._side.y, **self._side.params)
        seconds = self._seconds + time.perf_counter() - started
        self.predictions = predictor.arrays() if predictor else {}
        return _numbers(scores), seconds

    def log_loss(self) -> float:
        with suppress(Exception):  # it is no classifier, or has no probabilities
            classes, (model, rows) = self._step.classes_, self.subject()
            is_true = np.asarray(self._side.y).reshape(-1, 1) == classes
            return -np.log(model.predict_proba(rows)[is_true] + 1e-15).mean()
        return math.inf

    def _advance(self, snapshot: Any) -> None:
        self._step, started = snapshot, time.perf_counter()
        if not self._is_quick:
            return
        try:
            if self._rows is None:
                self._rows = reaching_last_step(self._model, self._side.rows)
            self._step, self._raw = self._booster.add_rounds(
                snapshot, self._rows, self._raw
            )
        except Exception:  # the scorer meets the same in the whole pipeline
            self._is_quick = False
        self._seconds += time.perf_counter() - started


def _numbers(scores: Any) -> Any:
    if isinstance(scores, dict):
        return {str(name): _numbers(score) for name, score in scores.items()}
    with suppress(TypeError, ValueError):
        return float(scores.item() if hasattr(scores, "item") else scores)
    return None
