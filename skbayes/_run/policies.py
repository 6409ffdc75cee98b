"""A policy says which fits are next. It sees the score table, and never a worker."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from skbayes._run.breadth import Breadth
from skbayes._run.deadline import Deadline
from skbayes._run.stopping import StopRules
from skbayes._run.table import Cell, ScoreTable, State
from skbayes._typing import Array

UnderWay = Mapping[int, Set[int]]  # the folds of each row that are asked for


class Policy(ABC):
    """Chooses the next fits, from the score table and the fits under way.

    A cell in the row after the table's last asks for a new candidate.
    """

    def __init__(self, table: ScoreTable) -> None:
        self._table = table

    @abstractmethod
    def next_fits(self, under_way: UnderWay) -> list[Cell]:
        """Return the fits that are needed next, or none to wait for results."""

    def spare_fit(self, taken: UnderWay) -> Cell | None:
        """Return a fit that may be needed later, for a worker that would be idle."""
        return None

    def needed_rows(self) -> Array:
        """Return, for each row, whether its fits under way are still of use."""
        return self._table.states == State.NEW

    @property
    def has_a_winner(self) -> bool:
        """Whether a run that is told to stop can do so without completing a row."""
        return True


class WholeGrid(Policy):
    """Every fit of some `rows`, in their order, as a single wave."""

    def __init__(self, table: ScoreTable, rows: list[int]) -> None:
        super().__init__(table)
        self._rows = rows

    def next_fits(self, under_way: UnderWay) -> list[Cell]:
        rows, self._rows = self._rows, []
        missing = self._table.missing
        return [Cell(row, fold) for row in rows for fold in missing(row).tolist()]


class OneAtATime(Policy):
    """A policy that asks for one fit at a time, and for new candidates."""

    def __init__(
        self, table: ScoreTable, rules: StopRules, deadline: Deadline, breadth: Breadth
    ) -> None:
        super().__init__(table)
        self._rules, self._deadline, self._breadth = rules, deadline, breadth

    def next_fits(self, under_way: UnderWay) -> list[Cell]:
        cell = self.next_fit(under_way)
        return [] if cell is None else [cell]

    @abstractmethod
    def next_fit(self, under_way: UnderWay) -> Cell | None:
        """Return the fit that is needed next, or None if none is for now."""

    def _first_free(self, rows: Iterable[int], under_way: UnderWay) -> Cell | None:
        """Return the next fold of the first of `rows` that has one to start."""
        for row in map(int, rows):
            if self._may_start(row, under_way):
                taken = under_way.get(row, frozenset())
                folds = (f for f in self._missing(row).tolist() if f not in taken)
                if (fold := next(folds, None)) is not None:
                    return Cell(row, fold)
        return None

    def _missing(self, row: int) -> Array:
        return self._table.missing(row)

    def _may_start(self, row: int, under_way: UnderWay) -> bool:
        return self._has_room(row, under_way) and self._deadline.has_time_for(row)

    def _has_room(self, row: int, under_way: UnderWay) -> bool:
        return row in under_way or len(under_way) < self._breadth.most_candidates

    def _new_candidate(self, under_way: UnderWay) -> Cell | None:
        row = len(self._table)
        is_due = self._has_room(row, under_way) and not self._rules.why_stop()
        return Cell(row, -1) if is_due else None


class AllFolds(OneAtATime):
    """Candidate after candidate, each on every fold."""

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        unfinished = np.flatnonzero(self.needed_rows())
        return self._first_free(unfinished, under_way) or self._new_candidate(under_way)


class LastLeader(OneAtATime):
    """Completes one more row, for a race that must stop before it has a winner."""

    def __init__(
        self, table: ScoreTable, rules: StopRules, deadline: Deadline, breadth: Breadth
    ) -> None:
        super().__init__(table, rules, deadline, breadth)
        self._was_complete = table.states == State.COMPLETE

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        return self._first_free(np.flatnonzero(self.needed_rows()), under_way)

    def needed_rows(self) -> Array:
        table = self._table
        is_needed: Any = table.doubted_cells().any(axis=1)
        is_done = ((table.states == State.COMPLETE) & ~self._was_complete).any()
        if not is_done and (leader := self._deadline.leader()) is not None:
            is_needed[leader] = True
        return is_needed
