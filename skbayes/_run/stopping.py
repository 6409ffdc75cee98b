"""Every reason for which a run stops, or starts no more fits."""

import math

import numpy as np

from skbayes._optimizer.convergence import SHARE_OF_ERROR
from skbayes._optimizer.strategy import OutOfTime, TimeLeft
from skbayes._run.budget import DEFAULT_N_ITER
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Problem
from skbayes._run.settings import Settings
from skbayes._run.standings import Standings
from skbayes._run.table import State

MESSAGES = {
    "n_iter": "The budget of evaluations (n_iter) is used up.",
    "max_time": "The time (max_time) is used up.",
    "no_change": "The best value stopped improving (n_iter_no_change).",
    "converged": "Nothing clearly better is likely.",
    "callback": "A callback stopped the run.",
    "exhausted": "The space is exhausted: every point has been evaluated.",
    "interrupted": "The run was interrupted.",
}


class Stopping:
    """The budget and the stopping rules of one run: its policy's `Outlook`.

    `reason` is "interrupted" until `finish`. With `foresees`, a fit must not just start
    in time: its candidate must be expected to finish.
    """

    def __init__(
        self,
        problem: Problem,
        plan: RunPlan,
        settings: Settings,
        standings: Standings,
        foresees: bool,
    ) -> None:
        self._problem, self._plan, self._settings = problem, plan, settings
        self._standings = standings
        self._table = standings.table
        self._foresees = foresees
        self.n_listed, self.n_workers = len(plan.listed), 1
        self.has_converged, self.has_deadline = False, settings.max_time is not None
        self.is_closed = False
        self.n_unchanged = 0  # model-chosen candidates since the last improvement
        self._best_score = -math.inf
        self._no_proposal: str | None = None
        self.halted_by: str | None = None  # then even the fits under way are given up
        self.reason = "interrupted"

    @property
    def prunes(self) -> bool:
        return self._problem.prunes

    @property
    def most_candidates(self) -> float:
        return self._plan.most_candidates(self.n_workers)

    @property
    def most_unjudged(self) -> float:
        return self._plan.most_unjudged(self.n_workers)

    @property
    def is_wide(self) -> bool:
        return self._plan.is_wide(self.n_workers)

    @property
    def gain_that_matters(self) -> float:
        return self._settings.tol or SHARE_OF_ERROR * self._table.error_of_best

    def wants_another(self) -> bool:
        return self._why_no_other() is None

    def companions(self) -> list[int]:
        is_due = self.has_deadline or self.is_closed
        return self._standings.companions() if is_due else []

    def close(self) -> None:
        """Start no other candidate, whatever the companions may yet show."""
        self.is_closed, self._no_proposal = True, self._why_no_other()

    def _why_no_other(self) -> str | None:
        """Return the `stop_reason_` that holds new candidates back, if any does."""
        settings, table = self._settings, self._table
        if self._no_proposal:
            return self._no_proposal
        if len(table) >= self._plan.total:
            return "exhausted" if self._plan.covers_space else "n_iter"
        if not settings.budget.is_counted and self._is_hopeless():
            return "n_iter"
        if len(table) and settings.seconds_left <= 0:
            return "max_time"
        if self._is_impatient():
            return "no_change"
        return (
            "converged" if self.has_converged and len(table) >= self.n_listed else None
        )

    def _is_hopeless(self) -> bool:
        """Whether a whole default budget has been tried, and nothing has succeeded."""
        table = self._table
        is_spent = len(table) >= DEFAULT_N_ITER and not self._plan.is_whole_grid
        return is_spent and not np.isfinite(table.estimates).any()

    def _is_impatient(self) -> bool:
        return self.n_unchanged >= (self._settings.n_iter_no_change or math.inf)

    def has_time_for(self, row: int) -> bool:
        if self._settings.max_time is None or row in (0, self._last_hope()):
            return True
        needed = self.seconds_to_complete(row) if self._foresees else 0.0
        return self._settings.seconds_left > needed

    def _last_hope(self) -> int | None:
        """Return the row to complete at any cost, if the first one has failed."""
        table = self._table
        if table.has_complete_row or not len(table) or table.states[0] != State.FAILED:
            return None
        has_score = np.isfinite(table.scores).any(axis=1)
        rows = np.flatnonzero(has_score & (table.states <= State.WAITING))
        return int(rows[0]) if len(rows) else None

    def seconds_a_fit(self, row: int) -> float:
        return self._standings.seconds_a_fit(row)

    def seconds_to_complete(self, row: int) -> float:
        n_left = np.count_nonzero(~self._table.has_run[row])
        return self.seconds_a_fit(row) * math.ceil(n_left / self.n_workers)

    def time_left(self) -> TimeLeft | None:
        """Return what is left for a new candidate, whose fits may run side by side."""
        if (max_time := self._settings.max_time) is None:
            return None
        seconds, n_folds = max(self._settings.seconds_left, 0.0), self._plan.n_folds
        # In a race, the first stage comes before the other folds.
        n_waves = math.ceil(n_folds / self.n_workers) + (
            self._plan.races and self.n_workers > 1
        )
        return TimeLeft(seconds / max_time, seconds * n_folds / n_waves)

    def note_no_proposal(self, cause: Exception) -> None:
        self._no_proposal = "max_time" if isinstance(cause, OutOfTime) else "exhausted"

    def note_best(self) -> bool:
        """Take note of another best row. Return whether it is a gain of over `tol`."""
        best, before = self._table.best, self._best_score
        self._best_score = -math.inf if best is None else self._table.estimates[best]
        if has_improved := self._best_score > before + self._settings.tol:
            self.n_unchanged = 0
        return has_improved

    def note_no_change(self) -> None:
        """Count a model-chosen candidate that brought no gain, once there is a best."""
        self.n_unchanged += self._table.best is not None
        # A race may yet find that one of those candidates is better.
        if self._is_impatient() and not self._plan.races:
            self.halted_by = "no_change"

    def finish(self) -> None:
        """Note that the run has ended by a rule, and not by an error."""
        reason = None if self._standings.stopped else self._why_no_other()
        self.reason = self.halted_by or reason or "max_time"
