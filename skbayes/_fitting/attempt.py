"""Fit and score one candidate on one fold, as `GridSearchCV` does."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from skbayes._compat import check_method_params
from skbayes._fitting.cache import CacheUse
from skbayes._fitting.costs import costs_of, row_to_predict
from skbayes._fitting.curve import Curve
from skbayes._fitting.pipelines import (
    configured_copy,
    last_place,
    put_innermost,
    with_innermost,
)
from skbayes._fitting.scoring import Scoring, Side, measurement_of, traceback_of
from skbayes._fitting.shared_fit import SharedFit
from skbayes._fitting.steps import FirstSteps
from skbayes._fitting.task import FoldTask
from skbayes._rows import indices_for, rows_of, split
from skbayes._workers.fit import Fit, Measurement


class Attempt:
    """One try at a `job`'s `task`. With a `cache_use`, it shares work as planned."""

    def __init__(self, job: Any, task: FoldTask, cache_use: CacheUse | None) -> None:
        self._job, self._task, self._cache_use = job, task, cache_use
        self._scoring: Scoring = job.scoring
        self._model = self._estimator = configured_copy(job.estimator, task.params)
        if cache_use and task.plan:
            vars(last_place(self._model).step).update(task.plan.settings(task.fold))
        self._train, self._test = (indices_for(job.X, rows) for rows in task.rows)
        self._steps: FirstSteps | None = None
        self._curve: Curve | None = None
        self._shared: SharedFit | None = None

    @property
    def last_step(self) -> Any:
        """The step that predicts, which `run` fits."""
        return last_place(self._model).step

    def run(self) -> Fit:
        """Fit and score. Only errors that `GridSearchCV` would raise are raised."""
        job, started = self._job, time.perf_counter()
        params = check_method_params(job.X, job.fit_params, self._train)
        # With a cache, split later: the output of the first steps may be cached
        # already.
        tables: list[Any] = [None] if self._cache_use else self._split()
        X, self._tables = tables[0], tables[1:]
        y = rows_of(job.y, self._train)
        try:
            with self._callbacks(X, y, params):
                self._fit(X, y, params, started)
            fit_time = time.perf_counter() - started
            costs = self._costs()
        except Exception as error:
            if self._scoring.error_score == "raise":
                raise
            seconds = time.perf_counter() - started
            timed = Measurement(fit_time=seconds)
            fit = Fit("failed", seconds, traceback_of(error), [timed])
            self._check_steps()
        else:
            measuring = time.perf_counter() - started - fit_time if costs else 0.0
            fit = self._scored(fit_time, costs)
            fit = replace(fit, seconds=fit.seconds + measuring)
        if self._steps:
            self._steps.check(is_scored=True)
            self._steps.keep()
        return fit

    def _split(self) -> list[Any]:
        """Return the rows to fit, and those of each side that is scored."""
        train, test = split(self._estimator, self._job.X, self._train, self._test)
        return [train, test, train][: 2 + self._scoring.scores_training_rows]

    def _sides(self) -> list[Side]:
        job, sides = self._job, list[Side]()
        tables = self._steps.scored if self._steps else self._tables
        for table, rows in zip(tables, (self._test, self._train), strict=False):
            params = check_method_params(job.X, self._scoring.score_params, rows)
            y = rows_of(job.y, rows)
            sides.append(Side(table, y, params, is_test=not sides))
        return sides

    @contextmanager
    def _callbacks(self, X: Any, y: Any, params: Any) -> Iterator[None]:
        """Call scikit-learn's callbacks around a fit, if the search has any."""
        if (context := self._task.callback_context) is None:
            yield
            return
        weights = params.get("sample_weight")
        metadata = None if weights is None else {"sample_weight": weights}
        arguments = {
            "estimator": self._job.caller,
            "X": X,
            "y": y,
            "metadata": metadata,
        }
        try:
            with context.propagate_callback_context(self._estimator):
                context.call_on_fit_task_begin(**arguments)
                yield
        finally:
            context.call_on_fit_task_end(**arguments)

    def _fit(self, X: Any, y: Any, params: Any, started: float) -> None:
        cache_use, monitor, to_fit = (
            self._cache_use,
            self._task.monitor,
            self._estimator,
        )
        plan = self._task.plan if cache_use else None
        if plan and cache_use:
            steps = self._steps = FirstSteps(self._estimator, plan, cache_use)
            steps.fit(self._split, y, params)
            X, y, params = steps.X, steps.y, steps.unclaimed(params)
            to_fit, self._model = map(steps.rest, (steps.n_fitted, steps.n_applied))
            has_steps = self.last_step is not self._model
            cache_use.rows_may_change = has_steps and self._scoring.scores_training_rows
        stand_in: Any = None
        before = time.perf_counter() - started + self._saved().get("fit_time", 0.0)
        if monitor:
            sides, scoring = self._sides(), self._scoring
            stand_in = Curve(
                self._model, monitor, sides, scoring, started, self._meter()
            )
            self._curve = stand_in
        elif plan and plan.last_step and cache_use:
            stand_in = self._shared = SharedFit(
                self.last_step, plan.last_step, cache_use
            )
        if stand_in:
            to_fit = put_innermost(to_fit, stand_in)
        to_fit.fit(*((X,) if y is None and not plan else (X, y)), **params)
        if stand_in:
            # Put the real step back in both estimators. Otherwise a reference cycle
            # through the stand-in would keep the fold's rows in memory.
            put_innermost(to_fit, stand_in.step)
            self._model = put_innermost(self._model, stand_in.step)
        if plan and cache_use:
            alone = time.perf_counter() - started + cache_use.saved["fit_time"]
            cache_use.saved["fit_time"] += (plan.spared_factor - 1) * (alone - before)
        self._check_steps()

    def _costs(self) -> dict[str, float]:
        """Measure the model's costs, unless a curve did at each evaluation round."""
        if self._curve or not self._scoring.costs:
            return {}
        return self._meter()(self._shared.standalone() if self._shared else None)

    def _meter(self) -> Callable[[Any], dict[str, float]]:
        """Return a function that measures the whole model, given its innermost step.

        The function has no reference to `self`, which would make a reference cycle.
        """
        model, names, row = self._estimator, self._scoring.costs, None
        if "latency" in names:
            row = row_to_predict(model, self._job.X, self._train, self._test)

        def measure(step: Any) -> dict[str, float]:
            whole = model if step is None or not names else with_innermost(model, step)
            return costs_of(whole, row, names)

        return measure

    def _check_steps(self) -> None:
        """Start over if the fit has written to the output of a shared step."""
        if self._steps and self._cache_use:
            with self._cache_use.off_the_clock():
                self._steps.check(is_scored=False)

    def _scored(self, fit_time: float, costs: dict[str, float]) -> Fit:
        scoring, curve, started = self._scoring, self._curve, time.perf_counter()
        if curve is None:
            subjects = [(self._model, side) for side in self._sides()]
        else:
            # The curve has its scores. Score again only to show a warning or an error.
            subjects = (
                [] if curve.is_clean else [reader.subject() for reader in curve.readers]
            )
        predictor = None if curve else scoring.predictor(*subjects[0])
        scores, errors = list[Any](), list[str]()
        score_time, saved = 0.0, self._saved()
        for model, side in subjects:
            scored = scoring.score(model, side, predictor if side.is_test else None)
            scores.append(scored.score)
            errors += scored.errors
            if side.is_test:
                score_time, saved = time.perf_counter() - started, self._saved()
                saved["score_time"] = saved.get("score_time", 0) + scored.seconds_saved
        for error in errors if self._task.warns else ():
            warnings.warn(
                "Scoring failed. The score on this train-test partition for these "
                f"parameters will be set to {scoring.error_score}. Details: \n{error}",
                stacklevel=1,
            )
        seconds, predictions = fit_time + score_time, None
        if predictor:
            started, predictions = time.perf_counter(), predictor.arrays()
            seconds += time.perf_counter() - started
        if curve:
            measured = curve.measurements
        else:
            times = {"fit_time": fit_time, "score_time": score_time}
            measured = [
                measurement_of(scores, predictions=predictions, costs=costs, **times)
            ]
        alone = [_as_if_alone(measurement, saved) for measurement in measured]
        return Fit("ok", seconds, "".join(dict.fromkeys(errors)) or None, alone)

    def _saved(self) -> dict[str, float]:
        return dict(self._cache_use.saved) if self._cache_use else {}


def _as_if_alone(measured: Measurement, saved: dict[str, float]) -> Measurement:
    """Add the seconds that shared work has `saved` to a measurement's times."""
    return replace(
        measured,
        fit_time=max(measured.fit_time + saved.get("fit_time", 0.0), 0.0),
        score_time=max(measured.score_time + saved.get("score_time", 0.0), 0.0),
    )
