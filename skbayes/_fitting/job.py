"""The job of a search: what its fits have in common, and the line that each prints."""

import time
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skbayes._adapters import adapter_for
from skbayes._fitting import cache
from skbayes._fitting.attempt import Attempt
from skbayes._fitting.cache import CacheUse, SharedWork, StartOver
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.randomness import global_state, set_global_state
from skbayes._fitting.same_model import Finished
from skbayes._fitting.scoring import Scoring
from skbayes._fitting.task import FoldTask, Plan
from skbayes._scorers import named_scorers
from skbayes._store.worker_code import WorkerCode
from skbayes._thread_warnings import (
    forget_shown_warnings,
    noted_warnings,
    show_warnings,
)
from skbayes._typing import Params
from skbayes._workers.fit import ONLY_METRIC, Fit, Measurement, Scores

LINE_WIDTH = 80


@dataclass
class FoldJob:
    """What all fits of a search share. Calling it on a task runs one fit.

    `caller` is the search, if it has scikit-learn's callbacks. `token` identifies the
    search's caches in each process. `X` and `y` must stay direct attributes of the job,
    so that a worker unpickles them only once.
    """

    estimator: Any
    X: Any
    y: Any
    fit_params: Params
    scoring: Scoring
    n_folds: int
    verbose: int
    caller: Any
    limit: MemoryLimit
    code: WorkerCode
    n_workers: int = 1
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, task: FoldTask) -> Fit:
        code = self.code.read(task.question)
        if self.verbose > 9:
            line = f"{self._label(task)} START {_settings(task.params)}"
            print(line.ljust(LINE_WIDTH, "."))
        plan = task.plan
        fit = self._sharing(task, plan) if plan else Attempt(self, task, None).run()
        # A monitored fit is printed later: its rounds are chosen with the other folds.
        if not task.monitor:
            self.print_end(task, fit)
        return replace(fit, code=code)

    def _sharing(self, task: FoldTask, plan: Plan) -> Fit:
        started, generators = time.perf_counter(), global_state()
        caches = cache.caches_for(self.token)
        n_train, n_test = map(fold_size, task.rows)
        n_scored = n_test + n_train * self.scoring.scores_training_rows
        limit = self.limit.for_each(self.n_workers)
        for_a_matrix, fit = self.limit.for_a_matrix, None
        with caches.lent(task.fold, plan.all_works, limit) as lent:
            cache_use = CacheUse(
                lent, caches.refusals, plan.facts, n_scored, for_a_matrix
            )
            with noted_warnings([], later=True) as warnings:
                try:
                    if plan.same_model:
                        fit = self._once_for_each_model(
                            task, plan.same_model, cache_use
                        )
                    else:
                        fit = Attempt(self, task, cache_use).run()
                except StartOver:  # the plain fit gives its own warnings
                    warnings.clear()
                    forget_shown_warnings()
            # After `StartOver`, drop the last step's cached work, which may have been
            # computed from overwritten rows.
            if fit is None and plan.last_step:
                for work in filter(None, plan.last_step.works):
                    lent.take(work)
        if fit is None:
            set_global_state(generators)
            cache_use.taken.clear()
            fit = Attempt(self, task, None).run()
        return replace(
            fit,
            seconds=time.perf_counter() - started,
            reused=sorted(cache_use.taken),
            refused=cache_use.refusal,
        )

    def _once_for_each_model(
        self, task: FoldTask, work: SharedWork, cache_use: CacheUse
    ) -> Fit:
        """Return the fit of an earlier candidate with the same model, or else fit."""
        attempt = Attempt(self, task, cache_use)
        adapter: Any = adapter_for(attempt.last_step)
        limits = {name: getattr(adapter.model, name) for name in adapter.limit_names}
        known: list[Finished] = cache_use.cache.take(work) or []
        if same := next((other for other in known if other.serves(limits)), None):
            adapter.skip_fit()
            show_warnings(same.warnings)
            cache_use.taken.add("model")
            fit = same.fit
        else:
            with noted_warnings([]) as warnings:
                fit = attempt.run()
            if not fit.error and cache_use.rows_repeat:
                reached = adapter.reached(attempt.last_step)
                known.append(Finished(fit, warnings, limits, reached))
        cache_use.cache.put(work, known, sum(other.nbytes for other in known))
        return fit

    def release(self) -> None:
        """Drop all that this process has kept for the search."""
        cache.release(self.token)
        self.code.release()

    def print_end(self, task: FoldTask, fit: Fit) -> None:
        """Print `GridSearchCV`'s line for a fit, if `verbose` asks for it."""
        if self.verbose < 2 or not fit.measurements:
            return
        text = _settings(task.params) + ";" * bool(task.params)
        text += self._scores(fit.final) if self.verbose > 2 else ""
        seconds = fit.final.fit_time + fit.final.score_time
        duration = f"{seconds / 60:4.1f}min" if seconds > 60 else f" {seconds:5.1f}s"
        text += f" total time={duration}"
        print(f"{self._label(task)} END ".ljust(LINE_WIDTH - len(text), ".") + text)

    def _label(self, task: FoldTask) -> str:
        label = f" {task.fold + 1}/{self.n_folds}" * (self.verbose > 2)
        number, total = task.position
        return f"[CV{label}{f'; {number + 1}/{total}' * (self.verbose > 9)}]"

    def _scores(self, measured: Measurement) -> str:
        scoring = self.scoring

        def text(scores: Scores, name: str) -> str:
            score = scores.get(name)
            return f"{scoring.error_score if score is None else score:.3f}"

        def sides(name: str) -> str:
            train = f"train={text(measured.train, name)}, "
            train *= scoring.scores_training_rows
            return f"({train}test={text(measured.test, name)})"

        named = named_scorers(scoring.scorer)
        if names := measured.test if measured.is_multimetric else named:
            return "".join(f" {name}: {sides(name)}" for name in sorted(names))
        if scoring.scores_training_rows:
            return f", score={sides(ONLY_METRIC)}"
        return f", score={text(measured.test, ONLY_METRIC)}"


def _settings(params: Params) -> str:
    return ", ".join(f"{name}={params[name]}" for name in sorted(params))


def fold_size(side: Any) -> int:
    """Return the size of one side of a fold, which is indices or a mask."""
    rows = np.asarray(side)
    return int(rows.sum()) if rows.dtype == bool else rows.size
