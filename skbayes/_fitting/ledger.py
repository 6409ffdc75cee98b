"""The bookkeeping of a fit that shares work: facts going in, and savings coming out."""

import time
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from skbayes._fitting.cache import Cache


@dataclass(frozen=True)
class SearchFacts:
    """The facts about a search that decide what its candidates may share."""

    n_rows: int  # in the largest training set
    n_candidates: float  # at most
    has_several_metrics: bool = False
    limits_times: bool = False  # whether `metric_constraints` has a bound on a time
    shows_order: bool = False  # whether the user's metric, or `verbose`, sees each fit
    routed_names: frozenset[str] = frozenset()  # of the metadata that is routed


class StartOver(BaseException):
    """Raised when a fit that shares work can no longer promise the plain fit's score.

    It is no `Exception`, which scikit-learn would take for a failure of the candidate.
    """


@dataclass
class Ledger:
    """One fit's cache, and its account of what it has shared.

    `saved` holds how much longer "fit_time" and "score_time" would be without sharing.
    """

    cache: Cache
    refusals: dict[Hashable, str]  # which later fits of this process heed
    facts: SearchFacts
    n_scored_rows: int
    max_matrix_bytes: int
    saved: dict[str, float] = field(default_factory=Counter)  # type: ignore[arg-type]
    taken: set[str] = field(default_factory=set)
    refusal: str | None = None
    rows_repeat: bool = True  # whether the steps so far are deterministic

    def refuse(self, step: Any, reason: str, key: Hashable = None) -> None:
        """Note why `step` is not shared, and under a `key` tell later fits as well."""
        self.refusal = f"{type(step).__name__} {reason}"
        if key is not None:
            self.refusals[key] = self.refusal

    def is_refused(self, *keys: Hashable) -> bool:
        """Whether an earlier fit has refused one of `keys`."""
        reason = next(filter(None, map(self.refusals.get, keys)), None)
        self.refusal = reason or self.refusal
        return reason is not None

    @contextmanager
    def off_the_clock(self, column: str = "fit_time") -> Iterator[None]:
        """Take the time of a block out of `column`, as a plain fit lacks it."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.saved[column] -= time.perf_counter() - started
