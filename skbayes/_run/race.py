"""The race: a policy that gives each fit to the candidate where it tells the most.

A new candidate gets a first stage of folds, and then waits. The next fit goes to the
first of these that there is:

1. any fold on which nothing has scored; then the leader, until one is complete. That
   waits for the first few candidates, as most early leaders are soon overtaken;
2. a new candidate's first stage;
3. the leader, if its estimate is ahead of the best complete candidate;
4. a new candidate, unless the search has converged or its budget is spent;
5. the contenders, which may beat the best by a gain that matters;
6. once the search is over, the companions, which are wanted complete beside the best.

The contenders wait for the end, when the best is hardest to beat, unless workers are to
spare. Under a deadline the cheap ones follow the leader, as the end may come at any
time, and any gain matters, as the time is there to be used.
A fit that is no longer on the list when its turn comes is dropped. Nobody is judged for
good: a row that still waits at the end is what the user sees as "pruned".
"""

from collections.abc import Iterator
from itertools import chain, filterfalse
from typing import Any

import numpy as np

from skbayes._run.policies import Policy, UnderWay
from skbayes._run.table import Cell, State
from skbayes._typing import Array


class Race(Policy):
    """The policy of a search that prunes."""

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        opening = self._opening()
        short = self._short_of_a_stage(opening, under_way)
        rows = chain(self._to_complete(), short, self._hopefuls())
        cell = self._on_broken_fold(under_way) or self._first_free(rows, under_way)
        if cell is None and len(opening) < self.stopping.most_unjudged:
            cell = self._new_candidate(under_way)
        if cell is None and self._completes_contenders:
            cell = self.spare_fit(under_way)
        return cell

    def spare_fit(self, under_way: UnderWay) -> Cell | None:
        # One fold of each before two of any, since the first often rules it out.
        rows = self._contenders().tolist()
        rows.sort(key=lambda row: len(under_way.get(row, ())))
        return self._first_free(rows, under_way)

    def needed_rows(self) -> Array:
        is_needed: Any = self._table.untried_broken_folds().any(axis=1)
        for rows in (self._to_complete(), self._opening(), self.stopping.leader()):
            is_needed[rows] = True
        if self._completes_contenders or self.stopping.has_deadline:
            is_needed[self._contenders()] = True
        return is_needed

    def _on_broken_fold(self, under_way: UnderWay) -> Cell | None:
        """Return a fit that may show that a broken fold is sound after all."""
        cells = np.argwhere(self._table.untried_broken_folds())
        # The worst rows first: it may be just what makes a leader good that fails.
        order = np.argsort(self._table.estimates[cells[:, 0]], kind="stable")
        for row, fold in cells[order].tolist():
            is_free = fold not in under_way.get(row, ())
            if is_free and self._may_start(row, under_way):
                return Cell(row, fold)
        return None

    @property
    def _completes_contenders(self) -> bool:
        return self.stopping.is_wide or not self.stopping.wants_another()

    def _missing(self, row: int) -> Array:
        # The best has won on the first stage, which so flatters it beside a newcomer.
        table = self._table
        has_scouted = table.has_complete_row and len(table) > self.stopping.n_scouts
        return table.missing(row, has_scouted and not self.stopping.is_wide)

    def _to_complete(self) -> list[int]:
        """Return all rows if none may be pruned, or else the first to be complete."""
        table, stopping = self._table, self.stopping
        if not stopping.prunes:
            return np.flatnonzero(table.states <= State.WAITING).tolist()
        rows = [] if table.has_complete_row else stopping.leader()
        return [row for row in rows if not stopping.puts_off(row)]

    def _opening(self) -> Array:
        """Return the rows that lack their first stage, if that still matters."""
        table, stopping = self._table, self.stopping
        rows = np.flatnonzero(table.states == State.OPENING)
        if not stopping.has_converged:
            return rows
        return rows[(rows < stopping.n_listed) | table.has_run[rows].any(axis=1)]

    def _short_of_a_stage(self, rows: Array, under_way: UnderWay) -> Array:
        n_asked = [len(under_way.get(row, ())) for row in rows.tolist()]
        n_scores = np.isfinite(self._table.scores[rows]).sum(axis=1)
        return rows[n_scores + n_asked < self._table.stages.size]

    def _hopefuls(self) -> Iterator[int]:
        """Yield the waiting rows that go before a new candidate."""
        if self._table.has_complete_row:
            yield from self.stopping.leader()
            if self.stopping.has_deadline:
                yield from filterfalse(self.stopping.puts_off, self._contenders())
