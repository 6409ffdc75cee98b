"""Fit and score one candidate on one fold.

A fit's `data` has "fit_time" and "score_time", and unless the fit raised, "test" and
perhaps "train". Those are a score or a dict of scores, with None where the scorer
raised, so that `error_score` is no part of what is learned or stored. The times
are what the fit would take alone. "reused" lists the shortcuts that it took, if any,
and "refused" says why it could not take one that was planned.
"""

import os
import re
import time
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skbayes._compat import fit_and_score, n_samples
from skbayes._fitting import cache
from skbayes._fitting.attempt import Attempt, Plan
from skbayes._fitting.ledger import Ledger, StartOver
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.randomness import global_state, set_global_state
from skbayes._fitting.scoring import through_attempt, watched
from skbayes._typing import Params
from skbayes._workers.job import Fit

# Without these, the traceback of a fit that shares work is `GridSearchCV`'s.
_OUR_FRAMES = re.compile(
    rf'  File "{re.escape(os.path.dirname(__file__))}.*\n(    .*\n)*'
)


class _ErrorScore(float):
    """`error_score`, in a form that no scorer could have returned."""

    text: str

    def __format__(self, spec: str) -> str:
        return super().__format__(spec) if spec else self.text


@dataclass(frozen=True)
class FoldTask:
    """What one fit needs besides its job: a candidate's parameters and a fold."""

    params: Params
    fold: int
    rows: tuple[Any, Any]  # to train and to test on; no worker holds those of all folds
    position: tuple[int, Any]  # the candidate's number, and how many there are
    callback_context: Any = None
    warns: bool = True  # whether a scorer that raises gives a warning at once
    plan: Plan | None = None  # without one, it takes the plain path


@dataclass
class FoldJob:
    """What all fits of a search share. Calling it on a task runs one fit.

    `options` go to scikit-learn's `_fit_and_score`. What fits keep for each other is
    in the caches that each process has for `token`.
    """

    estimator: Any
    X: Any
    y: Any
    n_folds: int
    error_score: Any
    options: dict[str, Any]
    limit: MemoryLimit = field(default_factory=lambda: MemoryLimit(None))
    n_workers: int = 1
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, task: FoldTask) -> Fit:
        if task.plan is None:
            return self._plain_fit(task)
        started, generators = time.perf_counter(), global_state()
        caches, plan = cache.caches_for(self.token), task.plan
        train, test = task.rows
        sides = [train, test, train][: 2 + bool(self.options["return_train_score"])]
        n_scored = sum(map(count_rows, sides[1:]))
        limit = self.limit.for_each(self.n_workers)
        for_a_matrix = self.limit.for_a_matrix
        with caches.lent(task.fold, plan.all_works, limit) as lent:
            ledger = Ledger(lent, caches.refusals, plan.facts, n_scored, for_a_matrix)
            try:
                fit = self._shared_fit(task, plan, sides, ledger)
            except StartOver:
                fit = None
        if fit is None:
            set_global_state(generators)
            ledger.taken.clear()
            fit = self._plain_fit(task)
        notes = {"reused": sorted(ledger.taken), "refused": ledger.refusal}
        fit.data.update({name: note for name, note in notes.items() if note})
        return replace(fit, seconds=time.perf_counter() - started)

    def release(self) -> None:
        """Drop all that this process has kept for the search."""
        cache.release(self.token)

    def _plain_fit(self, task: FoldTask) -> Fit:
        return self._fit(clone(self.estimator), self.X, task, self.options["scorer"])

    def _shared_fit(
        self, task: FoldTask, plan: Plan, sides: list[Any], ledger: Ledger
    ) -> Fit:
        estimator = clone(self.estimator).set_params(**clone(task.params, safe=False))
        attempt = Attempt(estimator, self.X, sides, plan, ledger)
        no_columns = np.empty((n_samples(self.X), 0))
        fit = self._fit(
            attempt, no_columns, task, through_attempt(self.options["scorer"])
        )
        attempt.finish()
        for column, seconds in attempt.saved.items():
            fit.data[column] = max(fit.data[column] + seconds, 0.0)
        return fit

    def _fit(self, estimator: Any, X: Any, task: FoldTask, scorer: Any) -> Fit:
        options, error_score = self.options, self.error_score
        if task.callback_context is not None:
            options = {**options, "callback_ctx": task.callback_context}
        errors: list[str] = []
        if error_score != "raise":
            error_score = _ErrorScore(self.error_score)
            error_score.text = str(self.error_score)
            scorer = watched(scorer, errors, None if task.warns else error_score)
        result = fit_and_score(
            estimator,
            X,
            self.y,
            train=task.rows[0],
            test=task.rows[1],
            parameters=task.params,
            split_progress=(task.fold, self.n_folds),
            candidate_progress=task.position,
            return_times=True,
            error_score=error_score,
            **{**options, "scorer": scorer},
        )
        return _fit_of(result, "".join(dict.fromkeys(errors)) or None)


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
    return Fit("ok", seconds, scoring_error, data)


def _stored(scores: Any) -> Any:
    if isinstance(scores, dict):
        return {str(name): _stored(score) for name, score in scores.items()}
    return None if isinstance(scores, _ErrorScore) else float(scores)
