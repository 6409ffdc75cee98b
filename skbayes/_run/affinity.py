"""Which worker holds which shared work, so that later fits can follow it there."""

from collections.abc import Hashable, Sequence


class Affinity:
    """A record of the shared work that each worker has been given."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, Hashable] = {}  # by worker
        self._holders: dict[Hashable, list[Hashable]] = {}  # the latest first

    def worker_for(self, work: Hashable, free: Sequence[Hashable]) -> Hashable:
        """Choose the worker for a fit, and record that it has the work."""
        holders = self._holders.get(work, [])
        at_it = (worker for worker in free if self._latest.get(worker) == work)
        had_it = (worker for worker in holders if worker in free)
        worker = next(at_it, None) or next(had_it, None) or free[0]
        self._holders[work] = [worker, *(one for one in holders if one != worker)]
        self._latest[worker] = work
        return worker
