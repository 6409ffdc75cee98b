"""What a search takes over from earlier ones: its checkpoint, and its last `fit`."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from sklearn.base import clone

from skbayes._digest import FreshClone
from skbayes._space.space import Space
from skbayes._store import warm_start
from skbayes._store.checkpoint import opened_journal
from skbayes._store.fingerprint import fingerprint_of
from skbayes._store.journal import Journal, Record
from skbayes._store.replay import Replay
from skbayes._store.stored_folds import Folds, decoded_folds
from skbayes._warnings import warn
from skbayes._workers.job import Fit


class Past:
    """The stored fits that have the `fingerprint` of a search.

    Make it before the data is split, which may advance a generator inside the splitter.
    """

    def __init__(self, search: Any, X: Any, y: Any, cv: Any, routed: Any) -> None:
        self._search = search
        self._last_fit: Any = search.warm_start and getattr(search, "_last_fit", None)
        self._journal: Journal | None = None
        parts = {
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
        search = self._search
        if self._may_continue and self._last_fit["folds"] is not None:
            folds[:] = self._last_fit["folds"]
        if search.checkpoint is None or self.fingerprint is None:
            return
        parts = search.checkpoint, self.fingerprint, space, search.verbose
        opening = opened_journal(*parts, folds, warm_start.former_name)
        self._journal = files.enter_context(opening)
        if self._journal.header is not None:
            folds.clear()  # so that both are never held at once
            folds += decoded_folds(self._journal.header.pop("folds"))

    def replay(
        self,
        folds: Folds,
        space: Space,
        accepts: Callable[[Fit], bool],
        restated: Callable[[list[Record]], list[Record]],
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
            added = warm_start.new_records(
                last, space, journal.records if journal else []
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
            journal.records = restated(journal.records)
        added = restated(added)
        is_auto = isinstance(search.param_grid, str)
        own = search.estimator.get_params(deep=True) if is_auto else None
        return Replay(space, journal, accepts, search.fit_timeout, added, carried, own)


def _given(params: Any) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}
