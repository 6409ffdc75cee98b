"""A booster's curve: its scores after more and more rounds, from one fit.

The search's own scorer scores the fit at each evaluation round, and the fit ends once
the test score has stopped improving. No library's early stopping is used, as each
monitors its own loss, and has its own demands on the rows and the labels.
"""

import copy
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from skbayes._adapters import Booster, booster_for
from skbayes._fitting.patience import n_needed
from skbayes._fitting.pipelines import (
    StandIn,
    innermost_place,
    last_place,
    put_innermost,
)
from skbayes._fitting.scoring import Scoring, Side, measurement_of
from skbayes._fitting.steps import reaching_last_step
from skbayes._fitting.task import Monitor
from skbayes._scorers import may_rank, only_predicts
from skbayes._thread_warnings import noted_warnings
from skbayes._workers.fit import Measurement


class _Enough(BaseException):
    """Ends a fit. It is no `Exception`, so that no library catches it."""


class Curve(StandIn):
    """Fits the booster inside `model`, and scores the `sides` as it grows.

    `costs_with(booster)` returns the costs of the whole model with that booster in it.
    With `monitor.follows_loss`, a classifier's `measurements` have its log loss.
    """

    def __init__(
        self,
        model: Any,
        monitor: Monitor,
        sides: list[Side],
        scoring: Scoring,
        started: float,
        costs_with: Callable[[Any], dict[str, float]],
    ) -> None:
        self.step, self._monitor, self._model = (
            innermost_place(model).step,
            monitor,
            model,
        )
        booster = booster_for(self.step)
        assert booster is not None
        self._booster = booster
        booster.is_ranked = may_rank(scoring.scorer)
        self._is_last_step = self.step is last_place(model).step
        is_quick = self._is_last_step and scoring.takes_last_step
        self._scoring, self._test, self._costs_with = scoring, sides[0], costs_with
        self.readers = [_Reader(model, booster, side, is_quick) for side in sides]
        # For each evaluation round: 0 if scoring went well, 1 if it warned, 2 if it
        # failed.
        self._troubles: list[int] = []
        self.measurements: list[Measurement] = []
        self._gains: list[tuple[float, float]] = []
        # Each pause for scoring is added to this start, so that fit times omit it.
        self._started = started

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        self.step.set_params(**{self._booster.size_name: self._monitor.sizes[-1]})
        with suppress(_Enough):
            self._booster.fit_monitored(X, y, self, **params)

    def on_round(self, rounds: int, snapshot: Callable[[], Any]) -> None:
        paused = time.perf_counter()
        if self.read(rounds, snapshot, paused):
            self._started += time.perf_counter() - paused
            if self._has_enough():
                raise _Enough

    def read(self, rounds: int, snapshot: Callable[[], Any], ended: float) -> bool:
        if rounds < self._monitor.sizes[len(self.measurements)]:
            return False
        self.step, test = snapshot(), self.readers[0]
        costs = self._costs_with(self.step)
        if not only_predicts(self._scoring.scorer):
            self.step = self._booster.finished(self.step)
        with noted_warnings([], shown=False) as warnings:
            timed = [reader.score(self.step, self._scoring) for reader in self.readers]
            has_failed = any(reader.has_failed for reader in self.readers)
            self._troubles.append(2 if has_failed else int(bool(warnings)))
            loss = test.log_loss() if self._monitor.follows_loss else math.nan
        measured = measurement_of(
            [scores for scores, _ in timed],
            fit_time=ended - self._started,
            score_time=timed[0][1],
            predictions=test.predictions,
            costs=costs,
            rounds=rounds,
            log_loss=loss,
        )
        self.measurements.append(measured)
        metric = self._monitor.metric
        if metric is None or metric not in measured.test:
            metric = next(iter(measured.test), "")
        self._gains.append((measured.score(metric), -loss))
        return True

    @property
    def is_clean(self) -> bool:
        """Whether the caller can skip scoring again to show a warning or an error.

        False if scoring warned or failed at the last round, and went at least as badly
        at the best round.
        """
        best = np.nan_to_num(self._gains, nan=-np.inf)[:, 0].argmax()
        return not 0 < self._troubles[-1] <= self._troubles[best]

    def _has_enough(self) -> bool:
        monitor, gains = self._monitor, np.transpose(self._gains)
        sizes = monitor.sizes[: len(self.measurements)]
        if sizes[-1] < monitor.at_least or sizes == monitor.sizes:
            return sizes == monitor.sizes
        if monitor.at_least and len(np.unique(gains[0])) == 1:
            # This fold's score never changed, but it has the rounds that the other
            # folds need.
            return True
        return n_needed(sizes, gains, monitor.patience, monitor.margin) is not None

    def length_for(self, best: int) -> int:
        monitor = self._monitor
        best = next((size for size in monitor.sizes if size >= best), monitor.sizes[-1])
        wanted = max(best + monitor.patience, monitor.margin * best, monitor.at_least)
        return next(
            (size for size in monitor.sizes if size >= wanted), monitor.sizes[-1]
        )

    def validation(self) -> tuple[Any, Any] | None:
        with suppress(Exception):
            if self._is_last_step:  # a wrapped booster learns a transformed target
                return reaching_last_step(self._model, self._test.rows), self._test.y
        return None


class _Reader:
    """Scores snapshot after snapshot of a `model`'s booster on one side of a fold.

    If `is_quick`, the rows pass the earlier steps once and the scorer gets the booster
    alone, which adds only its new rounds to its earlier predictions.
    """

    def __init__(
        self, model: Any, booster: Booster, side: Side, is_quick: bool
    ) -> None:
        self._model, self._booster, self._side = model, booster, side
        self._is_quick = is_quick
        self._rows: Any = None  # as they reach the booster
        self._raw: Any = None  # the booster's raw predictions so far
        self._seconds = 0.0  # spent on computing `_rows` and `_raw`
        self.predictions: Any = None  # of the last snapshot
        self.has_failed = False

    def subject(self) -> tuple[Any, Side]:
        """Return the model as it was last scored, and the rows to give it."""
        # Copy the data, so that code that works in place cannot change the fold for the
        # next evaluation round.
        side = self._side._replace(y=copy.deepcopy(self._side.y))
        if self._is_quick:
            return self._step, side._replace(rows=self._rows)
        side = side._replace(rows=copy.deepcopy(side.rows))
        return put_innermost(self._model, self._step), side

    def score(self, snapshot: Any, scoring: Scoring) -> tuple[Any, float]:
        """Return the scores, with None for any that fails, and the score time.

        The time includes predicting the earlier rounds, as a plain model's would.
        """
        self._advance(snapshot)
        started, (model, side), scores = time.perf_counter(), self.subject(), None
        predictor = scoring.predictor(model, side)
        self.has_failed = True
        with suppress(Exception):
            scores, errors, _ = scoring.score(model, side, predictor)
            self.has_failed = bool(errors)
        seconds = self._seconds + time.perf_counter() - started
        self.predictions = predictor and predictor.arrays()
        return scores, seconds

    def log_loss(self) -> float:
        with suppress(Exception):  # it is no classifier, or has no probabilities
            if len(classes := self._step.classes_):
                model, side = self.subject()
                is_true = np.asarray(side.y).reshape(-1, 1) == classes
                return float(
                    -np.log(model.predict_proba(side.rows)[is_true] + 1e-15).mean()
                )
        return math.nan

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
        except Exception:
            # Score the whole pipeline instead, where the scorer reports any real error.
            self._is_quick = False
        self._seconds += time.perf_counter() - started
