"""Signs that a worker process is no longer as good as a new one."""

import gc
import os
import sys
import sysconfig
import time
from contextlib import suppress
from functools import lru_cache
from types import ModuleType
from typing import Any

from skbayes._compat import resident_bytes

LEAK_BYTES, LEAK_INTERVAL = 300_000_000, 1.0  # joblib's; the interval is in seconds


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
            # One that has changed since the process began may have done so in use.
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
    """List imported files that are no library's, anew when there are more modules."""
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    # Asking a lazy module for an attribute would load it.
    modules = (one for one in list(sys.modules.values()) if type(one) is ModuleType)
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
