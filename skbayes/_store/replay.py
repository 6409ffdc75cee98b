"""The replay of earlier runs' fits, which a journal or a warm start has kept.

A record is one fit as plain data, as in a line of the journal. Its parameters are
spelled: a choice that JSON cannot hold, such as an estimator, becomes its digest.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

from skbayes._digest import Digested, digest, digest_or_none, is_opaque, plain
from skbayes._space.space import Point, Space
from skbayes._store.code_record import CodeRecord
from skbayes._store.journal import Journal
from skbayes._store.lines import Record, fit_in, notes_of, record_of
from skbayes._store.stale import AskWorker, without_stale
from skbayes._store.worker_code import Question
from skbayes._text import shortened, value_text
from skbayes._tracebacks import is_accident
from skbayes._typing import Params
from skbayes._workers.fit import Fit

MAX_TEXT = 80  # characters that show a choice to a reader of the journal


@dataclass(frozen=True)
class Entry:
    """A candidate in the journal: its number there, spelled parameters and fits."""

    number: int
    spelling: Params
    fits: dict[int, Fit]  # by fold
    is_carried: bool  # whether it was a row before a warm start
    is_stored: bool  # whether an earlier run had it, even if no fit of it can serve
    notes: Record  # what each of its records says of its code and its choices
    growth: dict[str, float] = field(default_factory=dict)  # as in a `Measurement`

    def max_cost(self, trade_off: str | None) -> float:
        """Return the bound on this cost under which the candidate was proposed."""
        return self.notes.get("max_cost", {}).get(trade_off, math.inf)

    def question(self, params: Params) -> Question | None:
        """Return what to ask a fit's worker about its code, if that is recorded."""
        code = self.notes.get("code")
        return Question(params, code["digest"]) if code else None


