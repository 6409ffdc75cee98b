"""The predictions of a journal's fits: a file of arrays for each, named by its hash."""

import hashlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from skbayes._workers.job import Arrays


class PredictionFiles:
    """The folder beside a `journal`. Reading it runs no code."""

    def __init__(self, journal: Path) -> None:
        self._folder = journal.with_suffix(".predictions")

    def save(self, arrays: Arrays) -> str:
        """Write a file and return its name, or raise `OSError`."""
        buffer, named = io.BytesIO(), dict[str, Any](arrays)
        np.savez(buffer, **named)
        name = _name_of(buffer.getvalue())
        self._folder.mkdir(exist_ok=True)
        (self._folder / name).write_bytes(buffer.getvalue())
        return name

    def load(self, name: Any) -> Arrays | None:
        """Return the arrays of a file, or None if it is missing or damaged."""
        if not re.fullmatch(r"[0-9a-f]{32}\.npz", str(name)):
            return None
        try:
            content = (self._folder / name).read_bytes()
            is_whole = _name_of(content) == name
            return dict(np.load(io.BytesIO(content))) if is_whole else None
        except (OSError, ValueError):
            return None


def _name_of(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.npz"
