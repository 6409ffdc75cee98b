"""Decide which fits there is time for under `max_time`, if it is set."""

import math

import numpy as np

from skbayes._optimizer.strategy import TimeLeft
from skbayes._run.breadth import Breadth
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings

RESERVE = 1.2  # times the seconds that the leader is expected to need


class Deadline:
    """Keeps a run within its time, and leaves it enough to complete a winner.

    With `foresees`, a fit starts only if all the remaining folds of its candidate are
    expected to finish in time. Otherwise any time left is enough. The `leader` is
    exempt, and so is a row that must still try a broken fold.
    """

    def __init__(
        self, settings: Settings, results: RunResults, breadth: Breadth, foresees: bool
    ) -> None:
        self._settings, self._results, self._breadth = settings, results, breadth
        self._table, self._foresees = results.table, foresees
        self.is_set = settings.max_time is not None

    def has_time_for(self, row: int) -> bool:
        """Whether a fit of this row may start."""
        if self._is_in_time(row) or row == self.leader():
            return True
        return bool(self._table.doubted_cells()[row].any())

    def leader(self) -> int | None:
        """Return the first of the table's `rows_ahead` that can finish in time."""
        table, rows = self._table, self._table.rows_ahead()
        in_time = next(filter(self._is_in_time, rows), None)
        if in_time is not None or table.has_complete_row:
            return in_time
        # There must be a winner, so the quickest is completed at any cost.
        rows = [row for row in rows if row == 0 or len(table.scores_of(row))]
        return min(rows, key=self._seconds_to_complete, default=None)

    def share_to_complete(self, row: int) -> float:
        """Return the share of `max_time` that a row's other folds would take."""
        return self._seconds_to_complete(row) / (self._settings.max_time or math.inf)

    @property
    def seconds_to_spare(self) -> float:
        """The time that is left, less what it takes to complete the leader."""
        leader = self.leader() if self.is_set and self._breadth.plan.races else None
        reserved = 0 if leader is None else RESERVE * self._seconds_to_complete(leader)
        return max(self._settings.seconds_left - reserved, 0.0)

    def time_left(self) -> TimeLeft | None:
        """Return the time for a new candidate, as seconds summed over all its fits."""
        if (max_time := self._settings.max_time) is None:
            return None
        races, n_workers = self._breadth.plan.races, self._breadth.n_workers
        seconds, n_folds = max(self._settings.seconds_left, 0.0), self._table.n_folds
        n_stages = n_folds / self._table.stages.size
        # In a race, the first stage comes before the other folds.
        n_waves = math.ceil(n_folds / n_workers) + (races and n_workers > 1)
        whole = min(seconds * n_folds / n_waves, self.seconds_to_spare * n_stages)
        return TimeLeft(seconds / max_time, whole, races)

    def _is_in_time(self, row: int) -> bool:
        if not self.is_set:
            return True
        needed = self._seconds_to_complete(row) if self._foresees else 0.0
        return self._settings.seconds_left > needed

    def _seconds_to_complete(self, row: int) -> float:
        n_left = np.count_nonzero(~self._table.has_run[row])
        n_waves = math.ceil(n_left / self._breadth.n_workers)
        return self._results.seconds_a_fit(row) * n_waves
