"""Cross-validation as a problem for the loop."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from skbayes._fitting.job import FoldJob, Folds, FoldTask
from skbayes._fitting.planner import Planner
from skbayes._optimizer.history import Observation
from skbayes._optimizer.records import Trial
from skbayes._optimizer.reports import failure_of, observation_of
from skbayes._run.problem import Candidate, Fit, Problem
from skbayes._search.hooks import Hooks
from skbayes._search.metrics import Metrics
from skbayes._search.pruning import Leaders, standard_error
from skbayes._space.space import Point
from skbayes._typing import Array


class CrossValidation(Problem):
    """The problem of `BayesSearchCV`: a candidate is worth its mean test score."""

    job: FoldJob

    def __init__(
        self,
        job: FoldJob,
        folds: Folds,
        metrics: Metrics,
        prunes: Callable[[], bool],
        hooks: Hooks,
        planner: Planner | None = None,
    ) -> None:
        self.job, self.n_folds, self.metrics = job, len(folds), metrics
        self._folds, self._prunes = folds, prunes
        self.reads_clock = any(bound.is_on_time for bound in metrics.bounds)
        self.announces_fits = job.options["verbose"] > 1 or bool(hooks.job_options)
        self.n_candidates: Any = "?"
        self.is_whole_grid = False
        self._hooks, self.planner = hooks, planner
        self._leaders = Leaders(np.empty((0, self.n_folds)))
        self._concluded: list[Candidate] = []
        self._n_failures = np.zeros(self.n_folds, dtype=int)
        self._has_scored = np.zeros(self.n_folds, dtype=bool)

    @property
    def prunes(self) -> bool:
        return self.n_folds > 1 and self._prunes()

    @property
    def _is_broken(self) -> Array:
        """For each fold, whether it has failed for several candidates, and for all.

        Such a fold, say one with a single class, says nothing about any of them.
        """
        return (self._n_failures > 1) & ~self._has_scored & self._has_scored.any()

    def task(self, candidate: Candidate, fold: int) -> FoldTask:
        context = self._hooks.fit_context(candidate.number * self.n_folds + fold)
        position = candidate.number, self.n_candidates
        point = candidate.point
        plan = self.planner.plan(point) if self.planner else None
        return FoldTask(
            point.params,
            fold,
            self._folds[fold],
            position,
            context,
            self.is_whole_grid,
            plan,
        )

    def shared_work(self, point: Point) -> Hashable | None:
        keys = self.planner.shared_keys(point) if self.planner else []
        return keys[-1] if keys else None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        if self.planner is None:
            return super().evaluation_order(grid, is_sequential)
        return self.planner.order(grid, is_sequential)

    def accepts(self, fit: Fit) -> bool:
        if self.job.error_score == "raise" and _has_error(fit):
            return False
        needs_train = self.job.options["return_train_score"] and fit.status == "ok"
        return "train" in fit.data or not needs_train

    def leaders(self) -> Leaders | None:
        return self._leaders if len(self._leaders.table) else None

    def conclude(self, candidate: Candidate) -> bool:
        was_broken = self._is_broken
        has_score = np.isfinite(self.metrics.objective_scores(candidate.counted))
        self._has_scored[: len(has_score)] |= has_score
        self._n_failures[: len(has_score)] += ~has_score
        self._concluded.append(candidate)
        revises = bool((was_broken != self._is_broken).any())
        if revises:
            self._leaders = Leaders(np.empty((0, self.n_folds)))
        for one in self._concluded if revises else [candidate]:
            one.observation = self._observation(one)
            if self.prunes and one.trial.feasible:
                self._leaders = self._leaders.joined_by(
                    self.metrics.objective_scores(one.counted)
                )
        return revises

    def is_decided(self, candidate: Candidate, may_prune: bool) -> bool:
        last = candidate.counted[-1]
        if last.cost_a_worker and self.job.error_score == "raise":
            kind = TimeoutError if last.status == "timeout" else RuntimeError
            raise kind(f"{last.error} Its parameters were {candidate.point.params}.")
        self.metrics.objective_scores([last])  # a mistake in a metric's name shows now
        # After a lost worker, the other folds would cost theirs too.
        if len(candidate.counted) == self.n_folds or last.cost_a_worker:
            return True
        # Without leaders, a failure may yet be the fold's fault.
        if (leaders := candidate.leaders) is None or not may_prune:
            return False
        scores = self.metrics.objective_scores(candidate.counted)
        if not np.isfinite(scores[leaders.has_score[: len(scores)]]).all():
            return True
        # The first candidate is the baseline, which users expect to see in full.
        return bool(candidate.number) and leaders.have_beaten(scores)

    def _observation(self, candidate: Candidate) -> Observation:
        params, fits = candidate.point.params, candidate.counted
        scores = self.metrics.objective_scores(fits)
        seconds = sum(fit.seconds for fit in fits)
        has_score = np.isfinite(scores)
        is_fault = ~has_score & ~self._is_broken[: len(fits)]
        if is_fault.any() or any(fit.cost_a_worker for fit in fits):
            return self._failure(candidate, int(is_fault.argmax()), seconds)
        excesses = self.metrics.excesses(fits)
        if len(fits) == self.n_folds:
            candidate.standard_error = standard_error(scores[has_score])
            value = float(scores[has_score].mean())
            return observation_of(params, value, seconds, excesses)
        # The models learn what the folds that ran point to.
        if candidate.is_decided:
            status, estimate = "pruned", candidate.leaders.estimate_if_pruned(scores)
        else:
            status, estimate = "stopped", self._leaders.estimate(scores)
        trial = Trial(params, math.nan, status, seconds, excesses, False)
        return Observation(trial, estimate, seconds * self.n_folds / len(fits))

    def _failure(self, candidate: Candidate, fold: int, seconds: float) -> Observation:
        fits = candidate.counted
        lost = next((fit for fit in fits if fit.cost_a_worker), None)
        error = (lost or fits[fold]).error or f"Fold {fold} gave no finite score."
        status = "timeout" if lost and lost.status == "timeout" else "failed"
        trial = failure_of(candidate.point.params, seconds, error, status).trial
        return Observation(trial, math.nan, seconds * self.n_folds / len(fits))


def _has_error(fit: Fit) -> bool:
    sides = [fit.data[side] for side in ("test", "train") if side in fit.data]
    scores = [
        s for one in sides for s in (one.values() if isinstance(one, dict) else [one])
    ]
    return fit.status != "ok" or None in scores
