"""How many bytes one worker may spend on shared work."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

from joblib import cpu_count

from skbayes._compat import active_backend

VARIABLE = "SKBAYES_REUSE_MEMORY"
SHARE_OF_MACHINE = 0.25  # for all workers together
MIN_CORES = 4  # people run more workers than a small machine has cores
ASSUMED_MEMORY = 8 * 2**30  # where the system does not tell

_SIZE = re.compile(r"(\d+(?:\.\d+)?) *(?:([kmgt])(i)?)?b?", re.IGNORECASE)


@dataclass(frozen=True)
class MemoryLimit:
    """A number of bytes that the user has set, or else a share of the machine."""

    given: int | None
    n_searches: int = 1  # that may be running side by side

    @classmethod
    def from_environment(cls) -> "MemoryLimit":
        text = os.environ.get(VARIABLE, "").strip()
        # In a worker of, say, `cross_val_score`, the other cores are searching too.
        is_nested = bool(active_backend().nesting_level)
        return cls(_parse(text) if text else None, cpu_count() if is_nested else 1)

    def for_each(self, n_workers: int) -> int:
        """Return the bytes for one of `n_workers` on this machine."""
        if self.given is not None:
            return self.given
        return int(SHARE_OF_MACHINE * machine_memory() / n_workers / self.n_searches)

    @property
    def for_a_matrix(self) -> int:
        """The most bytes for an SVM's kernel matrix, whatever `n_jobs` is."""
        return MemoryLimit(self.given).for_each(_most_workers())


@cache
def _most_workers() -> int:
    return max(cpu_count(), MIN_CORES)


def _parse(text: str) -> int:
    match = _SIZE.fullmatch(text)
    if match is None:
        raise ValueError(
            f"The environment variable {VARIABLE}={text!r} is not a size. Set it to "
            "the memory for each worker, such as '500MB' or '2GiB', or unset it."
        )
    number, prefix, is_binary = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return int(float(number) * (1024 if is_binary else 1000) ** power)


@cache
def machine_memory(root: Path = Path("/")) -> float:
    """Return the bytes of the machine, or of the container if it has fewer."""
    memory: float = ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([memory, *map(_limit_in, _cgroup_files(root))])


def _cgroup_files(root: Path) -> Iterator[Path]:
    """Yield the files that may limit this process: its group's, and those above."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2
            mount, name = "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        yield from (root / mount / folder / name for folder in (group, *group.parents))


def _limit_in(file: Path) -> float:
    try:
        return int(file.read_text())
    except (OSError, ValueError):  # absent, or "max"
        return math.inf
