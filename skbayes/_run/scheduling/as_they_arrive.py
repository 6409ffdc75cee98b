"""Scheduling that lets candidates finish in any order, so that no worker waits."""

from typing import Any

from skbayes._run.problem import Candidate
from skbayes._run.scheduling.base import Scheduler
from skbayes._run.workers.affinity import WaitingFits

# Candidates with one key that are worked fold by fold together. With more, shared work
# is built less often where memory is short, but Ctrl-C loses more fits.
WINDOW = 20


class AsTheyArrive(Scheduler):
    """The scheduler of any other run: it proposes whenever a worker would be idle."""

    is_repeatable = False

    def has_room(self) -> bool:
        n_points = self._workers.size if self._n_points == "auto" else self._n_points
        if len(self.in_flight) >= n_points or self._finished():
            return False
        if self._workers.n_free > 0:
            return not self._due(speculative=False)
        return not self._source.n_started or self._source.next_is_stored()

    def _finished(self) -> Candidate | None:
        for one in self.in_flight:
            if one.is_decided or (
                not one.n_running and self._pacer.is_out_of_time(one)
            ):
                return one
        return None

    def _may_prune(self, candidate: Candidate) -> bool:
        candidate.leaders = self._problem.leaders()
        return len(candidate.fits) < self._problem.n_folds


class BySharedWork(AsTheyArrive):
    """The scheduler of a whole grid in which no result depends on the order.

    It takes a window of candidates with one key at a time. A worker stays with one
    fold for all of them, so that it needs to hold only that fold's work.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        is_sequential = self._workers.runs_in_wait
        self._source.plan(
            lambda grid: self._problem.evaluation_order(grid, is_sequential)
        )
        for candidate in self._source.planned:
            candidate.shared_key = self._problem.shared_work(candidate.point)
        self._waiting = WaitingFits(self._affinity)
        self._n_in_window = 0

    def has_room(self) -> bool:
        n_in_flight, is_auto = len(self.in_flight), self._n_points == "auto"
        if not (is_auto or n_in_flight < self._n_points):
            return False
        if self._n_in_window:
            return True
        if n_in_flight >= WINDOW * self._workers.size or self._finished():
            return False
        if free := self._workers.free:
            return self._waiting.work_for(free) is None
        return not self._source.n_started or self._source.next_is_stored()

    def add(self, candidate: Candidate) -> None:
        self.in_flight.append(candidate)
        self._count_fits(candidate)
        for fold in range(self._problem.n_folds):
            if fold not in candidate.fits and candidate.needs(fold):
                fit = candidate, fold
                self._waiting.add(candidate.work_on(fold) or fit, fit)
        key, planned = candidate.shared_key, self._source.planned
        goes_on = key is not None and planned and planned[0].shared_key == key
        self._n_in_window = (self._n_in_window + 1) % WINDOW if goes_on else 0

    def _start_a_fit(self) -> bool:
        if not (self._waiting and (free := self._workers.free)):
            return False
        candidate, fold = self._waiting.pop(free)
        if candidate.needs(fold):
            self._submit(candidate, fold)
        return True
