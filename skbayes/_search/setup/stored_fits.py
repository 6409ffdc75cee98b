"""What a search takes over from earlier ones: its checkpoint, and its last `fit`."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from sklearn.base import BaseEstimator, clone

from skbayes._digest import VERSION, FreshClone, digest, is_own, package_of
from skbayes._search.config import SearchConfig
from skbayes._space.space import Space
from skbayes._store import upgrades, warm_start
from skbayes._store.checkpoint import Fingerprint, fingerprint_of, opened_journal
from skbayes._store.code_record import CodeRecord, digest_of_own_code
from skbayes._store.journal import Journal
from skbayes._store.lines import Links, Record
from skbayes._store.replay import Entry, Replay
from skbayes._store.stored_folds import Folds, decoded_folds, folds_digest
from skbayes._store.worker_code import WorkerCode
from skbayes._validation import warn
from skbayes._workers.fit import Fit


class Identity:
    """All that decides the fits of a search, besides their parameters.

    Make it before the data is split, which may advance a generator inside the splitter.
    If an input cannot be hashed, `fingerprint` is None and no stored fit is reused.
    """

    def __init__(
        self, config: SearchConfig, X: Any, y: Any, cv: Any, routed: Any
    ) -> None:
        self.estimator = clone(config.estimator)
        is_splitter = hasattr(config.cv, "split")
        fit_params = _given(routed.estimator.fit)
        score_params = _given(routed.scorer.score)
        parts = {
            "X": X,
            "y": y,
            "estimator": FreshClone(self.estimator),
            "scoring": config.scoring,
            # Folds that are listed have no class: they are known by their indices.
            "cv": cv if is_splitter else getattr(cv, "cv", cv),
            "a fit parameter": fit_params,
            "a parameter of the scorer": score_params,
            "a parameter of the splitter": _given(routed.splitter.split),
        }
        self.splitter = digest_of_own_code(cv) if is_splitter else None
        self.fingerprint, folder = None, config.settings.checkpoint
        try:
            self.fingerprint = fingerprint_of(parts, folder, config.last_fit)
        except TypeError:
            if folder is not None:  # only a checkpoint requires a fingerprint
                raise
        # Always count scikit-learn's code, since a metric given by name runs it.
        kinds = BaseEstimator, *(self.fingerprint.kinds if self.fingerprint else ())
        self.common = [config.scoring, fit_params, score_params, kinds]
        # Send workers only the classes of the user's own packages: some classes inside
        # a library's data frames cannot be pickled.
        users = {package for package in map(package_of, kinds) if is_own(package)}
        sent = tuple(kind for kind in kinds if package_of(kind) in users)
        self.worker_code = WorkerCode([*self.common[:-1], sent], self.estimator)

    def has_splitter(self, stored: Record) -> bool:
        """Whether stored folds are from the splitter's code as it is now."""
        return stored["splitter"] in (None, self.splitter)

    def continues(self, last_fit: Record) -> bool:
        ours, theirs = self.fingerprint, last_fit["fingerprint"]
        return bool(ours and theirs and theirs in (ours.current, ours.alias))


