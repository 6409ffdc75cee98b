"""What a process keeps between the fits of one search, within a limit of bytes.

A job is unpickled anew for each fit, so it carries only a token for its caches.
"""

import os
import threading
import time
import uuid
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

from skbayes._adapters.base import Demand

ENTRY_BYTES = 1_000  # for the Python objects around a value


@dataclass(frozen=True)
class SharedWork(Demand):
    """Something that several candidates would each compute on a fold."""

    key: int = field(kw_only=True)

    @property
    def is_kept(self) -> bool:
        """Whether to cache the work: a second consumer is at least as likely as not."""
        return self.n_consumers >= 1.5


class Cache:
    """One worker's shared work. The least recently used entry is dropped first.

    It serves one fit at a time, and `fold` and `limit` are that fit's.
    """

    def __init__(self) -> None:
        self.fold = self.limit = 0
        self.entries: dict[tuple[int, int], tuple[Any, int]] = {}

    @property
    def nbytes(self) -> int:
        return sum(nbytes for _, nbytes in self.entries.values())

    def take(self, work: SharedWork) -> Any:
        """Remove `work` and return its value, or None. A fit puts it back if intact."""
        return self.entries.pop((self.fold, work.key), (None,))[0]

    def put(self, work: SharedWork, value: Any, nbytes: int) -> bool:
        """Keep `work`, if it fits. Return whether it does."""
        if fits := self.make_room(nbytes + ENTRY_BYTES):
            self.entries[self.fold, work.key] = value, nbytes + ENTRY_BYTES
        return fits

    def make_room(self, nbytes: int) -> bool:
        """Drop entries until `nbytes` more fit. Return whether they can."""
        if nbytes > self.limit:
            return False
        excess = self.nbytes + nbytes - self.limit
        while excess > 0:
            excess -= self.entries.pop(next(iter(self.entries)))[1]
        return True


class Caches:
    """The caches of one search in one process: one for each fit that runs at once.

    So threads are as separate as processes, and never see each other's objects.
    `refusals` has the reason for each kind of sharing that later fits must not retry.
    """

    def __init__(self) -> None:
        self.idle: list[Cache] = []
        self.refusals: dict[Hashable, str] = {}
        self._lock = threading.Lock()
        self._n_uses: Counter[tuple[int, int]] = Counter()

    @contextmanager
    def lent(self, fold: int, works: list[SharedWork], limit: int) -> Iterator[Cache]:
        """Lend a fit the idle cache that holds the latest stage among its `works`."""

        def holdings(cache: Cache) -> list[bool]:
            return [(fold, work.key) in cache.entries for work in reversed(works)]

        with self._lock:
            cache = max(self.idle, key=holdings, default=Cache())
            self.idle = [other for other in self.idle if other is not cache]
        cache.fold, cache.limit = fold, limit
        try:
            yield cache
        finally:
            with self._lock:
                self.idle.append(cache)
                for work in works:
                    self._count_use(fold, work)

    def _count_use(self, fold: int, work: SharedWork) -> None:
        if work.is_counted and work.is_kept:
            self._n_uses[fold, work.key] += 1
            if self._n_uses[fold, work.key] >= work.n_consumers:
                for cache in self.idle:
                    cache.entries.pop((fold, work.key), None)


# The calling process's caches live as long as the search refers to them. A worker may
# never hear that a search has ended, so `_latest` keeps only the newest alive.
_by_token: WeakValueDictionary[uuid.UUID, Caches] = WeakValueDictionary()
_latest: list[Caches] = []


def new_caches(token: uuid.UUID) -> Caches:
    """Return the caches for `token`, which last as long as the caller holds them."""
    return _by_token.setdefault(token, Caches())


def caches_for(token: uuid.UUID) -> Caches:
    """Return this process's caches for `token`."""
    caches = _by_token.get(token)
    if caches is None:
        caches = new_caches(token)
        _latest[:] = [caches]
    return caches


def release(token: uuid.UUID) -> None:
    """Drop what this process keeps for `token`."""
    if (caches := _by_token.get(token)) is not None:
        caches.idle = []


# A forked child starts without caches, as another thread may have held their lock.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_by_token.clear)


@dataclass(frozen=True)
class SearchFacts:
    """The facts about a search that decide what its candidates may share."""

    n_rows: int  # in the largest training set
    n_candidates: float  # at most
    n_features: int | None = None  # of X, if it is a table
    has_several_metrics: bool = False
    has_own_metric: bool = False
    reads_only_labels: bool = False  # whether nothing but `predict` is ever called
    limits_times: bool = False  # whether a time is bounded, or is the `trade_off`
    measures_costs: bool = False  # for which a fit needs all of its fitted steps
    has_timeout: bool = False
    shows_order: bool = False  # whether the user's metric, or `verbose`, sees each fit
    routed_names: frozenset[str] = frozenset()  # of the metadata that is routed


class StartOver(BaseException):
    """Raised when a fit that shares work can no longer promise the plain fit's score.

    It is no `Exception`, which scikit-learn would take for a failure of the candidate.
    """


@dataclass
class CacheUse:
    """One fit's cache, and its account of what it has shared.

    `saved` holds how much longer "fit_time" and "score_time" would be without sharing.
    """

    cache: Cache
    refusals: dict[Hashable, str]  # shared with this process's later fits
    facts: SearchFacts
    n_scored_rows: int
    max_matrix_bytes: int
    saved: dict[str, float] = field(default_factory=Counter)  # type: ignore[arg-type]
    taken: set[str] = field(default_factory=set)
    refusal: str | None = None
    rows_repeat: bool = True  # whether the steps so far are deterministic
    rows_may_change: bool = False  # whether scoring transforms the training rows again

    def refuse(self, step: Any, reason: str, key: Hashable = None) -> None:
        """Note why `step` is not shared. With a `key`, later fits see the refusal."""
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
        """Leave a block's time out of `column`, since a plain fit does not run it."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.saved[column] -= time.perf_counter() - started
