"""What runs inside a worker process: it obeys its parent until it is no longer wanted.

A command is the name of a method of `Worker`, with its arguments. Each gets one reply:
what the method returned, or what it raised.
"""

import faulthandler
import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from skbayes._compat import dumps, end_loky_executors, with_traceback
from skbayes._workers.base import TICK
from skbayes._workers.job import Fit
from skbayes._workers.parcels import LocalParcel, UnpackedJob
from skbayes._workers.process_groups import kill_with_descendants, lead_group
from skbayes._workers.wear import LeakWatch, ModuleWatch

GRACE = 2.0  # seconds that a process gets to finish; a new one would take about as long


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

    def load(self, parcel: LocalParcel) -> None:
        if self._modules.has_found_a_change():
            raise ImportError("A module has changed since this process imported it.")
        self._unpack = parcel.opened()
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
    # Elsewhere a session of its own does that, and a fit's children would inherit this.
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
        end_loky_executors()
