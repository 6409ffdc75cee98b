"""The dispatcher keeps workers busy with a policy's fits, and brings results back."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from functools import cache
from itertools import islice

from skbayes._run.breadth import Breadth
from skbayes._run.deadline import Deadline
from skbayes._run.fit_queue import FitQueue
from skbayes._run.interrupts import Interrupts
from skbayes._run.policies import Policy, UnderWay
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings
from skbayes._run.table import Cell
from skbayes._store.replay import Entry
from skbayes._workers.base import Workers
from skbayes._workers.fit import Fit

Result = Fit | BaseException


class Dispatcher:
    """Runs each fit once, however often it is asked for, and has it stored on arrival.

    A booster's result is held back while the row's `short_folds`, which stopped at too
    few rounds, are fitted again.

    In a repeatable run, a window of fits may be asked for at once, and results come
    back in the order of asking: what the policy sees depends on no timing or worker.
    Any other run asks for more when a worker is free, and takes results as they arrive.
    """

    def __init__(
        self,
        *,
        results: RunResults,
        settings: Settings,
        breadth: Breadth,
        deadline: Deadline,
        workers: Workers,
        interrupts: Interrupts,
        store: Callable[[Entry, int, Fit], None],
    ) -> None:
        self._results, self._settings, self._workers = results, settings, workers
        self._problem, self._candidates = results.problem, results.candidates
        self._plan, self._breadth = breadth.plan, breadth
        self._has_time_for = deadline.has_time_for
        self._interrupts, self._store = interrupts, store
        self.under_way: dict[int, set[int]] = {}  # the folds that are asked for, by row
        self._asked: OrderedDict[Cell, None] = OrderedDict()  # the same, in order
        problem, candidates = self._problem, self._candidates
        key_of = cache(lambda row: problem.shared_work(candidates[row].point))
        self._queue = FitQueue(key_of, self._plan.n_points)
        # Short folds to fit again. Each stays here until its new result arrives.
        self._again: dict[Cell, None] = {}
        self._held: set[Cell] = set()
        self._running: set[Cell] = set()
        self._arrived: dict[Cell, Result] = {}  # and not taken yet
        # Nothing starts before the first wait, as a journal may have all that we need.
        self._starts_at_once = False

    @property
    def has_room(self) -> bool:
        if self._plan.is_repeatable:
            return len(self._asked) < self._breadth.window
        n_unstarted = len(self._queue) + len(self._again.keys() - self._running)
        is_free = self._workers.n_free > n_unstarted
        return not self._arrived and (is_free or not self._asked)

    @property
    def has_arrivals(self) -> bool:
        return bool(self._arrived)

    def ask(self, cells: list[Cell]) -> None:
        """Queue the fits that have not run yet."""
        new = [cell for cell in map(self._enlist, cells) if not self._is_known(cell)]
        is_parallel = self._workers.size > 1
        self._queue.add(new, self._results.seconds_a_fit if is_parallel else None)
        if self._starts_at_once and len(self._queue) == len(new):
            self._start_queued(self._may_run)

    def take(self, policy: Policy) -> tuple[Cell, Result | None] | None:
        """Return a fit that is due with its result, or with None if it is dropped."""
        in_order, arrived = self._plan.is_repeatable, self._arrived
        while arrived and not in_order:  # errors come last, since they end the run
            cell = min(arrived, key=lambda cell: not isinstance(arrived[cell], Fit))
            if not self._holds_back(cell, policy):
                return self._strike(cell), arrived.pop(cell)
        is_needed = policy.needed_rows()
        # Look only at the oldest fits. A whole grid asks for all its fits at once, and
        # the later ones reach the front in their turn.
        for cell in islice(self._asked, 1 if in_order else 2 * self._workers.size):
            is_late = cell in self._queue and not self._has_time_for(cell.row)
            if is_late or not is_needed[cell.row]:
                return self._strike(cell), None
            if cell in arrived and not self._holds_back(cell, policy):
                return self._strike(cell), arrived.pop(cell)
        return None

    def work(self, policy: Policy) -> None:
        """Start what can start, and collect what finishes within a moment."""
        workers = self._workers
        self._start_needed(policy)
        while workers.n_free and (cell := policy.spare_fit(self._taken())):
            if not self._may_run(cell):
                break
            if not self._is_known(cell):
                self._submit(cell, self._queue.worker_for(cell, workers.free))
        if self._settings.seconds_left <= 0:
            self._withdraw()
        self._wait()
        self._starts_at_once = not workers.runs_in_wait
        if self._starts_at_once and workers.size > 1 and not self._has_lost_a_worker():
            # Keep the workers busy while the caller chooses the next fits.
            self._start_needed(policy)

    def leftovers(self) -> list[tuple[Cell, Fit]]:
        """Return the fits that were asked for and have arrived, but were not taken."""
        self._again.clear()
        self._release()
        arrivals = ((cell, self._arrived.get(cell)) for cell in self._asked)
        return [(cell, fit) for cell, fit in arrivals if isinstance(fit, Fit)]

    def _holds_back(self, cell: Cell, policy: Policy) -> bool:
        """Whether an arrived fit must wait for short folds. If so, queue the folds."""
        row = cell.row
        is_fit = isinstance(self._arrived[cell], Fit)
        folds = is_fit and self._results.short_folds(cell)
        if not (folds and policy.needed_rows()[row] and self._has_time_for(row)):
            return False
        self._again |= dict.fromkeys(Cell(row, fold) for fold in folds)
        self._held.add(self._enlist(cell))
        del self._arrived[cell]
        return True

    def _release(self) -> None:
        """Move held fits back to the arrivals, if their rows await no short fold."""
        rows = {cell.row for cell in self._again}
        for cell in [cell for cell in self._held if cell.row not in rows]:
            self._held.remove(cell)
            self._is_known(cell)

    def _is_known(self, cell: Cell) -> bool:
        """Whether a fit has run or is running. A stored fit is added to arrivals."""
        if cell in self._held:
            return True
        if fit := self._candidates[cell.row].fits.get(cell.fold):
            self._arrived[cell] = fit
        return cell in self._arrived or cell in self._running

    def _has_lost_a_worker(self) -> bool:
        fits = (fit for fit in self._arrived.values() if isinstance(fit, Fit))
        return any(fit.has_lost_its_worker for fit in fits)

    def _start_needed(self, policy: Policy) -> None:
        workers = self._workers
        if not ((self._queue or self._again) and workers.n_free):
            return
        is_needed = policy.needed_rows()

        def is_wanted(cell: Cell) -> bool:
            return is_needed[cell.row] and self._has_time_for(cell.row)

        for cell in [cell for cell in self._again if cell not in self._running]:
            if not is_wanted(cell):
                del self._again[cell]
            elif workers.n_free and self._may_run(cell):
                self._submit(cell, self._queue.worker_for(cell, workers.free))
        self._start_queued(lambda cell: is_wanted(cell) and self._may_run(cell))
        self._release()

    def _start_queued(self, may_start: Callable[[Cell], bool]) -> None:
        workers, queue = self._workers, self._queue
        while queue and workers.n_free and (due := queue.pop(workers.free, may_start)):
            self._submit(*due)

    def _may_run(self, cell: Cell) -> bool:
        # A fit that has been dropped may still be running, and counts toward n_points.
        rows = {cell.row, *(running.row for running in self._running)}
        return len(rows) <= self._plan.n_points

    def _wait(self) -> None:
        workers, settings = self._workers, self._settings
        with ExitStack() as context:
            if workers.runs_in_wait:
                context.enter_context(self._interrupts.allowed())
            if workers.is_starting and settings.max_time:
                context.enter_context(settings.clock.stopped())
            arrivals = workers.wait()
        # Ctrl-C may have ended these fits, so check before storing them as failures.
        self._interrupts.check()
        for cell, result in arrivals:
            self._running.remove(cell)
            if isinstance(result, Fit):
                self._store(self._candidates[cell.row].entry, cell.fold, result)
            if cell not in self._again:
                self._arrived[cell] = result
            elif not isinstance(result, Fit):
                raise result
            self._again.pop(cell, None)
        self._release()

    def _withdraw(self) -> None:
        """Take back the fits that a cluster has not begun in time."""
        has_time = self._has_time_for
        for cell in self._workers.withdraw(lambda cell: not has_time(cell.row)):
            self._running.remove(cell)
            if self._again.pop(cell, True):
                self._strike(cell)

    def _taken(self) -> UnderWay:
        taken = {row: set(folds) for row, folds in self.under_way.items()}
        for row, fold in [*self._running, *self._arrived]:
            taken.setdefault(row, set()).add(fold)
        return taken

    def _submit(self, cell: Cell, worker: Hashable) -> None:
        task = self._problem.task(cell.row, self._candidates[cell.row], cell.fold)
        self._workers.submit(cell, task, worker)
        self._running.add(cell)

    def _enlist(self, cell: Cell) -> Cell:
        self._asked[cell] = None
        self.under_way.setdefault(cell.row, set()).add(cell.fold)
        return cell

    def _strike(self, cell: Cell) -> Cell:
        """Remove a fit from the queue, and from the fits that are asked for."""
        if cell in self._asked:
            del self._asked[cell]
            self._queue.discard(cell)
            self.under_way[cell.row].remove(cell.fold)
            if not self.under_way[cell.row]:
                del self.under_way[cell.row]
        return cell
