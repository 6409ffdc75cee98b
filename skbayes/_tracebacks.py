"""Parse tracebacks as text, since a journal stores an exception only in that form."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor

NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
# Failures that are not the candidate's fault. `Warning` is among them because a warning
# is raised only under an "error" filter, which the next run may not have.
ACCIDENTS = (MemoryError, OSError, ImportError, BrokenExecutor, Warning)
EXCEPTION = re.compile(r"^(?: +\| )?(?:[\w<>]+\.)*(\w+)(?::|$)", re.MULTILINE)
# Native libraries report a lack of memory or threads as an error of their own.
NO_MEMORY = re.compile(
    r"(?i)bad.alloc|out ?of ?memory|(can't|cannot) (allocate|start new)"
)


def cause_of(error: str) -> str:
    """Return a key for grouping errors: the text without its frames and numbers."""
    messages = (line for line in error.splitlines() if not line.startswith("  "))
    return NUMBER.sub("#", "\n".join(messages))


def message_of(error: str | None) -> str:
    """Return the exception of a traceback, or any other error text, on one line."""
    lines = (error or "").splitlines()
    frames = [row for row, line in enumerate(lines) if line.startswith('  File "')]
    after = lines[frames[-1] :] if frames else lines
    start = next((row for row, line in enumerate(after) if line[:1] != " "), 0)
    text = " ".join(" ".join(after[start:]).split())
    kind, colon, rest = text.partition(": ")
    return kind.rpartition(".")[2] + colon + rest if frames else text


def by_cause(errors: Iterable[str | None]) -> list[list[int]]:
    """Return the positions of the errors of each cause, the most common first."""
    groups = defaultdict(list)
    for position, error in enumerate(errors):
        if error:
            groups[cause_of(message_of(error))].append(position)
    return sorted(groups.values(), key=len, reverse=True)


def is_accident(error: str) -> bool:
    """Whether a fit or its scorer failed for a reason outside the candidate."""
    names = {name for kind in ACCIDENTS for name in _names_from(kind)}
    raised = names.intersection(EXCEPTION.findall(error))
    return bool(raised or NO_MEMORY.search(cause_of(error)))


def _names_from(kind: type[BaseException]) -> Iterator[str]:
    """Yield the name of an exception, and those of all its subclasses."""
    # Use `__qualname__`, since NumPy changes the `__name__` of its exception classes.
    yield kind.__qualname__.rpartition(".")[2]
    for subclass in kind.__subclasses__():
        yield from _names_from(subclass)
