"""What runs inside a worker process: it obeys its parent until it is no longer wanted.

A command is the name of a method of `Worker`, with its arguments. Each gets one reply:
what the method returned, or what it raised. The exception is "leave", which ends the
process without a reply.
"""

import faulthandler
import gc
import os
import pickle
import signal
import sys
import sysconfig
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any, NamedTuple

from skbayes._workers.base import TICK, with_traceback
from skbayes._workers.fit import Fit
from skbayes._workers.loky import dumps, end_executors, resident_bytes
from skbayes._workers.payloads import LocalPayload, UnpackedJob
from skbayes._workers.process_groups import kill_with_descendants, lead_group

GRACE = 2.0  # seconds that a process gets to finish; a new one would take about as long
LEAK_BYTES, LEAK_INTERVAL = 300_000_000, 1.0  # joblib's; the interval is in seconds


class Pipes(NamedTuple):
    """One side's ends of the pipes between a worker and its parent."""

    commands: Connection
    replies: Connection
    starts: Connection  # on which the parent learns when each fit began
    lifeline: Connection


class Worker:
    """The state of a worker process, which serves one search after another."""

    _unpack: Callable[[bytes], UnpackedJob]

    def __init__(self, pipes: Pipes) -> None:
        self._pipes = pipes
        self._job: UnpackedJob | None = None
        self._modules, self._leaks = ModuleWatch(), LeakWatch()

    def load(self, payload: LocalPayload) -> None:
        if self._modules.has_found_a_change():
            raise ImportError("A module has changed since this process imported it.")
        self._unpack = payload.opened()
        self._job = self._unpack(b"")

    def run(self, packed_task: bytes, is_shared: bool) -> Fit:
        self._leaks.is_paused |= is_shared  # work that is kept is no leak
        # Loading is no part of a fit. It is slow if the task needs imports.
        job = self._unpack(packed_task)
        task = job.read_task()
        self._pipes.starts.send(time.monotonic())
        try:
            return job(task)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()

    def unload(self) -> None:
        job, self._job = self._job, None
        vars(self).pop("_unpack", None)
        self._modules.note_files()
        self._leaks.is_paused = False
        if job is not None:
            job.release()

    def serve(self, idle_timeout: float | None) -> None:
        """Obey commands until told to leave, idle for too long, or leaking memory."""
        timeout = None
        while self._pipes.commands.poll(timeout):
            name = self._obey_one()
            if name == "unload" and not self._pipes.commands.poll(TICK):
                gc.collect()  # an idle process would keep data that is in a cycle
            if name == "leave" or (name == "run" and self._leaks.has_found_one()):
                return
            timeout = None if name == "load" else idle_timeout

    def _obey_one(self) -> str:
        name, *arguments = self._pipes.commands.recv()
        if name != "leave":
            self._pipes.replies.send_bytes(_reply(getattr(self, name), arguments))
        return name


def _reply(method: Callable[..., Any], arguments: list[Any]) -> bytes:
    try:
        return pickle.dumps(method(*arguments))  # plain data; loky's pickler is slower
    except BaseException as error:
        try:
            return dumps(with_traceback(error))
        except Exception as pickling_error:
            return dumps(with_traceback(pickling_error))


def main(
    pipes: Pipes,
    initializer: Callable[..., Any] | None,
    initargs: tuple[Any, ...],
    idle_timeout: float | None,
) -> None:
    """Leave Ctrl-C to the parent, do not outlive it, and serve it."""
    # Only Windows needs to ignore Ctrl-C. Elsewhere `lead_group` starts a session that
    # the signal misses, and a fit's children would inherit an ignored signal.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    lead_group(pipes.lifeline)
    if "PYTHONFAULTHANDLER" not in os.environ and sys.stderr is not None:
        faulthandler.enable()
    gc.freeze()  # or each collection would walk through all of scikit-learn
    worker = Worker(pipes)
    try:
        if initializer is not None:
            initializer(*initargs)
        with suppress(EOFError, BrokenPipeError):  # the parent has gone
            worker.serve(idle_timeout)
        worker.unload()
    finally:
        # A thread or a process that a fit has left behind must not keep us alive.
        deadline = threading.Timer(GRACE, kill_with_descendants, [os.getpid()])
        deadline.daemon = True
        deadline.start()
        end_executors()


class ModuleWatch:
    """Tells whether a file of the user's that this process imported is still the same.

    A newer date would not do: a file may be replaced by an older one.
    """

    def __init__(self) -> None:
        self._signatures: dict[str, Any] = {}
        self._born = time.time_ns()

    def note_files(self) -> None:
        for file in set(_users_files(len(sys.modules))) - self._signatures.keys():
            signature = _signature(file)
            # A file that has changed since this process began may have changed after
            # its import, so it never counts as the same.
            is_recent = signature and self._born < signature[0] <= time.time_ns()
            self._signatures[file] = "in doubt" if is_recent else signature

    def has_found_a_change(self) -> bool:
        return any(_signature(file) != was for file, was in self._signatures.items())


def _signature(file: str) -> tuple[int, ...] | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino
    return None


@lru_cache(maxsize=1)
def _users_files(n_modules: int) -> list[str]:
    """List the user's imported files. `n_modules` serves only as the cache's key."""
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    # Asking a lazy module for an attribute would load it.
    modules = (
        module for module in list(sys.modules.values()) if type(module) is ModuleType
    )
    files = (vars(module).get("__file__") for module in modules)
    return [f for f in files if isinstance(f, str) and not f.startswith(libraries)]


class LeakWatch:
    """Compares this process's memory with what it was after its first fit."""

    def __init__(self) -> None:
        self.is_paused = False
        self._limit: int | None = None
        self._checked = time.monotonic()

    def has_found_one(self) -> bool:
        if self._limit is None:
            self._limit = resident_bytes() + LEAK_BYTES
        if self.is_paused or time.monotonic() - self._checked < LEAK_INTERVAL:
            return False
        self._checked = time.monotonic()
        gc.collect()
        return resident_bytes() > self._limit
