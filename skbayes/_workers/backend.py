"""Workers that a joblib backend provides: threads, a pool, Ray or Spark."""

import queue
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from skbayes._compat import (
    BatchedCalls,
    result_from,
    submit_to,
    with_traceback,
    without_traceback,
)
from skbayes._workers.base import TICK, Job, Results, Workers, fit_or_error


def _fit_or_traceback(job: Job, task: Any) -> Any:
    result = fit_or_error(job, task)
    return with_traceback(result) if isinstance(result, BaseException) else result


class BackendWorkers(Workers):
    """The workers of a backend that joblib has configured. No fit can be killed.

    The backend chooses the worker, but the one that has just finished is often its
    only choice. So a name stands for one fit after another.
    """

    def __init__(
        self,
        job: Job,
        size: int,
        backend: Any,
        pack: Callable[[Any], Any] = lambda task: task,
    ) -> None:
        self._pack = pack
        self._job, self.size, self._backend = job, size, backend
        self._finished: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._free = [f"worker {number}" for number in range(size)]
        self._futures: dict[str, Any] = {}  # by worker
        backend.start_call()

    @property
    def free(self) -> list[str]:
        return self._free

    def submit(self, ticket: Any, task: Any, worker: Any = None) -> None:
        worker = worker or self._free[0]
        calls: list[Any] = [(_fit_or_traceback, (self._job, self._pack(task)), {})]
        batch = BatchedCalls(calls, self._backend.get_nested_backend())
        self._futures[worker] = submit_to(
            self._backend, batch, lambda out: self._finished.put((ticket, worker, out))
        )
        self._free.remove(worker)

    def wait(self) -> Results:
        results: Results = []
        # In this order, since a backend's context may not clean up after an error.
        with self._backend.retrieval_context(), suppress(queue.Empty):
            while True:
                ticket, worker, out = self._finished.get(not results, TICK)
                self._free.append(worker)
                (result,) = result_from(self._backend, self._futures.pop(worker), out)
                results.append((ticket, without_traceback(result)))
        return results

    def close(self, abort: bool) -> None:
        while self.n_free < self.size and not abort:
            self.wait()
        if self.n_free < self.size:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
