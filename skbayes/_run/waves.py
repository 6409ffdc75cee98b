"""The race of a whole grid: a policy that asks for its fits in a few waves.

1. Every row gets a first stage, so that no peak is missed.
2. The best rows get a second stage. The leader is completed, and so are a few rows that
   are unlike it, to teach the model of the folds how each fold varies over the grid.
3. The contenders get their most doubtful stage, more of them in each wave. One that
   looks better than the best is completed.
4. The required rows are completed. If only one parameter varies, so are the outermost
   rows within a standard error of the best.

A wave is chosen when the last has ended, so nothing depends on a worker or a clock.
"""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np

from skbayes._run.breadth import Breadth
from skbayes._run.contenders import (
    by_chance,
    contenders,
    gain_that_matters,
    most_doubtful_first,
)
from skbayes._run.fold_model import similarities
from skbayes._run.policies import Policy, UnderWay
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings
from skbayes._run.table import Cell, State
from skbayes._typing import Array

SHARE_OF_SECOND_STAGE = 0.1
N_UNLIKE, SHARE_FOR_UNLIKE = 2, 0.7  # they are taken from this best share of the rows
N_CONTENDERS, GROWTH = 6, 1.5  # in their first wave, and from each to the next
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Waves(Policy):
    """The policy of a whole grid that prunes. `rows` are in the order of running."""

    def __init__(
        self,
        results: RunResults,
        settings: Settings,
        breadth: Breadth,
        rows: list[int],
    ) -> None:
        super().__init__(results.table)
        self._results, self._tol, self._breadth = results, settings.tol, breadth
        self._places = self._table.places(np.ones(len(rows), dtype=bool))
        # People centre a grid on the values they believe in, so the centre row is
        # always completed.
        off_centre = np.where(self._places < 0, 0, self._places - 0.5) ** 2
        self._centre = int(off_centre.sum(axis=1).argmin())
        self._turns = {row: turn for turn, row in enumerate(rows)} | {self._centre: -1}
        self._steps: list[Callable[[], list[Cell]]] = [self._second_wave]
        self._centre_goes_first = bool(settings.callbacks)
        self._n_contenders = float(N_CONTENDERS)
        self._is_in_wave: Any = np.zeros(len(rows), dtype=bool)
        self._spare_rows: list[int] = []

    def next_fits(self, under_way: UnderWay) -> list[Cell]:
        if under_way:
            return []
        wave = self._first_stages()
        while self._steps and not wave:
            wave = self._steps.pop()()
        wave = wave or self._contenders() or self._read_off_the_table()
        self._is_in_wave[:] = False
        self._is_in_wave[[cell.row for cell in wave]] = True
        if self._breadth.is_wide and not self._steps:
            self._spare_rows = by_chance(self._table, self._gain).rows.tolist()
            self._spare_rows.sort(key=lambda row: not self._is_in_wave[row])
        return sorted(dict.fromkeys(wave), key=lambda cell: self._turns[cell.row])

    def needed_rows(self) -> Array:
        return self._is_in_wave & (self._table.states <= State.WAITING)

    def spare_fit(self, taken: UnderWay) -> Cell | None:
        # Let idle workers run fits that a later wave is likely to ask for.
        for row in islice(self._spare_rows, self._breadth.n_workers):
            if self._table.states[row] == State.WAITING:
                folds = set(self._table.missing(row).tolist()) - taken.get(row, set())
                if folds:
                    return Cell(row, min(folds))
        return None

    @property
    def has_a_winner(self) -> bool:
        return bool(np.count_nonzero(self._table.states == State.COMPLETE) > 1)

    @property
    def _gain(self) -> float:
        return gain_that_matters(self._table, self._tol)

    def _first_stages(self) -> list[Cell]:
        """Return the missing first-stage fits, and the untried ones on broken folds."""
        table, centre, order = self._table, self._centre, self._table.stages.order
        rows = np.flatnonzero(table.states == State.NEW).tolist()
        cells = []
        if self._centre_goes_first:
            # Callbacks need a best row, so complete the centre first. Without callbacks
            # the same fits run, only later.
            if not table.has_run[centre].any():
                rows = [centre]
            elif table.states[centre] == State.WAITING:
                cells = self._all_folds([centre])
        for row in rows:
            n_lacking = table.stages.size - len(table.scores_of(row))
            # All rows start on the same folds, even if the centre has failed there.
            folds = table.missing(row) if table.has_run[row].any() else order
            cells += [Cell(row, fold) for fold in folds[: max(n_lacking, 0)].tolist()]
        on_broken_folds = np.argwhere(table.untried_broken_folds()).tolist()
        return [*cells, *map(Cell._make, on_broken_folds)]

    def _second_wave(self) -> list[Cell]:
        """Return the fits that train the fold model, chosen by first-stage scores."""
        table, size = self._table, self._table.stages.size
        folds = table.stages.order[~table.is_broken[table.stages.order]]
        first = table.scores[:, folds[:size]].mean(axis=1)
        is_ranked = np.isfinite(first) & table.has_estimate
        is_ranked[self._centre] = False
        # Ties are taken from all over the grid, as neighbours are often the same model.
        scattered = np.arange(len(table)) * GOLDEN_RATIO % 1
        ranked = np.lexsort((scattered, -first, ~table.is_feasible))
        ranked = ranked[is_ranked[ranked]]
        seconded = ranked[: round(SHARE_OF_SECOND_STAGE * len(table))].tolist()
        second = (Cell(r, f) for r in seconded for f in folds[size : 2 * size].tolist())
        completed = self._all_folds([self._centre, *self._unlike(ranked, first)])
        return [*completed, *(cell for cell in second if not table.has_run[cell])]

    def _unlike(self, ranked: Array, first: Array) -> list[int]:
        """Return the leader, and good rows that are unlike it and each other."""
        if not len(ranked):
            return []
        is_sound = np.isfinite(first[self._centre])
        rows = np.r_[ranked, [self._centre] * int(is_sound)].astype(int)
        alike = similarities(first[rows], self._places[rows])
        alike = alike[: max(round(SHARE_FOR_UNLIKE * len(ranked)), 1)]
        chosen = [0, *range(len(ranked), len(rows))]
        for _ in range(N_UNLIKE):
            chosen.append(int(alike[:, chosen].max(axis=1).argmin()))
        return rows[chosen].tolist()

    def _contenders(self) -> list[Cell]:
        table = self._table
        rows = contenders(table, self._gain)[: int(self._n_contenders)].tolist()
        self._n_contenders = min(GROWTH * self._n_contenders, len(table))
        cells = [
            Cell(row, fold)
            for row in rows
            for fold in most_doubtful_first(table, row)[: table.stages.size].tolist()
        ]
        return [*cells, *self._all_folds(table.rows_ahead()[:1])]

    def _read_off_the_table(self) -> list[Cell]:
        return self._all_folds([*self._results.required_rows(), *self._band_ends()])

    def _band_ends(self) -> list[int]:
        """Return the outermost rows within a standard error of the best.

        With a single parameter, people often choose the simplest model in that band.
        """
        table, places = self._table, self._places
        if table.best is None or places.shape[1] != 1:
            return []
        bar = table.means[table.best] - table.error_of_best
        rows = np.flatnonzero((table.estimates.means >= bar) & (places[:, 0] >= 0))
        rows = rows[np.argsort(places[rows, 0])].tolist()
        return [*rows[:1], *rows[-1:]]

    def _all_folds(self, rows: Iterable[int]) -> list[Cell]:
        table, order = self._table, self._table.stages.order
        return [
            Cell(row, fold)
            for row in rows
            if table.states[row] == State.WAITING
            for fold in order[~table.has_run[row, order]].tolist()
        ]
