"""Workers that are the threads of a dask cluster, which may grow, shrink or empty.

joblib's backend never calls back for a task whose worker died, so we use its client.
A task that is lost runs again. A fit that kills workers takes innocent ones with it, so
a task that is lost repeatedly runs alone, and only then can it be blamed.
"""

import queue
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from skbayes._workers.base import TICK, Results, Workers, fit_or_error
from skbayes._workers.cluster import TIMEOUTS, Cluster
from skbayes._workers.job import Fit, Job

LOSSES_TO_SUSPECT, LOSSES_TO_BLAME = 2, 4  # dask too gives up at the fourth death
FETCH_SECONDS = 2.0  # after which a result may have vanished with its worker

Thread = tuple[str, int]  # a dask worker's address, and a number within that worker


@dataclass(eq=False)
class Assignment:
    """A task, and what has happened to it on the cluster."""

    ticket: Any
    task: Any
    worker: Thread | None
    started: float = 0.0
    n_losses: int = 0

    @property
    def is_suspect(self) -> bool:
        return self.n_losses >= LOSSES_TO_SUSPECT


class DaskWorkers(Workers):
    """One task for each thread that the cluster has now, up to `limit(n_threads)`."""

    def __init__(self, cluster: Cluster, limit: Callable[[int], int]) -> None:
        self._cluster, self._limit = cluster, limit
        self._backlog: list[Assignment] = []
        self._running: dict[Any, Assignment] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._resize()

    def _resize(self) -> None:
        self._cluster.count_workers()
        self.is_starting = not self._cluster.has_had_workers
        n_threads = sum(self._cluster.threads.values())
        # An adaptive cluster grows only while tasks queue on it.
        wanted = 2 * n_threads if self._cluster.may_grow else n_threads
        self.size = max(min(wanted, self._limit(n_threads)), 1)

    @property
    def n_free(self) -> int:
        if self._backlog or any(
            assignment.is_suspect for assignment in self._running.values()
        ):
            return 0
        return max(self.size - len(self._running), 0)

    @property
    def free(self) -> list[Thread]:
        # An empty cluster takes a task too, which makes it ask for a worker.
        return (self._unused_threads() or [("", 0)])[: self.n_free]

    def _unused_threads(self) -> list[Thread]:
        """List idle threads, from each worker in turn, and then free queue slots."""
        counts, used = self._cluster.threads, {w.worker for w in self._running.values()}
        places = ((address, i) for address, n in counts.items() for i in range(2 * n))
        unused = (place for place in places if place not in used)
        return sorted(unused, key=lambda place: place[1] / counts[place[0]])

    def submit(self, ticket: Any, task: Any, worker: Any = None) -> None:
        self._backlog.append(Assignment(ticket, task, worker))
        self._hand_out()

    def withdraw(self, is_late: Callable[[Any], bool]) -> list[Any]:
        late = [
            assignment for assignment in self._backlog if is_late(assignment.ticket)
        ]
        self._backlog = [
            assignment for assignment in self._backlog if assignment not in late
        ]
        return [assignment.ticket for assignment in late]

    def _hand_out(self) -> None:
        while self._backlog and self._has_room() and self._cluster.get_ready():
            self._start(self._backlog.pop(0))

    def _has_room(self) -> bool:
        together = [*self._running.values(), self._backlog[0]]
        has_suspect = any(assignment.is_suspect for assignment in together)
        return len(together) <= (1 if has_suspect else self.size)

    def _start(self, assignment: Assignment) -> None:
        unused, task = self._unused_threads(), self._cluster.pack_task(assignment.task)
        if assignment.worker is None or assignment.worker not in unused:
            assignment.worker = unused[0]

        # In a function, dask cannot take a tuple or a string of the task for a key.
        def fit(job: Job) -> Fit | BaseException:
            return fit_or_error(job, task)

        future = self._cluster.submit(fit, assignment.worker[0])
        assignment.started, self._running[future] = time.monotonic(), assignment
        future.add_done_callback(self._finished.put)

    def wait(self) -> Results:
        self._resize()
        self._hand_out()
        try:
            future = self._finished.get(timeout=TICK)
        except queue.Empty:
            return []
        try:
            outcome = future.result(timeout=FETCH_SECONDS)
        except TIMEOUTS:
            future.add_done_callback(self._finished.put)
            return []
        except Exception as error:
            return self._lost(self._running.pop(future), error)
        return [(self._running.pop(future).ticket, outcome)]

    def _lost(self, assignment: Assignment, error: Exception) -> Results:
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if not kinds & {"KilledWorker", "CancelledError"}:
            raise error
        was_alone = assignment.is_suspect
        # Dask cancels a task when the last copy of the job is lost. While a copy is
        # left, it tries again by itself before it says KilledWorker.
        assignment.n_losses += LOSSES_TO_BLAME if "KilledWorker" in kinds else 1
        if not (was_alone and assignment.n_losses >= LOSSES_TO_BLAME):
            self._backlog.append(assignment)
            return []
        text = f"The worker died during this fit. Dask says: {type(error).__name__}"
        return [
            (
                assignment.ticket,
                Fit("died", time.monotonic() - assignment.started, text),
            )
        ]

    def close(self, abort: bool) -> None:
        for future in self._running:
            future.release()
        self._running.clear()
        self._cluster.forget_job()
