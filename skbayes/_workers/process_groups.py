"""Ways to end a worker process together with every process that its fits started."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from glob import glob
from multiprocessing.connection import Connection
from pathlib import Path

KILL_ON_JOB_CLOSE, EXTENDED_LIMITS, THIS_PROCESS = 0x2000, 9, -1  # of the Windows API


def lead_group(lifeline: Connection) -> None:
    """Lead a new process group, which ends when the parent's end of `lifeline` does."""
    if sys.platform == "win32":
        # There, a "job" that ends with its last handle takes the place of a group.
        kernel, limits = ctypes.WinDLL("kernel32"), (ctypes.c_uint32 * 36)()
        kernel.CreateJobObjectW.restype, limits[4] = ctypes.c_void_p, KILL_ON_JOB_CLOSE
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        kernel.SetInformationJobObject(
            job, EXTENDED_LIMITS, limits, ctypes.sizeof(limits)
        )
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(THIS_PROCESS))
    else:
        os.setsid()
    if sys.platform == "linux":
        import fcntl

        # Have the kernel kill the group when the pipe closes. The thread that is
        # started below cannot do so while native code holds the GIL.
        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    arguments = lifeline, os.getppid()
    threading.Thread(target=_follow_parent, args=arguments, daemon=True).start()


def _follow_parent(lifeline: Connection, parent: int) -> None:
    # Check both the pipe and the parent's id: a fork of the parent keeps the pipe open,
    # and Windows never changes the id.
    with suppress(OSError):
        while os.getppid() == parent and not lifeline.poll(0.5):
            pass
    kill_with_descendants(os.getpid())


def kill_group(leader: int) -> None:
    """Kill the group that a process leads, or led before it died."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def kill_with_descendants(leader: int) -> None:
    """Kill a process and its group, and on Linux the groups of its descendants."""
    for pid in [*_descendants(leader, _parents()), leader]:
        kill_group(pid)
    with suppress(OSError):  # it leads no group while it starts, or on Windows
        os.kill(leader, getattr(signal, "SIGKILL", signal.SIGTERM))


def _parents() -> dict[int, int]:
    """Return the parent of every process, where /proc tells of it."""
    parents = {}
    for name in glob("/proc/[0-9]*"):
        with suppress(OSError, IndexError):  # it has just ended
            after_command = Path(name, "stat").read_bytes().rpartition(b")")[2]
            parents[int(Path(name).name)] = int(after_command.split()[1])
    return parents


def _descendants(pid: int, parents: dict[int, int]) -> Iterator[int]:
    for child, parent in parents.items():
        if parent == pid:
            yield from _descendants(child, parents)
            yield child
