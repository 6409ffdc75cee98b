"""The dispatcher keeps workers busy with a policy's fits, and brings results back."""

from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice

from skbayes._run.affinity import Affinity
from skbayes._run.candidates import Candidate
from skbayes._run.interrupts import Interrupts
from skbayes._run.plan import RunPlan
from skbayes._run.policies import Policy, UnderWay
from skbayes._run.problem import Problem
from skbayes._run.settings import Settings
from skbayes._run.table import Cell
from skbayes._store.replay import Entry
from skbayes._workers.base import Workers
from skbayes._workers.job import Fit

Result = Fit | BaseException


class Dispatcher:
    """Runs each fit once, however often it is asked for, and has it stored on arrival.

    In a repeatable run, a window of fits may be asked for at once, and results come
    back in the order of asking: what the policy sees depends on no timing or worker.
    Any other run asks for a fit for each free worker, and takes results as they arrive.
    """

    def __init__(
        self,
        problem: Problem,
        candidates: list[Candidate],
        workers: Workers,
        plan: RunPlan,
        settings: Settings,
        interrupts: Interrupts,
        store: Callable[[Entry, int, Fit], None],
        first_stage: Callable[[int], list[Fit]],
    ) -> None:
        self._problem, self._candidates, self._workers = problem, candidates, workers
        self._plan, self._settings, self._first_stage = plan, settings, first_stage
        self._interrupts, self._store, self._affinity = interrupts, store, Affinity()
        self.under_way: dict[int, set[int]] = {}  # the folds that are asked for, by row
        self._asked: dict[Cell, None] = {}  # the same, in order
        # With what was known when it was asked for, as its start depends on timing.
        self._unstarted: dict[Cell, list[Fit]] = {}
        self._running: set[Cell] = set()
        self._arrived: dict[Cell, Result] = {}  # and not taken yet
        # Nothing starts before the first wait, as a journal may have all that we need.
        self._starts_at_once = False

    @property
    def has_room(self) -> bool:
        if self._plan.is_repeatable:
            return len(self._asked) < self._plan.window(self._workers.size)
        is_free = self._workers.n_free > len(self._unstarted)
        return not self._arrived and (is_free or not self._asked)

    @property
    def has_arrivals(self) -> bool:
        return bool(self._arrived)

    def ask(self, cell: Cell) -> None:
        self._asked[cell] = None
        self.under_way.setdefault(cell.row, set()).add(cell.fold)
        if not self._is_known(cell):
            self._unstarted[cell] = self._first_stage(cell.row)
            if self._starts_at_once and len(self._unstarted) == 1:
                self._start_if_possible(cell)

    def take(self, policy: Policy) -> tuple[Cell, Result | None] | None:
        """Return a fit that is due with its result, or with None if it is dropped."""
        in_order, arrived = self._plan.is_repeatable, self._arrived
        if arrived and not in_order:  # errors come last, since they end the run
            cell = min(arrived, key=lambda cell: not isinstance(arrived[cell], Fit))
            return self._strike(cell), arrived.pop(cell)
        is_needed, has_time = policy.needed_rows(), policy.outlook.has_time_for
        for cell in islice(self._asked, 1 if in_order else None):
            is_late = cell in self._unstarted and not has_time(cell.row)
            if is_late or not is_needed[cell.row]:
                return self._strike(cell), None
            if cell in arrived:
                return self._strike(cell), arrived.pop(cell)
        return None

    def work(self, policy: Policy) -> None:
        """Start what can start, and collect what finishes within a moment."""
        workers = self._workers
        self._start_needed(policy)
        while workers.n_free and (cell := policy.spare_fit(self._taken())):
            if not self._is_known(cell):
                self._submit(cell, self._first_stage(cell.row))
        if self._settings.seconds_left <= 0:
            self._withdraw(policy)
        self._wait()
        self._starts_at_once = not workers.runs_in_wait
        if self._starts_at_once and workers.size > 1 and not self._has_lost_a_worker():
            self._start_needed(policy)  # before the caller takes time to think

    def leftovers(self) -> list[tuple[Cell, Fit]]:
        """Return the fits that were asked for and have arrived, but were not taken."""
        results = ((cell, self._arrived.get(cell)) for cell in self._asked)
        return [(cell, fit) for cell, fit in results if isinstance(fit, Fit)]

    def _is_known(self, cell: Cell) -> bool:
        """Whether a fit has run or is running. One that is stored arrives now."""
        if fit := self._candidates[cell.row].fits.get(cell.fold):
            self._arrived[cell] = fit
        return cell in self._arrived or cell in self._running

    def _has_lost_a_worker(self) -> bool:
        fits = (fit for fit in self._arrived.values() if isinstance(fit, Fit))
        return any(fit.has_lost_its_worker for fit in fits)

    def _start_needed(self, policy: Policy) -> None:
        if self._unstarted and self._workers.n_free:
            is_needed = policy.needed_rows()
            for cell in list(self._unstarted):
                if not self._workers.n_free:
                    break
                if is_needed[cell.row] and policy.outlook.has_time_for(cell.row):
                    self._start_if_possible(cell)

    def _start_if_possible(self, cell: Cell) -> None:
        # A fit that has been dropped may still be running, and counts toward n_points.
        rows = {cell.row, *(running.row for running in self._running)}
        if self._workers.n_free and len(rows) <= self._plan.n_points:
            self._submit(cell, self._unstarted.pop(cell))

    def _wait(self) -> None:
        workers, settings = self._workers, self._settings
        with ExitStack() as context:
            if workers.runs_in_wait:
                context.enter_context(self._interrupts.allowed())
            if workers.is_starting and settings.max_time:
                context.enter_context(settings.clock.stopped())
            results = workers.wait()
        self._interrupts.check()  # it may be what ended these fits
        for cell, result in results:
            self._running.remove(cell)
            self._arrived[cell] = result
            if isinstance(result, Fit):
                self._store(self._candidates[cell.row].entry, cell.fold, result)

    def _withdraw(self, policy: Policy) -> None:
        """Take back the fits that a cluster has not begun in time."""
        has_time = policy.outlook.has_time_for
        for cell in self._workers.withdraw(lambda cell: not has_time(cell.row)):
            self._running.remove(cell)
            self._strike(cell)

    def _taken(self) -> UnderWay:
        taken = {row: set(folds) for row, folds in self.under_way.items()}
        for row, fold in [*self._running, *self._arrived]:
            taken.setdefault(row, set()).add(fold)
        return taken

    def _submit(self, cell: Cell, known: list[Fit]) -> None:
        point, workers = self._candidates[cell.row].point, self._workers
        key = self._problem.shared_work(point)
        worker = (
            None
            if key is None
            else self._affinity.worker_for((key, cell.fold), workers.free)
        )
        task = self._problem.task(cell.row, point, cell.fold, known)
        workers.submit(cell, task, worker)
        self._running.add(cell)

    def _strike(self, cell: Cell) -> Cell:
        """Take a fit off those that are asked for."""
        if cell in self._asked:
            del self._asked[cell]
            self._unstarted.pop(cell, None)
            self.under_way[cell.row].remove(cell.fold)
            if not self.under_way[cell.row]:
                del self.under_way[cell.row]
        return cell
