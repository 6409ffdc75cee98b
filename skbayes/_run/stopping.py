"""Every reason for which a run stops, or starts no more fits."""

import math
from itertools import islice

import numpy as np

from skbayes._optimizer.convergence import SHARE_OF_ERROR
from skbayes._optimizer.strategy import OutOfTime, TimeLeft
from skbayes._run.plan import RunPlan
from skbayes._run.settings import DEFAULT_N_ITER, Settings
from skbayes._run.standings import Standings

CHEAP_SHARE = 0.05  # of `max_time`, for a contender to be completed before the end
RESERVE = 1.2  # times the seconds that the leader is expected to need
MESSAGES = {
    "n_iter": "The budget (n_iter) was used up.",
    "max_time": "The time (max_time) was used up.",
    "no_change": "The best value stopped improving (n_iter_no_change).",
    "converged": "It converged: nothing clearly better was likely.",
    "callback": "A callback stopped it.",
    "exhausted": "Every point of the space was tried.",
    "interrupted": "It was interrupted.",
}


class Stopping:
    """The budget and the stopping rules of one run, which its policy consults.

    The first `n_listed` rows run even if the search `has_converged`.

    `reason` is "interrupted" until `finish`. With `foresees`, a fit must not just start
    in time: its candidate must be expected to finish.
    """

    def __init__(
        self, plan: RunPlan, settings: Settings, standings: Standings, foresees: bool
    ) -> None:
        self.plan, self.settings, self.standings = plan, settings, standings
        self._table = standings.table
        self._foresees = foresees
        self.n_listed = len(plan.listed)
        self.has_converged, self.has_deadline = False, settings.max_time is not None
        self.is_closed, self.n_scouts = False, plan.n_scouts
        self.n_unchanged = 0  # model-chosen candidates since the last improvement
        self._best_score = -math.inf
        self._no_proposal: str | None = None
        self.halted_by: str | None = None  # then even the fits under way are given up
        self.reason = "interrupted"
        self.resize(1)

    def resize(self, n_workers: int) -> None:
        """Take the plan's limits for so many workers."""
        self.n_workers, self.is_wide = n_workers, self.plan.is_wide(n_workers)
        self.most_candidates = self.plan.most_candidates(n_workers)
        self.most_unjudged = self.plan.most_unjudged(n_workers)

    @property
    def prunes(self) -> bool:
        return self.standings.problem.prunes

    @property
    def gain_that_matters(self) -> float:
        """The smallest gain on the best score that is worth another fit."""
        return self.settings.tol or SHARE_OF_ERROR * self._table.error_of_best

    def wants_another(self) -> bool:
        return self._why_no_other() is None

    def companions(self) -> list[int]:
        is_due = self.has_deadline or self.is_closed
        return self.standings.companions() if is_due else []

    def note_convergence(self, has_converged: bool, n_owed: int | None) -> None:
        """Take the models' verdict. If more rows are owed, those under way run too."""
        self.has_converged, n_rows = has_converged, len(self._table)
        if n_owed is not None:
            self.n_listed = n_rows + n_owed
        elif has_converged:
            self.n_listed = min(self.n_listed, n_rows)

    def close(self) -> None:
        """Start no other candidate, whatever the companions may yet show."""
        self.is_closed, self._no_proposal = True, self._why_no_other()

    def _why_no_other(self) -> str | None:
        """Return the `stop_reason_` that holds new candidates back, if any does."""
        settings, table = self.settings, self._table
        if self._no_proposal:
            return self._no_proposal
        if len(table) >= self.plan.total:
            return "exhausted" if self.plan.covers_space else "n_iter"
        if not settings.budget.is_counted and self._is_hopeless():
            return "n_iter"
        if len(table) and not self._seconds_to_spare:
            return "max_time"
        if self._is_impatient():
            return "no_change"
        return (
            "converged" if self.has_converged and len(table) >= self.n_listed else None
        )

    def _is_hopeless(self) -> bool:
        """Whether a whole default budget has been tried, and nothing has succeeded."""
        table = self._table
        is_spent = len(table) >= DEFAULT_N_ITER and not self.plan.is_whole_grid
        return is_spent and not np.isfinite(table.estimates).any()

    def _is_impatient(self) -> bool:
        return self.n_unchanged >= (self.settings.n_iter_no_change or math.inf)

    def leader(self) -> list[int]:
        """Return the likeliest winner among the rows that can be completed, if any."""
        table, rows = self._table, self._table.rows_ahead()
        in_time = list(islice(filter(self._is_in_time, rows), 1))
        if in_time or table.has_complete_row:
            return in_time
        # There must be a winner, so the quickest is completed at any cost.
        rows = [row for row in rows if row == 0 or len(table.scores_of(row))]
        return sorted(rows, key=self.seconds_to_complete)[:1]

    def puts_off(self, row: int) -> bool:
        """Whether new candidates go before a row's other folds."""
        if self._table.has_complete_row:
            max_time = self.settings.max_time or math.inf
            is_early = self.seconds_to_complete(row) > CHEAP_SHARE * max_time
        else:  # callbacks and patience need a best
            is_needed = self.settings.is_watched or self.is_wide
            is_early = len(self._table) < self.n_scouts and not is_needed
        return is_early and self.wants_another()

    def has_time_for(self, row: int) -> bool:
        if self._is_in_time(row) or [row] == self.leader():
            return True
        return bool(self._table.doubted_cells()[row].any())

    def _is_in_time(self, row: int) -> bool:
        if self.settings.max_time is None:
            return True
        needed = self.seconds_to_complete(row) if self._foresees else 0.0
        return self.settings.seconds_left > needed

    @property
    def _seconds_to_spare(self) -> float:
        """The time that is left, less what it takes to complete the leader."""
        rows = self.leader() if self.plan.races and self.has_deadline else []
        reserved = RESERVE * sum(map(self.seconds_to_complete, rows))
        return max(self.settings.seconds_left - reserved, 0.0)

    def seconds_to_complete(self, row: int) -> float:
        n_left = np.count_nonzero(~self._table.has_run[row])
        return self.standings.seconds_a_fit(row) * math.ceil(n_left / self.n_workers)

    def time_left(self) -> TimeLeft | None:
        """Return what is left for a new candidate, whose fits may run side by side."""
        if (max_time := self.settings.max_time) is None:
            return None
        seconds, n_folds = max(self.settings.seconds_left, 0.0), self.plan.n_folds
        races, n_stages = self.plan.races, n_folds / self._table.stages.size
        # In a race, the first stage comes before the other folds.
        n_waves = math.ceil(n_folds / self.n_workers) + (races and self.n_workers > 1)
        whole = min(seconds * n_folds / n_waves, self._seconds_to_spare * n_stages)
        return TimeLeft(seconds / max_time, whole, races)

    def note_no_proposal(self, cause: Exception) -> None:
        self._no_proposal = "max_time" if isinstance(cause, OutOfTime) else "exhausted"

    def note_best(self) -> bool:
        """Take note of another best row. Return whether it is a gain of over `tol`."""
        best, before = self._table.best, self._best_score
        self._best_score = -math.inf if best is None else self._table.estimates[best]
        if has_improved := self._best_score > before + self.settings.tol:
            self.n_unchanged = 0
        return has_improved

    def note_no_change(self) -> None:
        """Count a model-chosen candidate that brought no gain, once there is a best."""
        self.n_unchanged += self._table.best is not None
        # A race may yet find that one of those candidates is better.
        if self._is_impatient() and not self.plan.races:
            self.halted_by = "no_change"

    def finish(self) -> None:
        """Note that the run has ended by a rule, and not by an error."""
        reason = None if self.standings.stopped else self._why_no_other()
        self.reason = self.halted_by or reason or "max_time"
