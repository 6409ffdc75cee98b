"""What the score table means: each row's trial, the best, and the engine's history."""

import math
from dataclasses import dataclass

import numpy as np

from skbayes._optimizer.convergence import has_converged
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import Observation
from skbayes._optimizer.records import Trial
from skbayes._optimizer.reports import failure_of, observation_of
from skbayes._run.candidates import Candidate
from skbayes._run.problem import Problem
from skbayes._run.table import Cell, ScoreTable, State, standard_error
from skbayes._space.space import Point
from skbayes._workers.job import Fit


@dataclass(frozen=True)
class Row:
    """A candidate as the run reports it, with the fits that count, by fold."""

    point: Point
    fits: dict[int, Fit]
    observation: Observation

    @property
    def trial(self) -> Trial:
        return self.observation.trial


class Standings:
    """The fits that count, in the `table`. A row is `judged` once it has a trial."""

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        candidates: list[Candidate],
        table: ScoreTable,
    ) -> None:
        self._problem, self._engine, self._candidates = problem, engine, candidates
        self.table, self.judged = table, dict[int, None]()  # in order
        self.stopped: set[int] = set()  # rows that wait only because time is short
        self._fits: dict[int, dict[int, Fit]] = {}
        self._rows: dict[int, Row] = {}
        self._sign = -engine.history.sign  # turns a value into a score

    def count(self, cell: Cell, fit: Fit) -> bool:
        """Let a fit count. Return whether its row has been judged, or judged anew."""
        row, table = cell.row, self.table
        value = self._problem.value(self._candidates[row].point, fit)
        self._fits.setdefault(row, {})[cell.fold] = fit
        table.changed.add(row)
        if not table.enter(cell, self._sign * value, fit.has_lost_its_worker):
            return False
        table.judge(row, all(excess <= 0 for excess in self._excesses(row).values()))
        if table.states[row] > State.WAITING:
            self.stopped.discard(row)
        if table.states[row] != State.OPENING:
            self.judged[row] = None
        return row in self.judged

    def stop(self, row: int) -> None:
        """Judge a row by the fits that it has, if any, as there is no time for more."""
        if row in self._fits and self.table.states[row] <= State.WAITING:
            self.table.judge(row, self.table.is_feasible[row])
            self.stopped.add(row)
            self.judged[row] = None

    def seconds_a_fit(self, row: int) -> float:
        fits = self._fits.get(row, {}).values()
        return sum(fit.seconds for fit in fits) / max(len(fits), 1)

    @property
    def best(self) -> Trial | None:
        return None if self.table.best is None else self.row(self.table.best).trial

    def row(self, row: int) -> Row:
        while self.table.changed:
            self._rows.pop(self.table.changed.pop(), None)
        if row not in self._rows:
            fits = dict(sorted(self._fits[row].items()))
            self._rows[row] = Row(
                self._candidates[row].point, fits, self._observation(row)
            )
        return self._rows[row]

    def rows(self) -> list[Row]:
        return [self.row(row) for row in sorted(self.judged)]

    def tell_engine(self) -> None:
        self._engine.restate([(row.point, row.observation) for row in self.rows()])

    def has_converged(self, tol: float, n_under_way: int) -> bool:
        """Ask the engine whether nothing clearly better than the best is likely."""
        if (best := self.table.best) is None:
            return False
        return has_converged(
            self._engine, tol, standard_error(self.table.scores_of(best)), n_under_way
        )

    def _excesses(self, row: int) -> dict[str, float]:
        return self._problem.excesses(
            [fit for _, fit in sorted(self._fits[row].items())]
        )

    def _observation(self, row: int) -> Observation:
        table = self.table
        fits = self._fits[row]
        params = self._candidates[row].point.params
        seconds = sum(fit.seconds for fit in fits.values())
        value, state = self._sign * float(table.estimates[row]) + 0.0, table.states[row]
        if state == State.COMPLETE:
            return observation_of(params, value, seconds, self._excesses(row))
        if math.isnan(value) or len(table.faults(row)):
            trial, value = self._failure(row, seconds), math.nan
        else:
            status = "stopped" if row in self.stopped else "pruned"
            trial = Trial(params, math.nan, status, seconds, self._excesses(row), False)
        whole_seconds = seconds * table.n_folds / len(fits)
        return Observation(trial, value, whole_seconds, float(table.errors[row]))

    def _failure(self, row: int, seconds: float) -> Trial:
        fits, scores = self._fits[row], self.table.scores[row]
        lost = [fold for fold in sorted(fits) if fits[fold].has_lost_its_worker]
        failed = [fold for fold in sorted(fits) if np.isnan(scores[fold])]
        fold = [*lost, *self.table.faults(row).tolist(), *failed][0]
        error = fits[fold].error or self._problem.why_no_value(fold, fits[fold])
        status = "timeout" if fits[fold].status == "timeout" else "failed"
        return failure_of(
            self._candidates[row].point.params, seconds, error, status
        ).trial
