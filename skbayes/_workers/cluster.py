"""A dask cluster as a search sees it: which workers it has now, and the job on them."""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from skbayes._compat import may_grow
from skbayes._workers.base import TICK
from skbayes._workers.job import Job
from skbayes._workers.parcels import release_parcel

TIMEOUTS = TimeoutError, asyncio.TimeoutError  # one class from Python 3.11 on
MAX_FAILED_SENDS = 5  # in a row; by then it is the data that kills the workers
RELEASE_SECONDS = 2.0  # that a search waits for workers to release its job


def _ask_for_a_worker() -> None:
    """Do nothing. An adaptive cluster starts a worker only for a task that waits."""


class Cluster:
    """The cluster of joblib's dask `backend`. No method waits long for a worker.

    `pack` gives a `memory_parcel` for a given number of workers on one machine.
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
        self._started = self._counted = time.monotonic()
        self.has_had_workers = bool(self.threads)

    @property
    def may_grow(self) -> bool:
        return may_grow(self._client, len(self.threads))

    def count_workers(self) -> None:
        """Bring `threads` up to date, unless that was done a moment ago."""
        if time.monotonic() - self._counted >= TICK:
            self.threads, self._counted = self._client.nthreads(), time.monotonic()
            self.has_had_workers |= bool(self.threads)

    def get_ready(self) -> bool:
        """Ask for a worker or send the job, as needed. Return whether tasks can run."""
        if not self.threads:
            self._check_patience()
            if self._request is None or self._request.done():
                self._request = self._client.submit(_ask_for_a_worker, **self._options)
            return False
        if self._scattered is None or self._scattered.status != "finished":
            self._scattered = self._scatter()
        return self._scattered is not None

    def _check_patience(self) -> None:
        waited = time.monotonic() - self._started
        if not self.has_had_workers and waited >= (self._patience or 0):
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
        parcel, self.pack_task = self._pack(max(by_machine.values()))
        self._to_release = parcel.name
        # One worker gets the job, and the others fetch it from there when they need it.
        try:
            (future,) = self._client.scatter([parcel], hash=False, timeout=TICK)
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
            self._client.run(release_parcel, self._to_release, on_error="ignore")
