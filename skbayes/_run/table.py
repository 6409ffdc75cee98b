"""The score table: candidates by folds, any cell empty, and how far each row has come.

scores     (n_rows, n_folds)  higher is better; NaN where a fit has failed or not run
means      (n_rows,)          of the complete rows, without broken folds; else NaN
costs      (n_rows, n_folds)  of a trade-off, if there is one; lower is better
estimates                     the same table, filled in by the model of the folds
"""

from typing import NamedTuple

import numpy as np

from skbayes._optimizer.blas import one_blas_thread
from skbayes._run.fold_model import Estimates, fill_in
from skbayes._run.means import (
    FAILURES_TO_BREAK,
    best_row,
    broken_folds,
    looks_better,
    reported_means,
    standard_error,
)
from skbayes._run.places import places_of
from skbayes._run.stages import Stages
from skbayes._typing import Array, Params

# Until this many rows have failed on a broken fold, waiting rows must try the fold
# before the run may end.
FAILURES_TO_TRUST = 5


class Cell(NamedTuple):
    """The place of one fit."""

    row: int
    fold: int


class State:
    """How far a row has come, as plain numbers: NumPy is slow on an enum."""

    NEW = 0  # it lacks its first stage
    WAITING = 1  # it has an estimate, and may get more folds
    COMPLETE = 2
    FAILED = 3


