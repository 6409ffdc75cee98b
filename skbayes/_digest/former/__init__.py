"""The digests of version 1, by which earlier journals and pickles are found.

This package is frozen: it shares no code that makes a digest with the live version.

Version 1 gave some different things the same digest. What is stored under such a digest
may belong to any of them, so those things have no former digest.
"""

from contextlib import suppress
from typing import Any

from skbayes._digest.former.walk import FormerWalk


def former_digest(value: Any) -> str | None:
    """Return the digest that version 1 gave `value`, if it gave it to nothing else."""
    with suppress(Exception):  # it was ambiguous, or the content cannot be read
        return FormerWalk().hex(value)
    return None
