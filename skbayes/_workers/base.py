"""What every kind of worker offers, and the plainest kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from multiprocessing.pool import ExceptionWithTraceback  # type: ignore[attr-defined]
from typing import Any

from skbayes._workers.fit import Fit

Job = Callable[[Any], Fit]


def set_n_workers(job: Job, n_workers: int) -> None:
    """Set the job's `n_workers`, if it has one: how many workers share a machine."""
    if hasattr(job, "n_workers"):
        object.__setattr__(job, "n_workers", n_workers)  # it may be frozen


def release(job: Job) -> None:
    """Let a job that has `release` drop what its fits have kept in this process."""
    if hasattr(job, "release"):
        job.release()


TICK = 0.1  # seconds that `wait` blocks at most, so that Ctrl-C and limits are seen

Results = list[tuple[Any, Fit | BaseException]]


def fit_or_error(job: Job, task: Any) -> Fit | BaseException:
    """Return the fit or the job's error, so that a backend raises only its own."""
    try:
        return job(task)
    except BaseException as error:
        return error


def with_traceback(error: BaseException) -> Any:
    """Return what unpickles as `error`, with its traceback as the cause."""
    return ExceptionWithTraceback(error, error.__traceback__)


def without_traceback(result: Any) -> Any:
    """Undo `with_traceback` for a result that was never pickled."""
    return result.exc if isinstance(result, ExceptionWithTraceback) else result


class Workers(ABC):
    """Threads or processes that run one job on many tasks.

    A ticket is whatever the caller knows a task by. `size` is how many tasks the
    workers take at once: at least 1, and on a cluster it may change with each `wait`.
    `is_starting` is true until the first worker is ready. `runs_in_wait` is true if a
    task runs inside `wait`, and not in the background.
    """

    size: int = 1
    runs_in_wait: bool = False
    is_starting: bool = False

    @property
    @abstractmethod
    def free(self) -> Sequence[Hashable]:
        """A name for each worker on which a task would start at once."""

    @property
    def n_free(self) -> int:
        return len(self.free)

    @abstractmethod
    def submit(self, ticket: Any, task: Any, worker: Any = None) -> None:
        """Start a task on a free worker. A task that shares work names its `worker`."""

    @abstractmethod
    def wait(self) -> Results:
        """Return what finishes within a tick: each fit, or what the job raised."""

    def withdraw(self, is_late: Callable[[Any], bool]) -> list[Any]:
        """Drop the late tasks that are waiting for a worker. Return their tickets."""
        return []

    @abstractmethod
    def close(self, abort: bool) -> None:
        """Release the job in other processes, and discard any results still to come.

        Without `abort`, running tasks may be given time to finish first.
        """


class InlineWorker(Workers):
    """The calling thread as the only worker. It runs its task when it is awaited."""

    runs_in_wait = True

    def __init__(self, job: Job) -> None:
        self._job = job
        self._waiting: list[tuple[Any, Any]] = []

    @property
    def free(self) -> list[str]:
        return [] if self._waiting else ["caller"]

    def submit(self, ticket: Any, task: Any, worker: Any = None) -> None:
        self._waiting.append((ticket, task))

    def wait(self) -> Results:
        waiting, self._waiting = self._waiting, []
        return [(ticket, self._job(task)) for ticket, task in waiting]

    def close(self, abort: bool) -> None:
        self._waiting.clear()