class ScoreTable:
    """The scores that a run has taken in. `changed` collects the rows judged anew.

    A fold is *broken* if several rows have failed on it and none has scored, while
    other folds have scores. It is left out of the means until a row scores on it.
    """

    _BY_ROW = (
        "scores",
        "costs",
        "is_ruled_out",
        "has_run",
        "states",
        "means",
        "is_feasible",
        "has_estimate",
        "_judged_scores",
        "_is_lost",
    )

    def __init__(self, stages: Stages) -> None:
        self.stages, self.n_folds = stages, len(stages.order)
        self.scores = np.empty((0, self.n_folds))
        self.costs, self.is_ruled_out = self.scores.copy(), np.empty(0, bool)
        self.has_run = np.empty((0, self.n_folds), dtype=bool)
        self.states, self.means = np.empty(0, dtype=np.int8), np.empty(0)
        self.is_feasible, self._is_lost = np.empty(0, bool), np.empty(0, bool)
        self.has_estimate = np.empty(0, bool)  # a complete row has one too
        self.changed: set[int] = set()
        self.is_broken = np.zeros(self.n_folds, dtype=bool)
        self.best: int | None = None  # the best complete row that is feasible
        self._has_scored = np.zeros(self.n_folds, dtype=bool)
        self._n_failures = np.zeros(self.n_folds, dtype=int)
        # The model sees a row as it was last judged. So it is fitted once for a whole
        # stage, and its estimates do not depend on when they are first looked at.
        self._judged_scores = np.empty((0, self.n_folds))
        self._estimates: Estimates | None = None
        self._params: list[Params] = []
        self._places: tuple[bytes, Array] = b"", np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.states)

    def add_row(self, params: Params) -> None:
        """Append an empty row, whose `params` are plain data."""
        self._params.append(params)
        n_rows = len(self) + 1
        for name in self._BY_ROW:  # each is a view of a larger array that seldom grows
            rows = getattr(self, name)
            whole = rows if rows.base is None else rows.base
            if len(whole) < n_rows:
                empty = np.nan if rows.dtype == float else 0
                whole = np.full((2 * n_rows, *rows.shape[1:]), empty, rows.dtype)
                whole[: n_rows - 1] = rows
            setattr(self, name, whole[:n_rows])

    def enter(self, cell: Cell, score: float, is_lost: bool = False) -> bool:
        """Fill a cell. Return whether its row is due for `judge`.

        A score that is not finite is a failure. `is_lost` means that the fit timed out
        or its worker died.
        """
        (row, fold), has_score = cell, bool(np.isfinite(score))
        self.has_run[cell], self.scores[cell] = True, score if has_score else np.nan
        self._is_lost[row] |= is_lost
        is_settled = not has_score and self._n_failures[fold] >= FAILURES_TO_BREAK
        is_news = not (self._has_scored[fold] or is_settled)
        self._has_scored[fold] |= has_score
        self._n_failures[fold] += not (has_score or is_lost)
        if is_news and self._n_failures.any():
            self._reconsider_failures()
        n_scores = np.isfinite(self.scores[row]).sum()
        return (
            not has_score or n_scores % self.stages.size == 0 or self.has_run[row].all()
        )

    def judge(self, row: int, is_feasible: bool) -> None:
        """Bring a row up to date. It `is_feasible` if it meets the bounds so far."""
        self.is_feasible[row] = is_feasible
        self._update(row)

    @property
    def has_complete_row(self) -> bool:
        return bool((self.states == State.COMPLETE).any())

    @property
    def error_of_best(self) -> float:
        """The standard error of the best row's mean, or 0 if it is not known."""
        if self.best is None:
            return 0.0
        return standard_error(self.scores[self.best, ~self.is_broken]) or 0.0

    @property
    def estimates(self) -> Estimates:
        """The table filled in. It is NaN for a row that has failed or has no score."""
        if self._estimates is None or len(self._estimates.means) < len(self):
            self._estimates = self._estimated()
        return self._estimates

    def _estimated(self) -> Estimates:
        cells, doubts = self._judged_scores.copy(), np.zeros(self.scores.shape)
        means, errors = self.means.copy(), np.zeros(len(self))
        if (self.has_estimate & np.isnan(means)).any():
            rows, block = self.has_estimate, np.ix_(self.has_estimate, ~self.is_broken)
            with one_blas_thread():
                filled = fill_in(cells[block], self.places(rows))
            cells[block], doubts[block], means[rows], errors[rows] = filled
        return Estimates(cells, doubts, means, errors)

    def places(self, rows: Array) -> Array:
        """Return the places of the rows of a mask."""
        if self._places[0] != (key := np.flatnonzero(rows).tobytes()):
            params = [self._params[row] for row in np.flatnonzero(rows)]
            self._places = key, places_of(params)
        return self._places[1]

    def reported_means(self) -> Array:
        """Return the means that users see once the run has ended."""
        means, rows = self.means.copy(), self.has_estimate
        if (rows & np.isnan(means)).any():
            scores = self._judged_scores[np.ix_(rows, ~self.is_broken)]
            means[rows] = reported_means(
                scores, self.places(rows), self.is_feasible[rows]
            )
        return means

    def rows_ahead(self) -> list[int]:
        """Return the unfinished rows that look better than the best, the leader first.

        While no row is complete, return all unfinished rows.
        """
        rows, means = np.flatnonzero(self.states <= State.WAITING), self.estimates.means
        if not self.has_complete_row:
            # Little is known of the folds yet, so a row with more of them stays ahead.
            n_scores = np.isfinite(self.scores[rows]).sum(axis=1)
            keys = -means[rows], ~self.is_feasible[rows], -n_scores
            return rows[np.lexsort(keys)].tolist()
        rows = rows[(self.states[rows] == State.WAITING) & self.is_feasible[rows]]
        if self.best is not None:
            rows = rows[
                looks_better(self.scores[rows], means[rows], self.scores[self.best])
            ]
        return rows[np.argsort(-means[rows], kind="stable")].tolist()

    def scores_of(self, row: int) -> Array:
        return self.scores[row, np.isfinite(self.scores[row])]

    def faults(self, row: int) -> Array:
        """Return the folds whose failure counts against a row."""
        has_failed = self.has_run[row] & np.isnan(self.scores[row])
        return np.flatnonzero(has_failed & ~self.is_broken)

    def mean_costs(self) -> Array:
        """Return each row's cost over the folds on which it has one, or NaN."""
        is_known = np.isfinite(self.costs) & np.isfinite(self.scores)
        with np.errstate(invalid="ignore"):
            return self.costs.sum(axis=1, where=is_known) / is_known.sum(axis=1)

    def untried_broken_folds(self) -> Array:
        """Return which cells are those of a waiting row on a broken fold, and empty."""
        return (self.states == State.WAITING)[:, None] & self.is_broken & ~self.has_run

    def doubted_cells(self) -> Array:
        """Return the `untried_broken_folds` cells whose fold has few failures yet."""
        return self.untried_broken_folds() & (self._n_failures < FAILURES_TO_TRUST)

    def missing(self, row: int) -> Array:
        """Return the folds that a row lacks, in the order in which they should run."""
        order = self.stages.order
        folds = order[~self.has_run[row, order]]
        if self.stages.size == self.n_folds or not self._n_failures.any():
            return folds
        doubt = np.where(self._has_scored, 0, self._n_failures)
        return folds[np.argsort(doubt[folds], kind="stable")]

    def _reconsider_failures(self) -> None:
        """Judge anew the rows with failures, since more is known of a fold."""
        self.is_broken = broken_folds(self._n_failures, self._has_scored)
        self._estimates = None
        has_failure = (self.has_run & np.isnan(self.scores)).any(axis=1)
        for row in np.flatnonzero(has_failure & (self.states != State.NEW)):
            self._update(int(row))

    def _state_of(self, row: int) -> int:
        faults, n_scores = self.faults(row), len(self.scores_of(row))
        if self._is_lost[row] or self.has_run[row].all():
            return State.FAILED if self._is_lost[row] or len(faults) else State.COMPLETE
        if len(faults) and self.stages.size < self.n_folds:
            # If no row has scored on the failed fold, the fold may be to blame. Let the
            # row try one more fold to find out.
            is_in_doubt = (
                len(faults) == 1 and self._n_failures.min() < FAILURES_TO_BREAK
            )
            if self._has_scored[faults].any() or not (n_scores or is_in_doubt):
                return State.FAILED
        return State.WAITING if n_scores >= self.stages.size else State.NEW

    def _update(self, row: int) -> None:
        self.states[row] = state = self._state_of(row)
        scores = self.scores_of(row)
        self.means[row] = scores.mean() if state == State.COMPLETE else np.nan
        self.has_estimate[row] = state != State.FAILED and len(scores) > 0
        self._judged_scores[row], self._estimates = self.scores[row], None
        self.changed.add(row)
        if state == State.COMPLETE or row == self.best:
            may_win = (self.states == State.COMPLETE) & self.is_feasible
            self.best = best_row(self.means, may_win)