class Replay:
    """Hands stored candidates over to a run, and stores that run's fits.

    A stored fit is reused only if the run `accepts` it and its code is unchanged.
    `code` has the current code in this process, and `ask_worker` finds a worker's.
    `restated` rewrites the records as this run would have made them. `added` are
    records besides the journal's. `carried` are the numbers of the candidates that were
    rows of the search before a warm start.

    `own` has the estimator's own parameters, and is given for an automatic space. Such
    a space may have changed since the fits were stored. So a stored candidate takes a
    parameter that it lacks from `own`, and may lie outside the space.
    """

    def __init__(
        self,
        space: Space,
        journal: Journal | None,
        *,
        accepts: Callable[[Fit], bool] = lambda fit: True,
        fit_timeout: float | None = None,
        code: CodeRecord | None = None,
        ask_worker: AskWorker = lambda questions: [None] * len(questions),
        added: Iterable[Record] = (),
        carried: Iterable[int] = (),
        own: Params | None = None,
        restated: Callable[..., list[Record]] | None = None,
    ) -> None:
        self._space, self._carried, self._own = space, set(carried), own or {}
        self._journal, self._code = journal, code
        self._digests: dict[int, tuple[Any, str | None]] = {}
        records, stale = [*(journal.records if journal else ()), *added], list[str]()
        if code:
            records, stale = without_stale(records, self._params_of, code, ask_worker)
        if journal:
            journal.run["stale"] = stale
        records = restated(records, self._values) if restated else records
        self._courses = {record.get("course") for record in records}
        self._signature: Record = {}
        # A stored candidate is known by its entry and the key of its spelling.
        self._fits: dict[tuple[int, str], dict[int, Fit]] = {}
        self._spellings: dict[str, Params] = {}
        self._origins: dict[tuple[int, str], str | None] = {}  # the space it came from
        self._max_costs: dict[tuple[int, str], Record] = {}
        for record in records:
            spelling = self._completed(record["params"])
            key = _key(spelling)
            self._spellings[key] = spelling
            fits = self._fits.setdefault((record["candidate"], key), {})
            self._origins[record["candidate"], key] = record.get("space")
            self._max_costs[record["candidate"], key] = record.get("max_cost", {})
            fit = replace(fit_in(record), code=record.get("code"))
            may_succeed = fit.error and (fit.status == "died" or is_accident(fit.error))
            if fit.status == "timeout":
                may_succeed = (fit_timeout or math.inf) > fit.seconds
            if accepts(fit) and not may_succeed:
                fits[record["fold"]] = fit
        self._waiting = deque(
            sorted(
                self._fits,
                key=lambda stored: (stored[0] not in self._carried, stored[0]),
            )
        )
        self._entries: dict[str, deque[int]] = defaultdict(deque)
        for entry, key in self._waiting:
            self._entries[key].append(entry)
        self._used, self._free_entry = {entry for entry, _ in self._waiting}, 0

    def _params_of(self, record: Record) -> Params:
        return self._values(self._completed(record["params"]))

    def sign(self, course: Any) -> bool:
        """Return whether all stored fits were made under this `course`.

        A course is the settings that steer a run, such as its budget and seed. New
        records are marked with its digest only if all stored ones have that mark too.
        """
        name = digest_or_none(course)
        if is_same := self._courses <= {name} and not (self._courses and name is None):
            self._signature = {"course": name}
        return is_same

    def store(self, entry: Entry, fold: int, fit: Fit) -> None:
        if fit.status == "ok" and (shorter := entry.fits.get(fold)):
            fit = replace(fit, seconds=shorter.seconds + fit.seconds)
        if self._code:
            fit = replace(fit, code=self._code.as_run(entry.notes["code"], fit.code))
        entry.fits[fold] = fit
        if self._journal and (record := self.record_of(entry, fold)):
            self._journal.append(record)

    def note_progress(self, best: Entry | None, stop_reason: str | None = None) -> None:
        """Have the journal say which candidate is best, and why the run has ended."""
        if self._journal:
            self._journal.note_progress(best.number if best else None, stop_reason)

    def note_growth(self, entry: Entry, cost: str, factor: float) -> None:
        """Record how much more a candidate's refit costs than its folds' models."""
        entry.growth[cost] = factor
        if self._journal:
            self._journal.note_growth(entry.number, entry.growth)

    def record_of(self, entry: Entry, fold: int) -> Record | None:
        """Return a fit's record, or None if one of its choices has no digest."""
        if ["digest", None] in entry.spelling.values():
            return None
        place = {"candidate": entry.number, "fold": fold, "params": entry.spelling}
        fit = entry.fits[fold]
        notes = entry.notes | ({"code": fit.code} if fit.code else {})
        return place | record_of(fit) | notes | self._signature

    def holds(self, params: Params) -> bool:
        return bool(self._entries.get(_key(self._spelled(params))))

    def stored_params(self, besides: Iterable[Params]) -> Iterator[Params]:
        """Yield the parameters of each stored candidate whose choices are all known.

        Leave out a candidate that would be replayed for one of `besides`.
        """
        taken = {_key(self._spelled(params)) for params in besides}
        for key in dict.fromkeys(key for _, key in self._waiting if key not in taken):
            with suppress(LookupError):
                yield self._values(self._spellings[key])

    def next_point(self, wanted: Callable[[Params], bool]) -> Point | None:
        """Skip to the next stored point that lies in the space and is wanted."""
        while self._waiting:
            first = self._waiting[0]
            point = self._find(first[1]) if first in self._fits else None
            if point and wanted(point.params) and self.holds(point.params):
                return point
            self._waiting.popleft()
        return None

    def has_gap(self) -> bool:
        """Whether a number before the next stored candidate's is unused.

        That happens when a run is cut off before one of its candidates has any fit.
        """
        if not self._waiting or self._waiting[0][0] in self._carried:
            return False
        return self._lowest_free_entry() < self._waiting[0][0]

    def n_carried(self, allows: Callable[[Params], bool]) -> int:
        """Count the rows of the last search that can be rows of this search."""
        keys = (key for entry, key in self._waiting if entry in self._carried)
        points = (self._find(key) for key in keys)
        return sum(point is not None and allows(point.params) for point in points)

    def is_carried(self, params: Params) -> bool:
        """Whether a row of the last search has these `params` and awaits its replay."""
        entries = self._entries.get(_key(self._spelled(params)), ())
        return not self._carried.isdisjoint(entries)

    def budget_for_all(self, usual: float, allows: Callable[[Params], bool]) -> float:
        """Return a default budget that holds every stored candidate of the space.

        Candidates that were proposed for other spaces may use up the `usual` budget, as
        after a space has grown. The `usual` budget is then added to their number.
        """
        points = ((stored, self._find(stored[1])) for stored in self._waiting)
        origins = [
            self._origins[stored] for stored, p in points if p and allows(p.params)
        ]
        n_unknown = origins.count(None)  # a record need not name its space
        n_others = len(origins) - origins.count(self._outline) - n_unknown
        n_others += n_unknown if n_unknown > usual else 0
        return max(len(origins), usual + (n_others if n_others >= usual else 0))

    @cached_property
    def _outline(self) -> str:
        """A short digest of the space's names, sizes and ends."""
        ends = [
            (
                name,
                str(axis.size),
                self._spell(axis.value(0)),
                self._spell(axis.value(1)),
            )
            for name, axes in sorted(self._space.axes.items())
            for axis in axes
        ]
        return digest(ends)[:8]

    def entry_for(self, point: Point, monitor: Any, max_cost: Record) -> Entry:
        """Return the entry of a new candidate, which takes over any stored fits."""
        spelling = self._spelled(point.params)
        key = _key(spelling)
        matches = self._entries.get(key)
        entry = matches.popleft() if matches else self._lowest_free_entry()
        self._used.add(entry)
        is_stored = (entry, key) in self._fits
        fits = self._fits.pop((entry, key), {})
        is_carried = is_stored and entry in self._carried
        notes = self._notes(point) | notes_of(monitor)
        if origin := self._origins.get((entry, key), self._outline):
            notes["space"] = origin
        if monitor and (max_cost := self._max_costs.get((entry, key), max_cost)):
            notes["max_cost"] = max_cost
        return Entry(entry, spelling, fits, is_carried, is_stored, notes)

    def _notes(self, point: Point) -> Record:
        notes: Record = {}
        if self._code:
            notes["code"] = self._code.of(self._with_own_settings(point.params))
        opaque = {n: v for n, v in point.params.items() if is_opaque(v)}
        if self._journal and opaque:
            with suppress(Exception):  # a `repr` may raise
                texts = (
                    shortened(value_text(value), MAX_TEXT) for value in opaque.values()
                )
                notes["texts"] = dict(zip(opaque, texts, strict=True))
        return notes

    def _with_own_settings(self, params: Params) -> Params:
        """Return `params` with the estimator's own values, as `_completed` has them."""
        return {n: params.get(n, self._own.get(n)) for n in self._spelled(params)}

    def _lowest_free_entry(self) -> int:
        while self._free_entry in self._used:
            self._free_entry += 1
        return self._free_entry

    def _find(self, key: str) -> Point | None:
        params = {
            name: Digested(value[1]) if isinstance(value, list) else value
            for name, value in self._spellings[key].items()
        }
        return self._space.find_exactly(params)

    def _values(self, spelling: Params) -> Params:
        """Return the parameters that are spelled so, or raise `LookupError`."""
        return {
            name: self._choices[name, value[1]] if isinstance(value, list) else value
            for name, value in spelling.items()
        }

    @cached_property
    def _choices(self) -> dict[tuple[str, str], Any]:
        """The objects among the choices and in `own`, by parameter name and digest."""
        axes = self._space.axes
        listed = (
            (n, category)
            for n in axes
            for axis in axes[n]
            for category in axis.categories
        )
        return {
            (name, self._spell(value)[1]): value
            for name, value in chain(self._own.items(), listed)
            if is_opaque(value)
        }

    def _completed(self, spelling: Params) -> Params:
        """Add the estimator's own value for each tuned parameter that is missing.

        Drop a parameter that the space lacks, if it has the estimator's own value.
        """
        if not self._own:
            return spelling
        names = [n for n in {*self._space.names, *spelling} if n in self._own]
        own = {name: self._spell(self._own[name]) for name in sorted(names)}
        return {
            name: value
            for name, value in (own | spelling).items()
            if name in self._space.slots
            or name in self._space.optional
            or name not in own
            or repr(own[name]) != repr(value)
        }

    def _spelled(self, params: Params) -> Params:
        return self._completed({n: self._spell(v) for n, v in params.items()})

    def _spell(self, value: Any) -> Any:
        if not is_opaque(value):
            return plain(value)
        # Digest each object only once, since a fit may change the object later.
        if id(value) not in self._digests:
            self._digests[id(value)] = value, digest_or_none(value)
        return ["digest", self._digests[id(value)][1]]


def _key(spelling: Params) -> str:
    return repr(sorted(spelling.items()))