class StoredFits:
    """The stored fits of a search's `identity`, whose journal stays open in `files`.

    It overwrites `folds` in place with the stored folds, as a splitter may shuffle.
    """

    def __init__(
        self,
        config: SearchConfig,
        identity: Identity,
        folds: Folds,
        space: Space,
        files: ExitStack,
    ) -> None:
        self._config, self._identity = config, identity
        self._folds, self._space = folds, space
        self._links: Links = {}  # shared with the record that `last_fit` returns
        self._journal: Journal | None = None
        self._code: CodeRecord | None = None
        last = config.last_fit
        last = last if last and identity.continues(last) else None
        if last:
            self._links |= last["links"]
            if last["folds"] is not None and identity.has_splitter(last):
                folds[:] = last["folds"]
        if identity.fingerprint and config.settings.checkpoint is not None:
            self._journal = self._opened_journal(identity.fingerprint, files)
            self._links |= self._journal.links
            self._journal.read_predictions(config.return_predictions)
        if identity.fingerprint:
            self._code = CodeRecord(
                identity.common, space, self._links, identity.estimator
            )
            files.callback(self._close)
        self._inherited, self._carried = self._taken_over(last)

    def _opened_journal(self, fingerprint: Fingerprint, files: ExitStack) -> Journal:
        settings, identity, folds = self._config.settings, self._identity, self._folds
        opened = opened_journal(
            settings.checkpoint,
            fingerprint,
            self._space,
            settings.verbose,
            folds=folds,
            splitter=identity.splitter,
        )
        journal = files.enter_context(opened)
        if (header := journal.header) is None:
            return journal
        fresh = None if identity.has_splitter(header) else folds_digest(folds, digest)
        if fresh is None:
            folds.clear()  # never hold the new and the stored folds at once
            folds += decoded_folds(header.pop("folds"))
        elif fresh != folds_digest(decoded_folds(header.pop("folds")), digest):
            other = Fingerprint(digest([fingerprint.current, identity.splitter]))
            return self._opened_journal(other, files)
        return journal

    def _taken_over(self, last: Record | None) -> tuple[list[Record], list[int]]:
        """Return the records and the rows that a warm start keeps of the `last` fit."""
        last = last and upgrades.last_fit_for(self._space, self._folds, last)
        if last and last["folds_digest"] == folds_digest(self._folds, digest):
            return list(map(self._as_inherited, last["records"])), last["rows"]
        if self._config.last_fit:
            warn(
                "warm_start=True starts anew, because the data, fit parameters, "
                "estimator, scorer or folds are not those of the last fit. Keep them "
                "the same, and set warm_start from the first fit on if cv shuffles "
                "without a seed.",
            )
        return [], []

    def _as_inherited(self, record: Record) -> Record:
        if not self._config.return_predictions:
            return record | {"predictions": None}
        # A booster has kept its predictions only for its final rounds. The race's steps
        # rested on those of other rounds too, so its course cannot be replayed.
        return record | {"course": None} if "read_off" in record else record

    def replay(
        self, accepts: Callable[[Fit], bool], restated: Callable[..., list[Record]]
    ) -> Replay:
        """Return the fits of the journal, and under a warm start of the last `fit`."""
        config, settings, journal = self._config, self._config.settings, self._journal
        added = warm_start.unknown(self._inherited, journal.records if journal else [])
        if journal is not None:
            for record in added:
                journal.append(record)
        is_auto = isinstance(config.param_grid, str)
        return Replay(
            self._space,
            journal,
            accepts=accepts,
            fit_timeout=settings.fit_timeout,
            code=self._code,
            ask_worker=self._identity.worker_code.asker(
                settings.n_jobs, settings.fit_timeout
            ),
            added=added,
            carried=self._carried,
            own=config.estimator.get_params(deep=True) if is_auto else None,
            restated=restated,
        )

    def describe(self, run: Record) -> None:
        """Write the description of this run to the journal, if there is one."""
        if self._journal:
            self._journal.describe(run)

    def last_fit(
        self, replay: Replay, entries: list[Entry], rows: list[int], has_ended: bool
    ) -> warm_start.LastFit:
        """Return what a warm start needs.

        `rows` are the positions of the `entries` that were judged and not interrupted.
        """
        found = (replay.record_of(e, fold) for e in entries for fold in e.fits)
        records, fingerprint = list(filter(None, found)), self._identity.fingerprint
        if not has_ended:  # keep the inherited fits that the run did not reach
            records[:0] = warm_start.unknown(self._inherited, records)
        return {
            "digests": VERSION,
            "fingerprint": fingerprint and fingerprint.current,
            # The folds are as long as the data, so keep them only under `warm_start`.
            "folds": self._folds if self._config.warm_start else None,
            "folds_digest": fingerprint and folds_digest(self._folds, digest),
            "records": records,
            "rows": [entries[row].number for row in rows],
            "splitter": self._identity.splitter,
            "links": self._links,
        }

    def _close(self) -> None:
        """Record how the fits and the refit changed globals, and end the run."""
        if self._code:
            self._links |= self._code.links()
        if self._journal:
            self._journal.end_run(self._links)


def _given(params: Any) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}
