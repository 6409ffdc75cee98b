"""Workers that a joblib backend provides: threads, a pool, Ray or Spark."""

import queue
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from skbayes._compat import private
from skbayes._workers.base import (
    TICK,
    Job,
    Results,
    Workers,
    fit_or_error,
    with_traceback,
    without_traceback,
)


def _fit_or_traceback(job: Job, task: Any) -> Any:
    result = fit_or_error(job, task)
    return with_traceback(result) if isinstance(result, BaseException) else result


def calls_back(backend: Any) -> bool:
    """Whether a joblib backend tells of each result as it arrives."""
    return backend.supports_retrieve_callback or hasattr(backend, "_get_pool")


def _submit(backend: Any, call: tuple[Any, ...], callback: Callable[..., None]) -> Any:
    """Start `call` on a joblib backend, and return the backend's future."""
    batch = private("joblib.parallel:BatchedCalls")(
        [call], backend.get_nested_backend()
    )
    # joblib 1.4 and some backends have `apply_async` for `submit`. Delete this look-up
    # once none of them is supported.
    own = (vars(kind) for kind in type(backend).__mro__)
    methods = next(m for m in own if "submit" in m or "apply_async" in m)
    start = backend.submit if "submit" in methods else backend.apply_async
    return start(batch, callback=callback)


def _results(backend: Any, future: Any, called_back: Any) -> Any:
    """Return the results of a batch that a backend has `called_back` for, or raise."""
    if backend.supports_retrieve_callback:
        return backend.retrieve_result_callback(called_back)
    # Without such a callback, ask the future, as joblib does. Spark's backend hands an
    # error back as a result, which `retrieve` raises.
    retrieve = private("joblib._utils:_retrieve_traceback_capturing_wrapped_call")
    return retrieve(future.get())


class BackendWorkers(Workers):
    """The workers of a backend that joblib has configured. No fit can be killed.

    The backend chooses the worker for each task, so a name such as "worker 0" is only a
    slot that runs one fit at a time. Its fits often do share a real worker, since the
    worker that has just finished is often the only free one.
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
        call: Any = _fit_or_traceback, (self._job, self._pack(task)), {}
        self._futures[worker] = _submit(
            self._backend, call, lambda out: self._finished.put((ticket, worker, out))
        )
        self._free.remove(worker)

    def wait(self) -> Results:
        results: Results = []
        # Suppress `Empty` inside the backend's context, which may not clean up after an
        # error.
        with self._backend.retrieval_context(), suppress(queue.Empty):
            while True:
                ticket, worker, out = self._finished.get(not results, TICK)
                self._free.append(worker)
                (result,) = _results(self._backend, self._futures.pop(worker), out)
                results.append((ticket, without_traceback(result)))
        return results

    def close(self, abort: bool) -> None:
        while self.n_free < self.size and not abort:
            self.wait()
        if self.n_free < self.size:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
