"""What the score table means: each row's trial, the best, and the engine's history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skbayes._optimizer.history import Observation, failure_of, observation_of
from skbayes._optimizer.records import Trial, meets_limits
from skbayes._run.problem import Candidate, Problem, RowFits
from skbayes._run.table import Cell, ScoreTable, State
from skbayes._space.space import Point
from skbayes._typing import Array, Params
from skbayes._workers.fit import Fit


@dataclass(frozen=True)
class Row:
    """A candidate as the run reports it, with the fits that count, by fold.

    For a booster, the trial's parameters and the fits are at the chosen rounds.
    """

    candidate: Candidate
    fits: dict[int, Fit]
    observation: Observation

    @property
    def point(self) -> Point:
        return self.candidate.point

    @property
    def trial(self) -> Trial:
        return self.observation.trial


class RunResults:
    """The fits that count, in the `table`. A row is `judged` once it has a trial."""

    def __init__(self, problem: Problem, direction: str, table: ScoreTable) -> None:
        self.problem, self.candidates = problem, list[Candidate]()
        self.table, self.judged = table, dict[int, None]()  # in order
        self.stopped: set[int] = set()  # rows cut short by time or by the run's end
        self._fits: dict[int, dict[int, Fit]] = {}
        self._row_fits: dict[int, RowFits] = {}
        self._rows: dict[int, Row] = {}
        self._required_rows: list[int] | None = None
        self._reported: Array | None = None  # each row's mean, once the run has ended
        self._sign = 1.0 if direction == "maximize" else -1.0  # from value to score

    def add(self, candidate: Candidate) -> None:
        self.candidates.append(candidate)
        self.table.add_row(candidate.entry.spelling)

    def short_folds(self, cell: Cell) -> Sequence[int]:
        """Return the folds of a booster's row to fit again before `cell` counts."""
        candidate, counted = self.candidates[cell.row], self._fits.get(cell.row, {})
        if (
            candidate.traits.monitor is None
            or len(counted) + 1 < self.table.stages.size
        ):
            return ()
        fits = {fold: candidate.fits[fold] for fold in (*counted, cell.fold)}
        return self.problem.row_fits(candidate, fits).short_folds

    def count(self, cell: Cell, fit: Fit) -> bool:
        """Enter a fit in the table. Return whether its row has just been judged."""
        row, table, candidate = cell.row, self.table, self.candidates[cell.row]
        counted = self._fits.setdefault(row, {})
        # In a monitored row, earlier folds may have been refitted with more rounds, or
        # the chosen rounds may change. So enter the earlier folds again.
        folds = [*(counted if candidate.traits.monitor else ()), cell.fold]
        counted.update({fold: candidate.fits.get(fold, fit) for fold in folds})
        self._row_fits[row] = self.problem.row_fits(candidate, counted)
        table.changed.add(row)
        self._required_rows, is_due = None, False
        for fold in folds:
            plain = self._row_fits[row].fits[fold]
            table.costs[row, fold] = self.problem.cost(plain)
            score = self._sign * self.problem.value(candidate.point, plain)
            if fold == cell.fold or np.isfinite([score, table.scores[row, fold]]).any():
                is_last = table.enter(Cell(row, fold), score, plain.has_lost_its_worker)
                is_due |= is_last and (fold == cell.fold or not math.isfinite(score))
        if not is_due:
            return False
        self._judge(row)
        if table.states[row] > State.WAITING:
            self.stopped.discard(row)
            self.problem.report(row, self._row_fits[row])
        if table.states[row] != State.NEW:
            self.judged[row] = None
        return row in self.judged

    def reconsider(self, row: int) -> None:
        """Choose a complete row's rounds and judge it again, since more is known."""
        self._reported = None
        fold = int(np.isfinite(self.table.scores[row]).argmax())
        self.count(Cell(row, fold), self._fits[row][fold])

    def stop(self, row: int) -> None:
        """Judge a row by the fits that it has, if any, and mark it as `stopped`."""
        if row in self._fits and self.table.states[row] <= State.WAITING:
            self._judge(row)
            self.stopped.add(row)
            self.judged[row] = None

    def finish(self) -> None:
        """Let every fit count in the estimates, which then take their final form."""
        for row in self.judged:
            if self.table.states[row] <= State.WAITING:
                self._judge(row)
        self._reported = self.table.reported_means()
        self._rows.clear()
        for row, row_fits in self._row_fits.items():
            self.problem.report(row, row_fits)

    def _judge(self, row: int) -> None:
        fits = self._row_fits[row].fits
        excesses = self.problem.excesses([fits[fold] for fold in sorted(fits)])
        self.table.is_ruled_out[row] = self.problem.rules_out(list(fits.values()))
        self.table.judge(row, meets_limits(excesses))

    def options(self, row: int) -> Sequence[tuple[float, float]]:
        return self._row_fits[row].options

    def seconds_a_fit(self, row: int) -> float:
        fits = self._fits.get(row, {}).values()
        return sum(fit.seconds for fit in fits) / max(len(fits), 1)

    @property
    def best(self) -> Trial | None:
        return None if self.table.best is None else self.row(self.table.best).trial

    def row(self, row: int, is_current: bool = True) -> Row:
        """Return a judged row. If not `is_current`, its estimate may be an earlier one.

        An earlier estimate saves time, as each fit changes the estimates of all rows.
        """
        while self.table.changed:
            self._rows.pop(self.table.changed.pop(), None)
        is_estimated = self.table.states[row] <= State.WAITING
        if row not in self._rows or (
            is_estimated and is_current and self._reported is None
        ):
            params, fits, *_ = self._row_fits[row]
            fits = dict(sorted(fits.items()))
            observation = self._observation(row, params, fits)
            self._rows[row] = Row(self.candidates[row], fits, observation)
        return self._rows[row]

    def rows(self) -> list[Row]:
        return [self.row(row) for row in sorted(self.judged)]

    def required_rows(self) -> list[int]:
        """Return the waiting rows that the problem wants complete, beside the best."""
        table = self.table
        if table.best is None or (choose := self.problem.required_rows) is None:
            return []
        if self._required_rows is None:
            # Ranked by a lower bound, so that one lucky fold does not put a row ahead.
            bounds = table.estimates.means - table.estimates.errors
            order = np.lexsort((-bounds, ~table.is_feasible)).tolist()
            judged = (r for r in order if r in self.judged and r != table.best)
            rows = [table.best, *(r for r in judged if table.states[r] != State.FAILED)]
            ranked = [(self.candidates[row], self._row_fits[row].fits) for row in rows]
            self._required_rows = [rows[n] for n in choose(ranked)]
        return [
            row for row in self._required_rows if table.states[row] == State.WAITING
        ]

    def _observation(
        self, row: int, params: Params, fits: dict[int, Fit]
    ) -> Observation:
        table, seconds = self.table, sum(fit.seconds for fit in fits.values())
        excesses = self.problem.excesses(list(fits.values()))
        if table.states[row] == State.COMPLETE:
            return observation_of(
                params, self._value(table.means[row]), seconds, excesses
            )
        value, error = math.nan, 0.0
        if table.has_estimate[row]:
            value = self._value(table.estimates.means[row])
            error = float(table.estimates.errors[row])
        if math.isnan(value) or len(table.faults(row)):
            failure = failure_of(params, seconds, *self._error_and_status(row, fits))
            trial, value = failure.trial, math.nan
        else:
            status = "stopped" if row in self.stopped else "pruned"
            mean = value if self._reported is None else self._value(self._reported[row])
            trial = Trial(params, mean, status, seconds, excesses, False)
        whole_seconds = seconds * table.n_folds / len(fits)
        return Observation(trial, value, whole_seconds, error)

    def _value(self, score: float) -> float:
        return self._sign * float(score) + 0.0  # and not -0.0

    def _error_and_status(self, row: int, fits: dict[int, Fit]) -> tuple[str, str]:
        lost = [fold for fold in fits if fits[fold].has_lost_its_worker]
        failed = [fold for fold in fits if np.isnan(self.table.scores[row, fold])]
        fold = [*lost, *self.table.faults(row).tolist(), *failed][0]
        error = fits[fold].error or self.problem.why_no_value(fold, fits[fold])
        return error, "timeout" if fits[fold].status == "timeout" else "failed"
