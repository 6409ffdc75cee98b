"""One worker process, as its parent sees it: started, given a job, watched and ended.

loky starts the process, but we talk to it over our own pipes. In loky's executor, one
dead process would break all the others, and each call passes through two more threads.
"""

import hashlib
import multiprocessing
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from skbayes._workers import child
from skbayes._workers.loky import dumps, start_process
from skbayes._workers.payloads import LocalPayload
from skbayes._workers.process_groups import kill_group, kill_with_descendants


@dataclass(frozen=True)
class ProcessSettings:
    """All that it takes to start a process. None of it depends on the job."""

    env: dict[str, str]
    initializer: Callable[..., Any] | None
    initargs: tuple[Any, ...]
    idle_timeout: float | None

    def origin(self) -> Hashable:
        """Return a digest of the settings and of what a new process would inherit."""
        environment = sorted({**os.environ, **self.env}.items())
        files = [_identity(file) for file in (os.curdir, 1, 2)]  # with stdout, stderr
        inherited = repr((environment, sys.path, files, self.idle_timeout))
        try:
            setup = bytes(dumps((self.initializer, self.initargs)))
        except Exception:  # a lock or a queue, which only a new process can be given
            return object()
        return hashlib.sha256(inherited.encode() + setup).digest()


def _identity(file: str | int) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_dev, status.st_ino
    return None


class ProcessDied(Exception):
    """The reply of a process that has ended."""


class Process:
    """A process that runs one fit at a time, of the job that it has last loaded."""

    def __init__(self, settings: ProcessSettings, origin: Hashable) -> None:
        self.origin = origin
        self.n_jobs_loaded = 0
        self.is_fitting = False
        self._n_replies_due = 0
        self._fit_start: float | None = None
        self._loader: threading.Thread | None = None
        theirs, self._pipes = _pipes()
        self.replies = self._pipes.replies
        setup = settings.initializer, settings.initargs, settings.idle_timeout
        self._process = start_process(child.main, (theirs, *setup), settings.env)
        for pipe in theirs:
            pipe.close()
        self._reaper = threading.Thread(target=self._reap, daemon=True)
        self._reaper.start()

    def _reap(self) -> None:
        self._process.join()
        kill_group(self._process.pid)

    @property
    def is_alive(self) -> bool:
        return self._reaper.is_alive()

    @property
    def is_busy(self) -> bool:
        return self._n_replies_due > 0

    def load(self, payload: LocalPayload) -> None:
        """Send a job in the background, as a process that is starting reads nothing."""
        self.n_jobs_loaded += 1
        self._n_replies_due += 1
        self._loader = threading.Thread(
            target=self._send, args=["load", payload], daemon=True
        )
        self._loader.start()

    def start(self, task: bytes, is_shared: bool) -> None:
        """Run a task. If the process is dead, that shows as a fit that never began."""
        self.is_fitting, self._fit_start = True, None
        self._command("run", task, is_shared)

    def unload(self) -> None:
        """Have the process drop its job, after whatever it is doing."""
        self._command("unload")

    def leave(self) -> None:
        """Ask an idle process to run its exit handlers and end."""
        self._command("leave")

    def _command(self, *command: Any) -> None:
        self._n_replies_due += 1
        if self._loader is not None:
            self._loader.join()
        self._send(*command)

    def _send(self, *command: Any) -> None:
        with suppress(OSError):  # `receive` will tell of its death
            self._pipes.commands.send(command)

    def receive(self) -> Any:
        """Return the next reply. Call it once that has come, or the process is dead."""
        try:
            if not (self.is_alive or self.replies.poll()):
                raise EOFError  # a process that a fit has started holds the pipe open
            pickled = self.replies.recv_bytes()
        except (EOFError, OSError):
            self.join(child.GRACE)
            return ProcessDied(f"Its exit code was {self._process.exitcode}.")
        # Read this fit's start time from its pipe, or the next fit would get it.
        self.fit_seconds()
        self._n_replies_due -= 1
        self.is_fitting = False
        try:
            return pickle.loads(pickled)
        except Exception as error:
            return RuntimeError(f"What a worker sent cannot be unpickled: {error!r}")

    def finish(self, seconds: float) -> bool:
        """Await and discard all replies. Return whether the last tells of success."""
        deadline, reply = time.monotonic() + seconds, None
        while self.is_busy and not isinstance(reply, ProcessDied):
            with suppress(OSError):  # how Windows tells of a pipe without a writer
                if not self.replies.poll(max(deadline - time.monotonic(), 0)):
                    return False
            reply = self.receive()
        return reply is None

    def fit_seconds(self) -> float | None:
        """Return how long ago the last task's fit began, or None if it has not."""
        with suppress(EOFError, OSError):
            if self._fit_start is None and self._pipes.starts.poll():
                self._fit_start = self._pipes.starts.recv()
        if self._fit_start is None:
            return None
        return max(time.monotonic() - self._fit_start, 0.0)

    def join(self, seconds: float | None = None) -> None:
        self._reaper.join(seconds)

    def kill(self) -> None:
        """End the process and all that it has started, now."""
        if self.is_alive:
            kill_with_descendants(self._process.pid)
        self.join()


def _pipes() -> tuple[child.Pipes, child.Pipes]:
    """Return the child's ends, and the parent's."""
    commands, replies, starts, lifeline = (
        multiprocessing.Pipe(duplex=False) for _ in child.Pipes._fields
    )
    return (
        child.Pipes(commands[0], replies[1], starts[1], lifeline[0]),
        child.Pipes(commands[1], replies[0], starts[0], lifeline[1]),
    )
