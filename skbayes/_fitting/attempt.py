"""One fit of a candidate on a fold. scikit-learn routes its metadata and times it."""

import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils import get_tags

from skbayes._compat import check_method_params, n_samples, only_predicts, side_of
from skbayes._fitting.curve import Curve, Side
from skbayes._fitting.ledger import Ledger
from skbayes._fitting.pipelines import last_place, put_last
from skbayes._fitting.predictions import Predictor
from skbayes._fitting.steps import FirstSteps
from skbayes._fitting.task import FoldTask
from skbayes._typing import Params
from skbayes._workers.job import Arrays


@dataclass(frozen=True)
class Scoring:
    """How every fit of a search is scored."""

    scorer: Any
    score_params: Params
    scores_training_rows: bool
    keeps_predictions: bool = False

    @property
    def scorer_takes_last_step(self) -> bool:
        """Whether the scorer could not tell a pipeline from its last step."""
        is_routed = self.score_params and get_config()["enable_metadata_routing"]
        return only_predicts(self.scorer) and not is_routed


class Attempt:
    """Stands for the `estimator` in `_fit_and_score`: it splits, fits and scores.

    It shares work by the task's plan if it has a `ledger`, and watches a booster's
    curve if the task asks for that. With neither, it only passes each call on.
    """

    def __init__(
        self,
        estimator: Any,
        X: Any,
        y: Any,
        scoring: Scoring,
        task: FoldTask,
        ledger: Ledger | None,
    ) -> None:
        self._X, self._y = X, y
        self.estimator, self._scoring, self._task = estimator, scoring, task
        self._plan, self._ledger = ledger and task.plan, ledger
        self._steps: FirstSteps | None = None
        self._curve: Curve | None = None
        self._predictor: Predictor | None = None
        self._n_scored = 0
        self._saved: dict[str, float] = {}  # as the ledger has it for the test rows

    @property
    def X(self) -> Any:
        """What scikit-learn should split. A fit that shares work may need no rows."""
        X = self._X
        return np.empty((n_samples(X), 0)) if self._plan else X

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.estimator)

    def set_params(self, /, **params: Any) -> "Attempt":
        self.estimator = self.estimator.set_params(**params)
        return self

    def fit(self, X: Any, /, *y: Any, **params: Any) -> None:
        started, plan, ledger = time.perf_counter(), self._plan, self._ledger
        to_fit = self._model = self.estimator
        if plan and ledger:
            steps = self._steps = FirstSteps(self.estimator, plan.cuts, ledger)
            steps.fit(self._split, y[0] if y else None, params)
            X, y, params = steps.X, (steps.y,), steps.unclaimed(params)
            to_fit, self._model = map(steps.rest, (steps.n_fitted, steps.n_applied))
        if stand_in := self._stand_in(X, started):
            put_last(to_fit, stand_in).fit(X, *y, **params)
            self._model = put_last(self._model, stand_in.step)
        else:
            to_fit.fit(X, *y, **params)
        if self._steps and ledger:
            with ledger.off_the_clock():
                self._steps.check(is_scored=False)

    def score(self, rows: Any, /, *y: Any, **params: Any) -> Any:
        """Call the scorer: on the test rows, and the next time on the training rows."""
        model, side, self._n_scored = self._model, self._n_scored, self._n_scored + 1
        if self._curve:
            model, rows = self._curve.readers[side].subject()
        elif self._steps:
            rows = self._steps.scored[side]
        listening: Any = nullcontext()
        if self._scoring.keeps_predictions and side == 0 and not self._curve:
            self._predictor = Predictor(
                model, rows, only_predicts(self._scoring.scorer)
            )
            listening = self._predictor.listening()
        try:
            with listening:
                return self._scoring.scorer(model, rows, *y, **params)
        finally:
            if self._ledger and side == 0:
                self._saved = dict(self._ledger.saved)

    def predictions(self) -> Arrays | None:
        """Return those for the test rows, if they are kept, off the score's clock."""
        if not (self._scoring.keeps_predictions and self._n_scored):
            return None
        if self._curve:
            return self._curve.predictions
        return self._predictor.arrays() if self._predictor else {}

    def finish(self, data: dict[str, Any]) -> None:
        """Keep what later fits can share, and complete the `data` of this one."""
        if self._steps:
            if not self._n_scored:  # the fit has failed
                self._steps.check(is_scored=False)
            self._steps.check(is_scored=True)
            self._steps.keep()
        if self._curve and self._n_scored:
            data["curve"] = self._curve.points
        for point in [data, *data.get("curve", ())]:
            for column, seconds in self._saved.items():
                point[column] = max(point[column] + seconds, 0.0)

    def _stand_in(self, X: Any, started: float) -> Any:
        """Return what fits the last step in its place, if anything does."""
        scoring, plan, watch = self._scoring, self._plan, self._task.watch
        if watch:
            how = scoring.scorer, scoring.scorer_takes_last_step
            self._curve = Curve(self._model, watch, self._sides(X), *how, started)
            self._curve.readers[0].keeps_predictions = scoring.keeps_predictions
            return self._curve
        if plan and plan.shortcut and self._ledger:
            step = last_place(self._model).step
            return plan.shortcut(step, plan.works, self._ledger, plan.largest_size)
        return None

    def _split(self) -> list[Any]:
        """Return the rows to fit, and those of each side that is scored."""
        X, indices = self._X, self._task.rows
        train, test = (side_of(self.estimator, X, one, indices[0]) for one in indices)
        return [train, test, train][: 2 + self._scoring.scores_training_rows]

    def _sides(self, X: Any) -> list[Side]:
        """Return the sides to score. `X` are the rows to fit, as steps leave them."""
        scoring, (train, test) = self._scoring, self._task.rows
        if self._steps:
            tables = self._steps.scored
        else:
            tables = [side_of(self.estimator, self._X, test, train)]
            tables += [X] * scoring.scores_training_rows
        return [
            Side(
                rows,
                side_of(None, self._y, indices, train),
                check_method_params(self.X, scoring.score_params, np.asarray(indices)),
            )
            for rows, indices in zip(tables, (test, train), strict=False)
        ]
