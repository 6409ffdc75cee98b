"""The race: a policy that gives each fit to the candidate where it tells the most.

A new candidate gets a first stage of folds, and then waits. The next fit goes to the
first of these that there is:

1. the first candidate, until there is a complete one to compare with;
2. a new candidate's first stage;
3. the leader, if it is clearly ahead of the best complete candidate;
4. a new candidate, unless the search has converged or its budget is spent;
5. the contenders, which may yet beat the best, the most hopeful first.

A fit that is no longer on this list when its turn comes is dropped. Nobody is judged for
good: a row that still waits at the end is what the user sees as "pruned".
"""

import numpy as np

from skbayes._run.policies import Policy, UnderWay
from skbayes._run.table import Cell, State
from skbayes._typing import Array

# In standard errors of a waiting row's estimate:
CLEAR_LEAD = 0.0  # by which it must be ahead of the best, to be completed at once
REACH = 1.0  # by which it may be behind, and still contend


class Race(Policy):
    """The policy of a search that prunes."""

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        if cell := self._first_free(self._urgent(), under_way):
            return cell
        if not self.outlook.wants_another():
            return self._first_free(self._contenders(), under_way)
        is_crowded = len(self._opening()) >= self.outlook.most_unjudged
        return None if is_crowded else self._new_candidate(under_way)

    def spare_fit(self, under_way: UnderWay) -> Cell | None:
        return self._first_free(self._contenders(), under_way)

    def needed_rows(self) -> Array:
        is_needed = np.zeros(len(self._table), dtype=bool)
        is_needed[self._urgent()] = True
        if not self.outlook.wants_another():
            is_needed[self._contenders()] = True
        return is_needed

    def _urgent(self) -> Array:
        return np.concatenate(
            [self._to_complete(), self._opening(), self._clear_leader()]
        )

    def _to_complete(self) -> Array:
        """Return the first candidate while none is complete, or all if none is pruned."""
        rows = np.flatnonzero(self._table.states <= State.WAITING)
        if not self.outlook.prunes:
            return rows
        return rows[: 0 if self._table.has_complete_row else 1]

    def _opening(self) -> Array:
        """Return the rows that lack their first stage, unless that no longer matters."""
        table, outlook = self._table, self.outlook
        rows = np.flatnonzero(table.states == State.OPENING)
        if not outlook.has_converged:
            return rows
        return rows[(rows < outlook.n_listed) | table.has_run[rows].any(axis=1)]

    def _clear_leader(self) -> Array:
        table = self._table
        rows = np.flatnonzero((table.states == State.WAITING) & table.is_feasible)
        leader = rows[np.argsort(-table.estimates[rows], kind="stable")[:1]]
        if table.best is None:
            return leader if table.has_complete_row else leader[:0]
        lead = table.estimates[leader] - table.estimates[table.best]
        return leader[lead > CLEAR_LEAD * table.errors[leader]]

    def _contenders(self) -> Array:
        table = self._table
        rows = np.flatnonzero(table.states == State.WAITING)
        hopes = table.estimates[rows] + REACH * table.errors[rows]
        order = np.lexsort((-hopes, ~table.is_feasible[rows]))
        if table.best is None:
            return rows[order]
        best = table.estimates[table.best]
        return rows[order[hopes[order] >= best - 1e-12 * abs(best)]]  # a tie is no loss

    def _due_folds(self, row: int) -> Array:
        table, folds = self._table, self._table.missing(row)
        if table.states[row] == State.WAITING or row in self._to_complete():
            return folds
        return folds[: table.stages.size - len(table.scores_of(row))]
