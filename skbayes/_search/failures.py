"""The warnings about fits and scorers that raised, and the error if all fits did."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from skbayes._compat import warn_or_raise_about_fit_failures
from skbayes._optimizer.records import PARTIAL
from skbayes._run.standings import Row
from skbayes._warnings import warn

NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


def cause_of(error: str) -> str:
    """Return what tracebacks share if only a parameter's value tells them apart."""
    messages = (line for line in error.splitlines() if not line.startswith("  "))
    return NUMBER.sub("#", "\n".join(messages))


def message_of(error: str | None) -> str:
    """Return the exception of a traceback on one line, or any other text as it is."""
    lines = (error or "").splitlines()
    frames = [row for row, line in enumerate(lines) if line.startswith('  File "')]
    after = lines[frames[-1] :] if frames else lines
    start = next((row for row, line in enumerate(after) if line[:1] != " "), 0)
    text = " ".join(" ".join(after[start:]).split())
    kind, colon, rest = text.partition(": ")
    return kind.rpartition(".")[2] + colon + rest if frames else text


def report_failures(
    candidates: Sequence[Row], error_score: Any, is_whole_grid: bool
) -> None:
    """Warn as `GridSearchCV` does, but outside a whole grid give each cause once."""
    if not any(one.trial.status == "ok" for one in candidates):
        # A few good folds of a stopped candidate must not hide the cause.
        candidates = [one for one in candidates if one.trial.status not in PARTIAL]
    examples: dict[str, str] = {}

    def shown(error: str | None) -> str | None:
        if error is None or is_whole_grid:
            return error
        return examples.setdefault(cause_of(error), error)

    fits = [fit for one in candidates for fit in one.fits.values()]
    if not is_whole_grid:  # there, each fit has given its own warning
        errors = Counter(shown(f.error) for f in fits if f.status == "ok" and f.error)
        for error, count in errors.items():
            warn(
                f"Scoring failed. The score on {count} train-test partitions will be "
                f"set to {error_score}. Details: \n{error}"
            )
    warn_or_raise_about_fit_failures(
        [{"fit_error": None if f.status == "ok" else shown(f.error)} for f in fits],
        error_score,
    )
