"""Workers that are the threads of a dask cluster, which may grow, shrink or empty.

joblib's backend never calls back for a task whose worker died, so we use its client.
A task that is lost runs again. A fit that kills workers takes innocent ones with it, so
a task that is lost repeatedly runs alone, and only then can it be blamed.
"""

import asyncio
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from skbayes._workers.base import TICK, Job, Results, Workers, fit_or_error
from skbayes._workers.fit import Fit
from skbayes._workers.payloads import release_payload

TIMEOUTS = TimeoutError, asyncio.TimeoutError  # one class from Python 3.11 on
MAX_FAILED_SENDS = 5  # in a row; by then it is the data that kills the workers
RELEASE_SECONDS = 2.0  # that a search waits for workers to release its job
LOSSES_TO_SUSPECT, LOSSES_TO_BLAME = 2, 4  # dask too gives up at the fourth death
FETCH_SECONDS = 2.0  # after which a result may have vanished with its worker

Thread = tuple[str, int]  # a dask worker's address, and a number within that worker


def _ask_for_a_worker() -> None:
    """Do nothing. An adaptive cluster starts a worker only for a task that waits."""


class Cluster:
    """The cluster of joblib's dask `backend`. No method waits long for a worker.

    `pack` gives a `memory_payload` for a given number of workers on one machine.
    """

    def __init__(self, backend: Any, pack: Callable[[int], Any]) -> None:
        self._client, self._pack = backend.client, pack
        self._options = {**backend.submit_kwargs, "pure": False}
        self._patience = backend.wait_for_workers_timeout
        self._scattered: Any = None
        self._request: Any = None
        self._n_failed_sends = 0
        self._to_release: str | None = None
        self.threads: dict[str, int] = self._client.nthreads()  # by worker's address
        self._last_seen = self._counted = time.monotonic()
        self.has_had_workers = bool(self.threads)

    @property
    def may_grow(self) -> bool:
        """Whether the cluster adapts to its load, and is below its maximum."""
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        return adaptive is not None and len(self.threads) < adaptive.maximum

    def count_workers(self) -> None:
        """Bring `threads` up to date, unless that was done a moment ago."""
        if time.monotonic() - self._counted >= TICK:
            self.threads, self._counted = self._client.nthreads(), time.monotonic()
            if self.threads:
                self.has_had_workers, self._last_seen = True, self._counted

    def get_ready(self) -> bool:
        """Ask for a worker or send the job, as needed. Return whether tasks can run."""
        if not self.threads:
            if not self.has_had_workers:
                self.check_patience()
            if self._request is None or self._request.done():
                self._request = self._client.submit(_ask_for_a_worker, **self._options)
            return False
        if self._scattered is None or self._scattered.status != "finished":
            self._scattered = self._scatter()
        return self._scattered is not None

    def check_patience(self) -> None:
        """Raise if the cluster has been without a worker for too long."""
        waited = time.monotonic() - self._last_seen
        if not self.threads and waited >= (self._patience or 0):
            kind = TimeoutError if self._patience else RuntimeError  # as in joblib
            raise kind(
                "The dask cluster has no worker after wait_for_workers_timeout="
                f"{self._patience} seconds. Start one, or pass a longer time to "
                "parallel_config."
            )

    def _scatter(self) -> Any:
        by_machine: Counter[str | None] = Counter()
        for address, n_threads in self.threads.items():
            by_machine[urlsplit(address).hostname] += n_threads
        payload, self.pack_task = self._pack(max(by_machine.values()))
        self._to_release = payload.name
        # One worker gets the job, and the others fetch it from there when they need it.
        try:
            (future,) = self._client.scatter([payload], hash=False, timeout=TICK)
        except TIMEOUTS:  # every worker has just left, or is paused
            return None
        except OSError:
            self._n_failed_sends += 1
            if self._n_failed_sends >= MAX_FAILED_SENDS:
                raise
            return None
        self._n_failed_sends = 0
        return future

    def submit(self, call: Callable[[Job], Any], worker: str) -> Any:
        """Return the future of `call(job)`, run on `worker` if that is possible."""
        options = self._options
        # Left to itself, dask piles tasks on the workers that have the job already.
        if not (options.get("workers") or options.get("resources")):
            options = {**options, "workers": [worker], "allow_other_workers": True}
        return self._client.submit(call, self._scattered, **options)

    def forget_job(self) -> None:
        """Release the job on the workers that answer, and let them drop it."""
        if self._to_release:
            releasing = threading.Thread(target=self._release, daemon=True)
            releasing.start()
            releasing.join(RELEASE_SECONDS)
        self._scattered = self._request = None

    def _release(self) -> None:
        with suppress(Exception):  # the cluster may have gone, and its memory with it
            self._client.run(release_payload, self._to_release, on_error="ignore")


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
        if self._backlog:  # a winner needs these tasks, so raise if no worker comes
            self._cluster.check_patience()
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

        # Hide the task in a closure. Passed as an argument, a tuple or a string in it
        # could be mistaken for one of dask's keys.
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
