"""The race of a whole grid: a policy that asks for its fits in a few waves.

1. Every row gets a first stage, so that no peak is missed.
2. The best rows get a second stage.
3. The best of those are completed.
4. So are the contenders, more of them in each wave, and at the end the companions.

A wave is chosen when the last has ended, so nothing depends on a worker or a clock.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from skbayes._run.policies import Policy, UnderWay, Works
from skbayes._run.stopping import Stopping
from skbayes._run.table import Cell, ScoreTable, State
from skbayes._typing import Array

SHARE_OF_SECOND_STAGE, MIN_SECOND_STAGES = 0.15, 6
N_FINALISTS = 6
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Waves(Policy):
    """The policy of a whole grid that prunes."""

    def __init__(self, table: ScoreTable, stopping: Stopping, keys: Works) -> None:
        super().__init__(table, stopping)
        self._keys = keys
        self._places = {row: place for place, row in enumerate(keys)}
        self._fixed = [self._second_stages, self._finals]
        self._n_at_once = N_FINALISTS
        self._begin([])

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        if not (self._unasked or under_way):
            wave = self._first_stages()
            while self._fixed and not wave:
                wave = self._fixed.pop(0)()
            self._begin(wave or self._next_contenders())
        return self._unasked.popleft() if self._unasked else None

    def needed_rows(self) -> Array:
        return self._is_in_wave & (self._table.states <= State.WAITING)

    def in_turn(self, cells: list[Cell], running: Collection[Cell]) -> Iterator[Cell]:
        """Give each shared work one worker, until an idle one helps from the end."""
        cells = sorted(cells, key=self._turns.__getitem__)
        while cells:
            busy = {self._work(cell) for cell in running}
            free = (n for n, cell in enumerate(cells) if self._work(cell) not in busy)
            yield cells.pop(next(free, -1))

    def _work(self, cell: Cell) -> Hashable:
        key = self._keys[cell.row]
        return cell if key is None else ("shared", key, cell.fold)

    def _begin(self, wave: list[Cell]) -> None:
        self._unasked = deque(sorted(wave, key=lambda cell: self._places[cell.row]))
        self._is_in_wave: Any = np.zeros(len(self._table), dtype=bool)
        self._is_in_wave[[cell.row for cell in wave]] = True
        by_work = defaultdict(list)
        for cell in self._unasked:
            by_work[self._work(cell)].append(cell)
        # The slowest start first, as the next wave waits for them.
        stretches = sorted(by_work.values(), key=self._seconds, reverse=True)
        cells = (cell for stretch in stretches for cell in stretch)
        self._turns = {cell: turn for turn, cell in enumerate(cells)}

    def _seconds(self, cells: list[Cell]) -> float:
        return sum(self.stopping.standings.seconds_a_fit(cell.row) for cell in cells)

    def _first_stages(self) -> list[Cell]:
        """Return what rows lack of one, and the folds on which nothing has scored."""
        table = self._table
        opening = self._up_to(1, np.flatnonzero(table.states == State.OPENING))
        broken = np.argwhere(table.untried_broken_folds()).tolist()
        return [*opening, *(Cell(row, fold) for row, fold in broken)]

    def _second_stages(self) -> list[Cell]:
        n_rows = max(round(SHARE_OF_SECOND_STAGE * len(self._table)), MIN_SECOND_STAGES)
        estimates, rows = self._table.estimates, self._ranked()
        # Where scores are coarse, many rows tie with the last that is let in.
        self._seconded = rows[np.isin(estimates[rows], estimates[rows[:n_rows]])]
        return self._up_to(2, self._seconded)

    def _finals(self) -> list[Cell]:
        # Until a row is complete, only estimates from the same folds can be compared.
        rows = self._ranked()
        rows = rows[np.isin(rows, self._seconded)]
        return self._up_to(self._table.n_folds, rows[:N_FINALISTS])

    def _next_contenders(self) -> list[Cell]:
        rows = self._contenders()[: self._n_at_once]
        self._n_at_once += len(rows)
        return self._up_to(self._table.n_folds, rows)

    def _ranked(self) -> Array:
        """Return the rows that have not failed: feasible first, then by estimate."""
        values = self._table.estimates
        # Ties are taken from all over the grid, as neighbours are often the same model.
        scattered = np.arange(len(values)) * GOLDEN_RATIO % 1
        rows = np.lexsort((scattered, -values, ~self._table.is_feasible))
        return rows[self._table.states[rows] != State.FAILED]

    def _up_to(self, n_stages: int, rows: Iterable[int]) -> list[Cell]:
        table, cells = self._table, list[Cell]()
        for row in map(int, rows):
            n_lacking = n_stages * table.stages.size - len(table.scores_of(row))
            folds = table.missing(row)[: max(n_lacking, 0)].tolist()
            cells += [Cell(row, fold) for fold in folds]
        return cells
