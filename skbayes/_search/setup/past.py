"""What a search takes over from earlier ones: its checkpoint, and its last `fit`."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from sklearn.base import BaseEstimator, clone

from skbayes._digest import VERSION, FreshClone, digest
from skbayes._space.space import Space
from skbayes._store import warm_start
from skbayes._store.checkpoint import Fingerprint, fingerprint_of, opened_journal
from skbayes._store.code_record import CodeRecord, digest_of_own_code
from skbayes._store.journal import Journal
from skbayes._store.lines import Record
from skbayes._store.parser import Links
from skbayes._store.replay import Entry, Replay
from skbayes._store.stored_folds import Folds, decoded_folds, folds_digest
from skbayes._validation import warn
from skbayes._workers.fit import Fit


class Past:
    """The stored fits that have the `fingerprint` of a search.

    Make it before the data is split, which may advance a generator inside the splitter.
    """

    def __init__(self, search: Any, X: Any, y: Any, cv: Any, routed: Any) -> None:
        self._search = search
        self._last_fit: Any = search.warm_start and getattr(search, "_last_fit", None)
        self._journal: Journal | None = None
        self._inherited: list[Record] = []
        self._code: CodeRecord | None = None
        self._links: Links = {}  # which the search's next `last_fit` holds too
        self._parts = parts = {
            "X": X,
            "y": y,
            "estimator": FreshClone(clone(search.estimator)),
            "scoring": search.scoring,
            # Folds that are listed have no class: they are known by their indices.
            "cv": cv if hasattr(search.cv, "split") else getattr(cv, "cv", cv),
            "a fit parameter": _given(routed.estimator.fit),
            "a parameter of the scorer": _given(routed.scorer.score),
            "a parameter of the splitter": _given(routed.splitter.split),
        }
        self._splitter = digest_of_own_code(cv) if hasattr(search.cv, "split") else None
        needs_former = bool(self._last_fit and warm_start.is_former(self._last_fit))
        self.fingerprint = None
        try:
            self.fingerprint = fingerprint_of(parts, search.checkpoint, needs_former)
        except TypeError:
            if search.checkpoint is not None:  # only a journal needs one
                raise

    @property
    def _may_continue(self) -> bool:
        last = self._last_fit
        return bool(last and warm_start.has_fingerprint(last, self.fingerprint))

    def open(self, folds: Folds, space: Space, files: ExitStack) -> None:
        """Open the journal, and restore earlier `folds`, as a splitter may shuffle."""
        search, last, links = self._search, self._last_fit, self._links
        if self.fingerprint is None:
            return
        if self._may_continue:
            links |= last.get("links", {})
            if last["folds"] is not None and self._has_splitter(last):
                folds[:] = last["folds"]
        if search.checkpoint is not None:
            self._open_journal(self.fingerprint, folds, space, files)
            links |= self._journal.links if self._journal else {}
        names = "scoring", "a fit parameter", "a parameter of the scorer"
        kinds = BaseEstimator, *self.fingerprint.kinds  # a metric's name is sklearn's
        common = [*(self._parts[name] for name in names), kinds]
        estimator = self._parts["estimator"].estimator
        self._code = CodeRecord(common, space, links, estimator)
        files.callback(self._close)

    def _open_journal(
        self, fingerprint: Fingerprint, folds: Folds, space: Space, files: ExitStack
    ) -> None:
        search = self._search
        parts = search.checkpoint, fingerprint, space, search.verbose, folds
        opening = opened_journal(*parts, warm_start.former_name, self._splitter)
        self._journal = files.enter_context(opening)
        if (header := self._journal.header) is None:
            return
        fresh = None if self._has_splitter(header) else folds_digest(folds, digest)
        if fresh is None:
            folds.clear()  # so that both are never held at once
            folds += decoded_folds(header.pop("folds"))
        elif fresh != folds_digest(decoded_folds(header.pop("folds")), digest):
            other = Fingerprint(digest([fingerprint.current, self._splitter]))
            self._open_journal(other, folds, space, files)

    def _has_splitter(self, stored: Record) -> bool:
        """Whether stored folds are from the splitter's code as it is now."""
        return stored.get("splitter") in (None, self._splitter)

    def replay(
        self,
        folds: Folds,
        space: Space,
        accepts: Callable[[Fit], bool],
        restated: Callable[..., list[Record]],
    ) -> Replay:
        """Return the fits of the journal, and under a warm start of the last `fit`."""
        search, journal, last = self._search, self._journal, self._last_fit
        added, carried = list[Record](), []
        if journal is not None:
            journal.read_predictions(search.return_predictions)
        if self._may_continue and warm_start.has_folds(last, folds):
            if not search.return_predictions:
                records = [one | {"predictions": None} for one in last["records"]]
                last = last | {"records": records}
            self._inherited = warm_start.records_in(last, space)
            added = warm_start.unknown(
                self._inherited, journal.records if journal else []
            )
            carried = last["rows"]
        elif last:
            warn(
                "warm_start=True starts anew, because the data, fit parameters, "
                "estimator, scorer or folds are not those of the last fit. Keep them "
                "the same, and set warm_start from the first fit on if cv shuffles "
                "without a seed.",
            )
        if journal is not None:
            for record in added:
                journal.append(record)
        is_auto = isinstance(search.param_grid, str)
        own = search.estimator.get_params(deep=True) if is_auto else None
        parts = accepts, search.fit_timeout, added, carried, own, restated
        self._replay = Replay(space, journal, self._code, *parts)
        return self._replay

    def describe(self, run: Record) -> None:
        """Have the journal say what this run searches."""
        if self._journal:
            self._journal.describe(run)

    def last_fit(
        self, entries: list[Entry], rows: list[int], folds: Folds, has_ended: bool
    ) -> warm_start.LastFit:
        """Return what a warm start needs. Of the `entries`, `rows` were reported."""
        found = (self._replay.record_of(e, fold) for e in entries for fold in e.fits)
        records = list(filter(None, found))
        if not has_ended:  # so it may not have come to all fits of the `fit` before
            records[:0] = warm_start.unknown(self._inherited, records)
        return {
            "digests": VERSION,
            "fingerprint": self.fingerprint and self.fingerprint.current,
            # These are as long as the data, so pickles hold them only if asked to.
            "folds": folds if self._search.warm_start else None,
            "folds_digest": self.fingerprint and folds_digest(folds, digest),
            "records": records,
            "rows": [entries[row].number for row in rows],
            "splitter": self._splitter,
            "links": self._links,
        }

    def _close(self) -> None:
        """Note what the fits, and the refit, have written to the globals."""
        if self._code:
            self._links |= self._code.links()
        if self._journal:
            self._journal.end_run(self._links)


def _given(params: Any) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}
