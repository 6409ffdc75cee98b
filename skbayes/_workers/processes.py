"""Workers that are processes of our own, so that a fit can time out or crash alone."""

from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from skbayes._workers.base import TICK, Results, Workers
from skbayes._workers.fit import Fit
from skbayes._workers.payloads import LocalPayload
from skbayes._workers.pool import own_pool
from skbayes._workers.process import Process, ProcessDied, ProcessSettings


@dataclass
class Assignment:
    """A pickled task on its way to a process."""

    ticket: Any
    task: bytes
    worker: Any
    n_false_starts: int = 0


class ProcessWorkers(Workers):
    """A fixed number of processes from the pool, each replaced when it is lost."""

    def __init__(
        self,
        payload: LocalPayload,
        pack: Callable[[Any], bytes],
        size: int,
        settings: ProcessSettings,
        timeout: float | None,
    ) -> None:
        self._payload, self._pack, self.size = payload, pack, size
        self._settings, self._timeout = settings, timeout
        self._processes: dict[Process, Assignment | None] = {}
        self._backlog: list[Assignment] = []
        self.is_starting = True

    @property
    def _idle(self) -> list[Process]:
        return [process for process in self._processes if not process.is_busy]

    @property
    def free(self) -> list[Process]:
        return self._idle[len(self._backlog) :]

    def submit(self, ticket: Any, task: Any, worker: Any = None) -> None:
        self._backlog.append(Assignment(ticket, self._pack(task), worker))
        self._hand_out()

    def _hand_out(self) -> None:
        while self._backlog and (idle := self._idle):
            assignment = self._backlog.pop(0)
            process = assignment.worker if assignment.worker in idle else idle[0]
            self._processes[process] = assignment
            process.start(assignment.task, is_shared=assignment.worker is not None)

    def wait(self) -> Results:
        # Take processes only now, so that a run replayed whole from its journal starts
        # none.
        if n_missing := self.size - len(self._processes):
            for process in own_pool().take(self._settings, n_missing):
                self._processes[process] = None
                process.load(self._payload)
        self._hand_out()
        busy = [process for process in self._processes if process.is_busy]
        # The pool cannot wake us when a process returns to it.
        seconds = TICK if len(self._processes) == self.size else TICK / 20
        ready = wait([process.replies for process in busy], seconds)
        results: Results = []
        for process in busy:
            has_news = process.replies in ready or not process.is_alive
            if (assignment := self._processes[process]) is None:
                if has_news:
                    self._check_loaded(process)
            elif has_news:
                results += self._outcome(process, assignment)
            elif self._timeout and (process.fit_seconds() or 0) > self._timeout:
                self._discard(process)
                text = f"The fit was killed after fit_timeout={self._timeout} seconds."
                results += [
                    (assignment.ticket, Fit("timeout", float(self._timeout), text))
                ]
        return results

    def _check_loaded(self, process: Process) -> None:
        if (error := process.receive()) is None:
            self.is_starting = False
            return
        self._discard(process)
        if process.n_jobs_loaded > 1:
            return  # a reused process may be out of date or gone: try a new one
        remedy = "Make what it runs importable or picklable"
        if self._settings.initializer is not None:
            remedy += f", see that initializer={self._settings.initializer!r} works"
        raise RuntimeError(
            f"A worker process could not load the search: {error!r}. {remedy}, or "
            "pass n_jobs=1 and no fit_timeout."
        ) from error

    def _outcome(self, process: Process, assignment: Assignment) -> Results:
        reply = process.receive()
        if not isinstance(reply, ProcessDied):
            self._processes[process] = None
            return [(assignment.ticket, reply)]
        seconds = process.fit_seconds()
        self._discard(process)
        if seconds is None and assignment.n_false_starts <= self.size:
            # The process ended while idle, so this task is innocent.
            assignment.n_false_starts += 1
            self._backlog.append(assignment)
            return []
        text = (
            f"The worker died during this fit. {reply} Native code may have crashed, "
            "or the system may have killed it for using too much memory."
        )
        return [(assignment.ticket, Fit("died", seconds or 0.0, text))]

    def _discard(self, process: Process) -> None:
        process.kill()
        del self._processes[process]

    def close(self, abort: bool) -> None:
        for process in list(self._processes):
            if abort and process.is_busy:
                self._discard(process)
        own_pool().give_back(list(self._processes))
        self._processes.clear()
