"""The score table: candidates by folds, any cell empty, and all that follows from it.

scores     (n_rows, n_folds)  higher is better; NaN where a fit has failed or not run
estimates  (n_rows,)          the mean over all folds that each row's scores point to
errors     (n_rows,)          their standard errors, which are 0 for a complete row

Folds differ in difficulty far more than good candidates differ from each other. So the
best complete rows show how easy each fold is, and the others are read against that.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from skbayes._typing import Array

MIN_TEST_ROWS = 40  # of a stage, unless that takes over a third of the folds
MAX_STAGES = 20
UNEQUAL = 1.5  # times the rows of the smallest training set, in the largest
N_REFERENCES = 5  # complete rows that show the folds' effects and the scatter
N_TWINS = 4  # complete rows with equal scores, that show a plateau
PRIOR_FOLDS = 4  # that their scatter counts for, beside a row's own
FAILURES_TO_BREAK = 2  # of a fold on which nothing has scored
FAILURES_TO_TRUST = 5  # before a run may end on that, while other rows could try it


@dataclass(frozen=True)
class Stages:
    """The `order` of the folds. A candidate is judged after every `size` of them."""

    order: Array
    size: int

    @classmethod
    def single(cls, fold_sizes: Sequence[tuple[int, int]]) -> "Stages":
        """Return the stages of a run that judges nothing before its last fold."""
        return cls(np.arange(len(fold_sizes)), len(fold_sizes))

    @classmethod
    def fair(cls, fold_sizes: Sequence[tuple[int, int]]) -> "Stages":
        """Return stages that are each a fair sample of folds of these sizes.

        One test row says nothing, and a short training set favours simple models.
        """
        (n_train, n_test), n_folds = np.transpose(fold_sizes), len(fold_sizes)
        for_rows = min(
            math.ceil(MIN_TEST_ROWS / max(n_test.mean(), 1)), math.ceil(n_folds / 3)
        )
        size = max(for_rows, math.ceil(n_folds / MAX_STAGES))
        if n_train.max() > UNEQUAL * n_train.min():
            size = max(size, min(3, n_folds // 2))
        elif size == 1:
            return cls(np.arange(n_folds), 1)
        # Steps of the golden ratio spread every prefix evenly, from the middle on. The
        # shortest comes late: it misleads the most.
        places = (0.5 + np.arange(n_folds) * (3 - math.sqrt(5)) / 2) % 1
        ranks = np.argsort(np.argsort(places))
        return cls(np.argsort(n_train, kind="stable")[ranks], size)


class Cell(NamedTuple):
    """The place of one fit."""

    row: int
    fold: int


class State:
    """How far a row has come, as plain numbers: NumPy is slow on an enum."""

    OPENING = 0  # it lacks its first stage
    WAITING = 1  # it has an estimate, and may get more folds
    COMPLETE = 2
    FAILED = 3


def spread(scores: Array) -> Array:
    """Return the standard deviation along the last axis, however large or small."""
    # A power of two changes no digit, and keeps the squares in range.
    exponent = np.frexp(np.abs(scores).max(axis=-1))[1]
    scaled = np.ldexp(scores, -exponent[..., None])
    return np.ldexp(scaled.std(axis=-1, ddof=1), exponent)


def standard_error(scores: Array) -> float | None:
    """Return the standard error of the mean of fold scores, or None for one fold."""
    return float(spread(scores) / len(scores) ** 0.5) if len(scores) > 1 else None


def just_under(score: float) -> float:
    """Return a score that sorts below this one, however its mean was summed."""
    return score - (1e-9 * abs(score) or 1e-12)


def ease_of(scores: Array) -> Array:
    """Return how much easier than average each fold is, from rows that lack some."""
    known = np.ma.masked_invalid(scores)
    gaps = (known - known[:, [known.count(axis=0).argmax()]]).mean(axis=0)
    return np.ma.filled(gaps - gaps.mean(), 0.0)


class ScoreTable:
    """The scores that a run has taken in. `changed` collects the rows judged anew.

    A fold that has failed for several rows and scored for none is broken: it says
    nothing of any row, and is left out until one does score on it.
    """

    _BY_ROW = (
        "scores",
        "has_run",
        "states",
        "estimates",
        "errors",
        "is_feasible",
        "_is_lost",
    )

    def __init__(self, stages: Stages) -> None:
        self.stages, self.n_folds = stages, len(stages.order)
        self.scores = np.empty((0, self.n_folds))
        self.has_run = np.empty((0, self.n_folds), dtype=bool)
        self.states = np.empty(0, dtype=np.int8)
        self.estimates, self.errors = np.empty(0), np.empty(0)
        self.is_feasible, self._is_lost = np.empty(0, bool), np.empty(0, bool)
        self.changed: set[int] = set()
        self.is_broken = np.zeros(self.n_folds, dtype=bool)
        self._has_scored = np.zeros(self.n_folds, dtype=bool)
        self._n_failures = np.zeros(self.n_folds, dtype=int)
        self._references: list[int] = []
        self.typical_rows: list[int] = []  # those of them that show each fold's ease
        self._effects, self._scatter = np.zeros(self.n_folds), 0.0
        self._n_twins: Counter[bytes] = Counter()  # feasible rows, by their scores
        self._plateaus = np.empty((0, self.n_folds))  # the scores of each
        self._lowest = np.inf  # of all scores
        self.error_of_best = 0.0  # the standard error of its mean, or 0 if unknown

    def __len__(self) -> int:
        return len(self.states)

    def add_row(self) -> None:
        """Append an empty row. The arrays are views of larger ones that seldom grow."""
        n_rows = len(self) + 1
        for name in self._BY_ROW:
            rows = getattr(self, name)
            whole = rows if rows.base is None else rows.base
            if len(whole) < n_rows:
                empty = np.nan if rows.dtype == float else 0
                whole = np.full((2 * n_rows, *rows.shape[1:]), empty, rows.dtype)
                whole[: n_rows - 1] = rows
            setattr(self, name, whole[:n_rows])

    def enter(self, cell: Cell, score: float, is_lost: bool = False) -> bool:
        """Fill a cell. Return whether its row is due for `judge`.

        A score that is not finite is a failure. One that `is_lost` took its worker.
        """
        (row, fold), has_score = cell, bool(np.isfinite(score))
        self.has_run[cell], self.scores[cell] = True, score if has_score else np.nan
        self._is_lost[row] |= is_lost
        self._lowest = min(self._lowest, score if has_score else np.inf)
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
        if self.states[row] == State.COMPLETE:
            self._choose_references([*self._references, row])
            self._n_twins[key := self.scores[row].tobytes()] += is_feasible
            if self._n_twins[key] == N_TWINS:
                self._plateaus = np.vstack([self._plateaus, self.scores[row]])

    @property
    def best(self) -> int | None:
        """The best complete row that is feasible."""
        return next((row for row in self._references if self.is_feasible[row]), None)

    @property
    def has_complete_row(self) -> bool:
        return bool(self._references)

    def level_folds(self) -> None:
        """Allow for the folds' effects, if the run ends with no complete row."""
        if self.has_run.any() and not self.has_complete_row:
            self._effects = ease_of(self.scores)

    def rows_ahead(self) -> list[int]:
        """Return the unfinished rows that look better than the best, in order."""
        rows = np.flatnonzero(self.states <= State.WAITING)
        if not self._references:
            # The folds' effects are unknown, so a row with more folds stays ahead.
            n_scores = np.isfinite(self.scores[rows]).sum(axis=1)
            keys = -self.estimates[rows], ~self.is_feasible[rows], -n_scores
            return rows[np.lexsort(keys)].tolist()
        bar = -np.inf if self.best is None else self.estimates[self.best]
        rows = rows[(self.states[rows] == State.WAITING) & self.is_feasible[rows]]
        rows = rows[(self.estimates[rows] > bar) & ~self.is_on_plateau(rows)]
        return rows[np.argsort(-self.estimates[rows], kind="stable")].tolist()

    def is_on_plateau(self, rows: Array) -> Array:
        """Return which rows have half their scores, and just those of a plateau."""
        scores = self.scores[rows]
        n_scores = np.isfinite(scores).sum(axis=1)
        n_equal = (scores[:, None] == self._plateaus).sum(axis=2).max(axis=1, initial=0)
        return (n_equal == n_scores) & (2 * n_scores >= self.n_folds)

    def partial_mean(self, row: int) -> float:
        """Return the estimate of a row that lacks folds, as users see it."""
        mean = max(self.estimates[row], self._lowest)
        if not self._references:
            return float(mean)
        return float(min(mean, just_under(self.estimates[self._references].max())))

    def scores_of(self, row: int) -> Array:
        return self.scores[row, np.isfinite(self.scores[row])]

    def faults(self, row: int) -> Array:
        """Return the folds whose failure counts against a row."""
        has_failed = self.has_run[row] & np.isnan(self.scores[row])
        return np.flatnonzero(has_failed & ~self.is_broken)

    def untried_broken_folds(self) -> Array:
        """Return which cells are those of a waiting row on a broken fold, and empty."""
        return (self.states == State.WAITING)[:, None] & self.is_broken & ~self.has_run

    def doubted_cells(self) -> Array:
        """Return those of them on a fold that only a few rows have failed on."""
        return self.untried_broken_folds() & (self._n_failures < FAILURES_TO_TRUST)

    def missing(self, row: int, first_stage_last: bool = False) -> Array:
        """Return the folds that a row lacks, in the order in which they should run."""
        order = self.stages.order
        order = np.roll(order, -self.stages.size) if first_stage_last else order
        folds = order[~self.has_run[row, order]]
        if self.stages.size == self.n_folds or not self._n_failures.any():
            return folds
        doubt = np.where(self._has_scored, 0, self._n_failures)
        return folds[np.argsort(doubt[folds], kind="stable")]

    def _reconsider_failures(self) -> None:
        """Judge anew the rows with failures, since more is known of a fold."""
        was_broken, has_failed = self.is_broken, self._n_failures >= FAILURES_TO_BREAK
        self.is_broken = has_failed & ~self._has_scored & self._has_scored.any()
        for row in np.flatnonzero(
            (self.has_run & np.isnan(self.scores)).any(axis=1)
        ).tolist():
            if self.states[row] != State.OPENING:
                self._update(row)
        if (was_broken != self.is_broken).any():
            self._references = []
            self._choose_references(
                np.flatnonzero(self.states == State.COMPLETE).tolist()
            )

    def _state_of(self, row: int) -> int:
        faults, n_scores = self.faults(row), len(self.scores_of(row))
        if self._is_lost[row] or self.has_run[row].all():
            return State.FAILED if self._is_lost[row] or len(faults) else State.COMPLETE
        if len(faults) and self.stages.size < self.n_folds:
            # Where nothing has scored, the fold may be to blame: one more can tell.
            is_in_doubt = (
                len(faults) == 1 and self._n_failures.min() < FAILURES_TO_BREAK
            )
            if self._has_scored[faults].any() or not (n_scores or is_in_doubt):
                return State.FAILED
        return State.WAITING if n_scores >= self.stages.size else State.OPENING

    def _update(self, row: int) -> None:
        self.states[row] = state = self._state_of(row)
        self.changed.add(row)
        has_score = np.isfinite(self.scores[row])
        scores = self.scores[row, has_score]
        n_left = (~has_score & ~self.is_broken).sum()
        if state == State.FAILED or not len(scores):
            self.estimates[row], self.errors[row] = np.nan, 0.0
        elif not n_left:
            self.estimates[row], self.errors[row] = scores.mean(), 0.0
        else:
            levels, n_run = scores - self._effects[has_score], len(scores)
            own = spread(levels) * (n_run - 1) ** 0.5 if n_run > 1 else 0.0
            pooled = np.hypot(PRIOR_FOLDS**0.5 * self._scatter, own)
            # The folds that ran are part of the final mean: only the rest is in doubt.
            share = (1 / n_run - 1 / (n_run + n_left)) / (PRIOR_FOLDS + n_run - 1)
            self.estimates[row], self.errors[row] = levels.mean(), pooled * share**0.5

    def _choose_references(self, rows: list[int]) -> None:
        """Take the best of some complete rows, and read waiting ones against them."""
        rows = sorted(
            set(rows), key=lambda r: (not self.is_feasible[r], -self.estimates[r], r)
        )
        twins: dict[bytes, int] = {}  # say nothing of how far rows differ
        for row in rows:
            twins.setdefault(self.scores[row].tobytes(), row)
        rows = list(twins.values())
        if rows[:N_REFERENCES] == self._references:
            return
        self._references, is_sound = rows[:N_REFERENCES], ~self.is_broken
        scores = self.scores[self._references][:, is_sound]
        self.error_of_best = standard_error(scores[0]) or 0.0
        if scores.shape[1] < 2:
            return
        means, self._scatter = scores.mean(axis=1), float(spread(scores[0]))
        is_typical = np.abs(means - means[0]) <= self._scatter
        self.typical_rows = list(compress(self._references, is_typical))
        self._effects = ease_of(self.scores[self.typical_rows])
        # The median, since an early row may be poor and wildly scattered. The cap is
        # the scatter between two rows like the best that have nothing in common.
        if len(scores) > 1:
            paired = float(np.median(spread(scores[1:] - scores[0])))
            self._scatter = min(2**0.5 * self._scatter, paired)
        for row in np.flatnonzero(self.states == State.WAITING).tolist():
            self._update(row)
