"""Fits that failed through the machine, and so may succeed when they run again."""

import re
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor

from skbayes._workers.job import Fit

# A warning is an exception only under the filters of the run that met it.
CAUSES = (MemoryError, OSError, ImportError, BrokenExecutor, Warning)
EXCEPTION = re.compile(r"^(?: +\| )?(?:[\w<>]+\.)*(\w+)(?::|$)", re.MULTILINE)
# Native libraries report a lack of memory or threads as an error of their own.
NO_MEMORY = re.compile(
    r"(?i)bad.alloc|out ?of ?memory|(can't|cannot) (allocate|start new)"
)


def is_accident(fit: Fit) -> bool:
    """Whether a fit or its scorer failed for a reason outside the candidate.

    It reads the traceback, which is all that a journal has of an exception.
    """
    if fit.status == "died" or not fit.error:
        return fit.status == "died"
    raised = set(EXCEPTION.findall(fit.error))
    messages = (line for line in fit.error.splitlines() if not line.startswith("  "))
    names = (name for cause in CAUSES for name in _names_from(cause))
    return not raised.isdisjoint(names) or any(map(NO_MEMORY.search, messages))


def _names_from(kind: type[BaseException]) -> Iterator[str]:
    """Yield the name of an exception, and those of all its subclasses."""
    # NumPy changes the `__name__` of its own.
    yield kind.__qualname__.rpartition(".")[2]
    for subclass in kind.__subclasses__():
        yield from _names_from(subclass)
