"""The worker processes that are kept between searches, since starting one is slow."""

import os
import threading
import time
from multiprocessing.util import Finalize

from skbayes._workers.child import GRACE
from skbayes._workers.process import Process, ProcessSettings

BRIEF_WAIT = 0.02  # seconds that a search waits for a process that it no longer needs
START_SECONDS = 60.0  # after which a process that no search awaits has failed to start


class Pool:
    """Processes that belong to no search. One that is taken is the taker's alone."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._returning: set[Process] = set()
        # Unlike `atexit`, this also runs in a child of multiprocessing.
        Finalize(None, self.close, exitpriority=0)

    def take(self, settings: ProcessSettings, n_wanted: int) -> list[Process]:
        """Return idle processes, then new ones; fewer if some will soon be back."""
        origin = settings.origin()
        with self._lock:
            usable = []
            for process in self._idle:
                if process.origin == origin and process.is_alive:
                    usable.append(process)
                else:
                    process.leave()
            taken, self._idle = usable[:n_wanted], usable[n_wanted:]
            n_coming = sum(process.origin == origin for process in self._returning)
        n_new = n_wanted - len(taken) - n_coming
        return taken + [Process(settings, origin) for _ in range(n_new)]

    def give_back(self, processes: list[Process]) -> None:
        """Have processes drop their job. The busy ones do so in the background."""
        now, waits = time.monotonic(), []
        for process in processes:
            is_starting = process.is_busy and not process.is_fitting
            deadline = now + (BRIEF_WAIT if process.is_busy else GRACE)
            with self._lock:
                self._returning.add(process)
            arguments = process, START_SECONDS if is_starting else GRACE
            thread = threading.Thread(target=self._keep, args=arguments, daemon=True)
            thread.start()
            waits.append((thread, deadline))
        for thread, deadline in waits:
            thread.join(max(deadline - time.monotonic(), 0))

    def _keep(self, process: Process, patience: float) -> None:
        process.unload()
        is_clean = process.finish(patience)
        if not is_clean:
            process.kill()
        with self._lock:
            self._returning.remove(process)
            if is_clean:
                self._idle.append(process)

    def close(self) -> None:
        """End every process. The idle ones may run their exit handlers first."""
        with self._lock:
            idle, self._idle, returning = self._idle, [], list(self._returning)
        for process in idle:
            process.leave()
        deadline = time.monotonic() + GRACE
        for process in idle:
            process.join(max(deadline - time.monotonic(), 0))
        for process in [*returning, *idle]:
            process.kill()


_pools: dict[int, Pool] = {}


def own_pool() -> Pool:
    """Return the pool of this process. A fork leaves that of its parent alone."""
    pid = os.getpid()
    return _pools.get(pid) or _pools.setdefault(pid, Pool())
