"""Fit and score one candidate on one fold.

A fit's `data` has "fit_time" and "score_time", and unless the fit raised, "test" and
perhaps "train". Those are a score or a dict of scores, with None where the scorer
raised, so that `error_score` is no part of what is learned or stored. The times
are what the fit would take alone. "reused" lists the shortcuts that it took, if any,
and "refused" says why it could not take one that was planned. Where rounds are read
off, "curve" lists the scores and times at each checkpoint, with its "rounds".
"""

import os
import re
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skbayes._compat import fit_and_score
from skbayes._fitting import cache
from skbayes._fitting.attempt import Attempt, Scoring
from skbayes._fitting.ledger import Ledger, StartOver
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.randomness import global_state, set_global_state
from skbayes._fitting.scoring import through_attempt, watched
from skbayes._fitting.task import FoldTask
from skbayes._workers.job import Fit

# Without these, the traceback of a fit is `GridSearchCV`'s.
_OUR_FRAMES = re.compile(
    rf'  File "{re.escape(os.path.dirname(__file__))}.*\n(    .*\n)*'
)


class _ErrorScore(float):
    """`error_score`, in a form that no scorer could have returned."""

    text: str

    def __format__(self, spec: str) -> str:
        return super().__format__(spec) if spec else self.text


class _ForEstimator:
    """A context of scikit-learn's callbacks, which must reach past an `Attempt`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def propagate_callback_context(self, attempt: Attempt) -> Any:
        return self._context.propagate_callback_context(attempt.estimator)


@dataclass
class FoldJob:
    """What all fits of a search share. Calling it on a task runs one fit.

    `options` go to scikit-learn's `_fit_and_score`. What fits keep for each other is
    in the caches that each process has for `token`. A worker unpickles `X` and `y` only
    once because they are the job's own attributes.
    """

    estimator: Any
    X: Any
    y: Any
    scoring: Scoring
    n_folds: int
    error_score: Any
    options: dict[str, Any]
    limit: MemoryLimit = field(default_factory=lambda: MemoryLimit(None))
    n_workers: int = 1
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, task: FoldTask) -> Fit:
        if task.plan is None:
            return self._attempt(task, None)
        started, generators = time.perf_counter(), global_state()
        caches, plan = cache.caches_for(self.token), task.plan
        n_train, n_test = map(count_rows, task.rows)
        n_scored = n_test + n_train * self.scoring.scores_training_rows
        limit = self.limit.for_each(self.n_workers)
        for_a_matrix, fit = self.limit.for_a_matrix, None
        with caches.lent(task.fold, plan.all_works, limit) as lent:
            ledger = Ledger(lent, caches.refusals, plan.facts, n_scored, for_a_matrix)
            with suppress(StartOver):
                fit = self._attempt(task, ledger)
        if fit is None:
            set_global_state(generators)
            ledger.taken.clear()
            fit = self._attempt(task, None)
        notes = {"reused": sorted(ledger.taken), "refused": ledger.refusal}
        fit.data.update({name: note for name, note in notes.items() if note})
        return replace(fit, seconds=time.perf_counter() - started)

    def release(self) -> None:
        """Drop all that this process has kept for the search."""
        cache.release(self.token)

    def _attempt(self, task: FoldTask, ledger: Ledger | None) -> Fit:
        scoring, options, error_score = self.scoring, self.options, self.error_score
        attempt = Attempt(clone(self.estimator), self.X, self.y, scoring, task, ledger)
        if task.callback_context is not None:
            options = {**options, "callback_ctx": _ForEstimator(task.callback_context)}
        scorer, errors = through_attempt(scoring.scorer), list[str]()
        if error_score != "raise":
            error_score = _ErrorScore(self.error_score)
            error_score.text = str(self.error_score)
            scorer = watched(scorer, errors, None if task.warns else error_score)
        result = fit_and_score(
            attempt,
            attempt.X,
            self.y,
            scorer=scorer,
            train=task.rows[0],
            test=task.rows[1],
            parameters=task.params,
            score_params=scoring.score_params,
            return_train_score=scoring.scores_training_rows,
            split_progress=(task.fold, self.n_folds),
            candidate_progress=task.position,
            return_times=True,
            error_score=error_score,
            **options,
        )
        fit = _fit_of(result, "".join(dict.fromkeys(errors)) or None)
        started, predictions = time.perf_counter(), attempt.predictions()
        if predictions is not None:
            seconds = fit.seconds + time.perf_counter() - started
            fit = replace(fit, seconds=seconds, predictions=predictions)
        attempt.finish(fit.data)
        return fit


def count_rows(side: Any) -> int:
    """Return the size of one side of a fold, which is indices or a mask."""
    rows = np.asarray(side)
    return int(rows.sum()) if rows.dtype == bool else rows.size


def _fit_of(result: dict[str, Any], scoring_error: str | None) -> Fit:
    data = {name: result[name] for name in ("fit_time", "score_time")}
    seconds = sum(data.values())
    if result["fit_error"] is not None:
        return Fit("failed", seconds, _OUR_FRAMES.sub("", result["fit_error"]), data)
    for side in ("test", "train"):
        if f"{side}_scores" in result:
            data[side] = _stored(result[f"{side}_scores"])
    error = scoring_error and _OUR_FRAMES.sub("", scoring_error)
    return Fit("ok", seconds, error, data)


def _stored(scores: Any) -> Any:
    if isinstance(scores, dict):
        return {str(name): _stored(score) for name, score in scores.items()}
    return None if isinstance(scores, _ErrorScore) else float(scores)
