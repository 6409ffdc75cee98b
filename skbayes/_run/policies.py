"""A policy says which fit is next. These two run every fold, unlike the races."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Set
from itertools import groupby, islice

import numpy as np

from skbayes._run.stopping import Stopping
from skbayes._run.table import Cell, ScoreTable, State
from skbayes._typing import Array

# Candidates of a whole grid that go fold by fold together. With more, shared work is
# built less often where memory is short, but Ctrl-C loses more fits.
MAX_GROUP = 20
REACH = 1.0  # standard errors by which a contender's estimate may fall short

UnderWay = Mapping[int, Set[int]]  # the folds of each row that are asked for
Works = dict[int, Hashable]  # a grid's rows in order, with the key of each one's work


class Policy(ABC):
    """Chooses fits from the table and those under way. It never sees a worker.

    A cell in the row after the table's last asks for a new candidate.
    """

    def __init__(self, table: ScoreTable, stopping: Stopping) -> None:
        self._table, self.stopping = table, stopping

    @abstractmethod
    def next_fit(self, under_way: UnderWay) -> Cell | None:
        """Return the fit that is needed next, or None if none is for now."""

    def spare_fit(self, under_way: UnderWay) -> Cell | None:
        """Return a fit that may be needed later, for a worker that would be idle."""
        return None

    def in_turn(self, cells: list[Cell], running: Collection[Cell]) -> Iterator[Cell]:
        """Yield some fits that are asked for, in the order in which they start."""
        return iter(cells)

    def needed_rows(self) -> Array:
        """Return, for each row, whether its fits under way are still of use."""
        return self._table.states == State.OPENING

    def _contenders(self) -> Array:
        """Return the waiting rows that may win, in order, and then the companions."""
        table = self._table
        rows = np.flatnonzero(table.states == State.WAITING)
        hopes = table.estimates[rows] + REACH * table.errors[rows]
        order = np.lexsort((-hopes, ~table.is_feasible[rows]))
        if table.best is None:
            return rows[order]
        best = table.estimates[table.best]
        gain = 0.0 if self.stopping.has_deadline else self.stopping.gain_that_matters
        bar = best + gain - 1e-12 * abs(best)  # a tie reaches it
        may_win = (hopes >= bar) | (table.estimates[rows] > best)
        may_win &= ~table.is_on_plateau(rows)
        rows = rows[order[may_win[order]]]
        return np.append(rows, self.stopping.companions()).astype(int)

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
        return self._has_room(row, under_way) and self.stopping.has_time_for(row)

    def _has_room(self, row: int, under_way: UnderWay) -> bool:
        return row in under_way or len(under_way) < self.stopping.most_candidates

    def _new_candidate(self, under_way: UnderWay) -> Cell | None:
        row = len(self._table)
        is_due = self._has_room(row, under_way) and self.stopping.wants_another()
        return Cell(row, -1) if is_due else None


class AllFolds(Policy):
    """Candidate after candidate, each on every fold."""

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        unfinished = np.flatnonzero(self.needed_rows())
        return self._first_free(unfinished, under_way) or self._new_candidate(under_way)


class WholeGrid(Policy):
    """Every fit of a grid.

    Neighbours with one key go through one fold before the next, so that a worker needs
    to hold only that fold's work. Such a stretch has one worker. When none is left to
    begin, an idle worker takes half of the longest.
    """

    def __init__(self, table: ScoreTable, stopping: Stopping, keys: Works) -> None:
        super().__init__(table, stopping)
        self._coming = self._stretches(keys)
        self._next = next(self._coming, None)
        self._begun: list[tuple[Cell, deque[Cell]]] = []  # each with its latest cell

    def _stretches(self, keys: Works) -> Iterator[deque[Cell]]:
        for key, neighbours in groupby(keys, keys.get):
            size = (
                1 if key is None else int(min(MAX_GROUP, self.stopping.most_candidates))
            )
            while group := list(islice(neighbours, size)):
                for fold in range(self._table.n_folds):
                    cells = (Cell(row, fold) for row in group)
                    if stretch := deque(c for c in cells if not self._table.has_run[c]):
                        yield stretch

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        while (stretch := self._due_stretch(under_way)) is not None:
            cell = stretch.popleft()
            self._begun = [one for one in self._begun if one[1] is not stretch]
            self._begun += [(cell, stretch)] if stretch else []
            if self._table.states[cell.row] == State.OPENING:
                return cell
        return None

    def _due_stretch(self, under_way: UnderWay) -> deque[Cell] | None:
        begun = [one for one in self._begun if self._has_room(one[1][0].row, under_way)]
        for latest, stretch in begun:
            if latest.fold not in under_way.get(latest.row, ()):
                return stretch  # whose worker has just come free
        if (new := self._next) and self._has_room(new[0].row, under_way):
            self._next = next(self._coming, None)
            return new
        longest = max((stretch for _, stretch in begun), key=len, default=None)
        if (
            longest is None
            or len(longest) == 1
            or self.stopping.most_candidates < math.inf
        ):
            return longest
        return deque([longest.pop() for _ in range(len(longest) // 2)][::-1])
