"""The race: a policy that gives each fit to the candidate where it tells the most.

A new candidate gets a first stage of folds, and then waits. The *leader* is the
unfinished row that is likeliest to win. The next fit goes to the first of these that
there is:

1. a broken fold that a waiting row has not tried; then the leader, until one row is
   complete;
2. a new candidate's first stage;
3. the leader, if its estimate is ahead of the best complete candidate;
4. a new candidate, unless the search has converged or its budget is spent;
5. the contenders, which may beat the best by a gain that matters;
6. once the search is over, the required rows, which must be complete beside the best.

The contenders wait for the end, when the best is hardest to beat, unless workers are to
spare. Under a deadline, contenders that are quick to complete come right after the
leader, as the end may come at any time. Any gain then matters, as the time is there to
be used.

A fit that is no longer on the list when its turn comes is dropped. No row is rejected
for good: a row that still waits at the end is what the user sees as "pruned".
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from skbayes._run.breadth import Breadth
from skbayes._run.contenders import contenders, gain_that_matters, most_doubtful_first
from skbayes._run.deadline import Deadline
from skbayes._run.policies import OneAtATime, UnderWay
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings
from skbayes._run.stopping import StopRules
from skbayes._run.table import Cell, State
from skbayes._typing import Array

# A contender or a required row goes before new candidates only if completing the row
# takes at most this share of `max_time`.
CONTENDERS_SHARE, REQUIRED_SHARE = 0.05, 0.2
# Under a trade-off, contenders go before new candidates after this share of `max_time`.
FRONT_SHARE = 0.5


class Race(OneAtATime):
    """The policy of a search that prunes, and whose candidates come one by one."""

    def __init__(
        self,
        results: RunResults,
        settings: Settings,
        rules: StopRules,
        deadline: Deadline,
        breadth: Breadth,
    ) -> None:
        super().__init__(results.table, rules, deadline, breadth)
        self._results, self._settings = results, settings

    def next_fit(self, under_way: UnderWay) -> Cell | None:
        new_rows = self._new_rows()
        short = self._short_of_a_stage(new_rows, under_way)
        rows = chain(self._to_complete(), short, self._hopefuls())
        cell = self._on_broken_fold(under_way) or self._first_free(rows, under_way)
        if cell is None and len(new_rows) < self._breadth.most_unjudged:
            cell = self._new_candidate(under_way)
        if cell is None and self._completes_contenders:
            cell = self.spare_fit(under_way)
        return cell

    def spare_fit(self, taken: UnderWay) -> Cell | None:
        # Give every row one fold before any row gets two, since one fold often rules a
        # row out.
        rows = [*self._contenders(), *self._required_rows()]
        rows.sort(key=lambda row: len(taken.get(row, ())))
        return self._first_free(rows, taken)

    def needed_rows(self) -> Array:
        is_needed: Any = self._table.untried_broken_folds().any(axis=1)
        for rows in (self._to_complete(), self._new_rows(), self._leader()):
            is_needed[rows] = True
        if self._completes_contenders or self._deadline.is_set:
            is_needed[[*self._contenders(), *self._required_rows()]] = True
        return is_needed

    @property
    def has_a_winner(self) -> bool:
        return self._table.has_complete_row

    def _on_broken_fold(self, under_way: UnderWay) -> Cell | None:
        """Return a fit that may show that a broken fold is sound after all."""
        cells = np.argwhere(self._table.untried_broken_folds())
        # Try the worst rows first: the very setting that makes the leaders good may be
        # what fails on this fold.
        order = np.argsort(self._table.estimates.means[cells[:, 0]], kind="stable")
        for row, fold in cells[order].tolist():
            is_free = fold not in under_way.get(row, ())
            if is_free and self._may_start(row, under_way):
                return Cell(row, fold)
        return None

    @property
    def _completes_contenders(self) -> bool:
        return self._breadth.is_wide or bool(self._rules.why_stop())

    def _missing(self, row: int) -> Array:
        if self._table.states[row] == State.WAITING:
            return most_doubtful_first(self._table, row)
        return self._table.missing(row)

    def _leader(self) -> list[int]:
        leader = self._deadline.leader()
        return [] if leader is None else [leader]

    def _to_complete(self) -> list[int]:
        """Return all unfinished rows if none may be pruned.

        Otherwise return the leader, from the end of start-up until a row is complete.
        """
        table = self._table
        if not self._results.problem.prunes:
            return np.flatnonzero(table.states <= State.WAITING).tolist()
        return [] if table.has_complete_row or self._is_starting_up else self._leader()

    @property
    def _is_starting_up(self) -> bool:
        """Whether to start more candidates before completing any.

        Under a deadline, completing an early leader wastes time: most are overtaken.
        """
        needs_a_best = self._settings.n_iter_no_change or self._breadth.is_wide
        is_early = (
            len(self._table) < self._breadth.plan.n_startup_trials and not needs_a_best
        )
        return is_early and self._deadline.is_set and not self._rules.why_stop()

    def _new_rows(self) -> Array:
        """Return the rows that lack their first stage.

        After convergence, return only the rows that have begun or are still owed.
        """
        table, rules = self._table, self._rules
        rows = np.flatnonzero(table.states == State.NEW)
        if not rules.has_converged:
            return rows
        return rows[(rows < rules.n_owed) | table.has_run[rows].any(axis=1)]

    def _short_of_a_stage(self, rows: Array, under_way: UnderWay) -> Array:
        n_asked = [len(under_way.get(row, ())) for row in rows.tolist()]
        n_scores = np.isfinite(self._table.scores[rows]).sum(axis=1)
        return rows[n_scores + n_asked < self._table.stages.size]

    def _hopefuls(self) -> Iterator[int]:
        """Yield the waiting rows that go before a new candidate."""
        if not self._table.has_complete_row:
            return
        yield from self._leader()
        if self._deadline.is_set:
            share = self._deadline.share_to_complete
            most = CONTENDERS_SHARE
            if self._results.problem.trade_off:
                is_due = self._settings.elapsed > FRONT_SHARE * (
                    self._settings.max_time or 0
                )
                most = 1.0 if is_due else 0.0
            yield from (r for r in self._contenders() if share(r) <= most)
            yield from (r for r in self._required_rows() if share(r) <= REQUIRED_SHARE)

    def _contenders(self) -> list[int]:
        gain = gain_that_matters(self._table, self._settings.tol)
        has_time = self._deadline.is_set and not self._results.problem.trade_off
        return contenders(self._table, 0.0 if has_time else gain).tolist()

    def _required_rows(self) -> list[int]:
        is_due = self._deadline.is_set or self._rules.is_closed
        return self._results.required_rows() if is_due else []
