"""One `fit` of a search, from the data to the finished candidates."""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from skbayes._compat import metric_of, named_scorers, only_predicts, scorer_of
from skbayes._defaults import default_space
from skbayes._digest import FreshClone
from skbayes._fitting.cache import new_caches
from skbayes._fitting.job import FoldJob, count_rows
from skbayes._fitting.ledger import SearchFacts
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.planner import Planner
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.method import Method
from skbayes._run.candidates import CandidateSource
from skbayes._run.checkpoint import opened_journal
from skbayes._run.fingerprint import Fingerprint, fingerprint_of
from skbayes._run.journal import Journal
from skbayes._run.loop import Loop
from skbayes._run.replay import Replay
from skbayes._run.settings import Settings
from skbayes._run.stored_folds import decoded_folds
from skbayes._search import warm_start
from skbayes._search.auto import split_initial_params, untuned_row, weights_of_last_step
from skbayes._search.cross_validation import CrossValidation
from skbayes._search.folds import split
from skbayes._search.hooks import Hooks
from skbayes._search.metrics import Metrics
from skbayes._search.results import reuse_report
from skbayes._search.start import check_space, first_guess
from skbayes._space.space import Point, Space
from skbayes._warnings import warn


class SearchRun:
    """The parts of one `BayesSearchCV.fit`: its folds, engine, journal and loop.

    The constructor checks every argument and puts them together; `run` does the
    fitting. The journal stays open until the caller leaves `files`.
    """

    def __init__(
        self, search: Any, X: Any, y: Any, routed: Any, hooks: Hooks, files: ExitStack
    ) -> None:
        self._search, self._hooks = search, hooks
        arguments, caller = vars(search), type(search).__name__
        self._settings = settings = Settings.checked(arguments, caller)
        self._limit = MemoryLimit.from_environment() if search.reuse else MemoryLimit(0)
        self.scorer = scorer_of(search)
        self.metrics = Metrics(search, self.scorer)
        self._estimator = clone(search.estimator)
        self._last_fit: Any = search.warm_start and getattr(search, "_last_fit", None)

        cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
        # Before splitting, which may advance a generator inside the splitter.
        self.fingerprint = self._fingerprint(X, y, cv, routed)
        self.folds = split(cv, X, y, routed.splitter.split)

        is_auto = isinstance(search.param_grid, str)
        space = Space(
            self._default_space(X, y, routed) if is_auto else search.param_grid
        )
        method, outside = Method.checked(arguments, caller), dict[int, Point]()
        if is_auto:
            inside, outside = split_initial_params(
                search.estimator, space, method.initial_params
            )
            method = replace(method, initial_params=inside)
        self.engine = self._engine(space, replace(method, direction="maximize"))

        journal = self._take_stored_folds(files)
        self._problem = self._cross_validation(X, y, routed)
        replay, first = self._replay(journal, is_auto), list(self.engine.queued)
        if is_auto:
            for position, point in outside.items():
                if self.engine.allows(point.params):
                    first.insert(position, point)
            stored = (
                p for p in replay.points_outside() if self.engine.allows(p.params)
            )
            first = [untuned_row(search.estimator, space), *first, *stored]
        self.source = CandidateSource(self.engine, replay, settings, first)
        if self._problem.planner and self.source.is_whole_grid:
            self._problem.planner.expect(self.source.listed)
        self.loop = Loop(self._problem, self.source, journal)

    def _default_space(self, X: Any, y: Any, routed: Any) -> Any:
        estimator, scorers = self._search.estimator, named_scorers(self.scorer)
        return default_space(
            estimator,
            X,
            y,
            cv=self.folds,
            sample_weight=weights_of_last_step(estimator, routed.estimator.fit),
            scoring=scorers[self.metrics.objective] if scorers else self.scorer,
        )

    def _engine(self, space: Space, method: Method) -> Engine:
        # A whole grid needs no seed, and its fits must find the generator untouched.
        is_whole = self._settings.runs_whole(space.size)
        generator = (
            np.random.get_state() if is_whole and method.random_state is None else None
        )
        engine = Engine(space, method, self._settings.n_planned)
        if generator is not None:
            np.random.set_state(generator)
        engine.first_guess = first_guess(self._search.estimator, space)
        check_space(self._estimator, engine)
        return engine

    def _fingerprint(self, X: Any, y: Any, cv: Any, routed: Any) -> Fingerprint | None:
        """Return the digest of all that decides a score. Only a journal needs one."""
        search = self._search
        parts = {
            "X": X,
            "y": y,
            "estimator": FreshClone(self._estimator),
            "scoring": search.scoring,
            # Folds that are listed have no class: they are known by their indices.
            "cv": cv if hasattr(search.cv, "split") else getattr(cv, "cv", cv),
            "a fit parameter": _given(routed.estimator.fit),
            "a parameter of the scorer": _given(routed.scorer.score),
            "a parameter of the splitter": _given(routed.splitter.split),
        }
        needs_former = bool(self._last_fit and warm_start.is_former(self._last_fit))
        try:
            return fingerprint_of(parts, search.checkpoint, needs_former)
        except TypeError:
            if search.checkpoint is not None:
                raise
            return None

    @property
    def _may_continue(self) -> bool:
        last = self._last_fit
        return bool(last and warm_start.has_fingerprint(last, self.fingerprint))

    def _take_stored_folds(self, files: ExitStack) -> Journal | None:
        """Open the journal, and take earlier folds, since a splitter may shuffle."""
        if self._may_continue and self._last_fit["folds"] is not None:
            self.folds = self._last_fit["folds"]
        if self._settings.checkpoint is None or self.fingerprint is None:
            return None
        parts = self._settings, self.fingerprint, self.engine.space
        journal = files.enter_context(
            opened_journal(*parts, self.folds, warm_start.former_name)
        )
        if journal.header is not None:
            stored, self.folds = journal.header.pop("folds"), []  # never both at once
            self.folds = decoded_folds(stored)
        return journal

    def _replay(self, journal: Journal | None, is_auto: bool) -> Replay:
        """Return the fits of the journal, and under a warm start of the last `fit`."""
        last, records, carried = self._last_fit, journal.records if journal else [], []
        if self._may_continue and warm_start.has_folds(last, self.folds):
            added = warm_start.new_records(last, self.engine.space, records)
            if journal is not None:
                for record in added:
                    journal.append(record)
            records, carried = [*records, *added], last["rows"]
        elif last:
            warn(
                "warm_start=True starts anew, because the data, fit parameters, "
                "estimator, scorer or folds are not those of the last fit. Keep them "
                "the same, and set warm_start from the first fit on if cv shuffles "
                "without a seed.",
            )
        own = self._search.estimator.get_params(deep=True) if is_auto else None
        timeout, space = self._settings.fit_timeout, self.engine.space
        return Replay(records, space, self._problem, timeout, carried, own)

    def _cross_validation(self, X: Any, y: Any, routed: Any) -> CrossValidation:
        search = self._search
        options = {
            "scorer": self.scorer,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": search.return_train_score,
            "verbose": search.verbose,
            **self._hooks.job_options,
        }
        n_folds = len(self.folds)
        job = FoldJob(
            self._estimator, X, y, n_folds, search.error_score, options, self._limit
        )
        self._caches = new_caches(job.token)  # held, so that no other search drops them
        planner = None if self._why_nothing_is_shared else self._planner(routed)
        return CrossValidation(
            job, self.folds, self.metrics, self._prunes, self._hooks, planner
        )

    def _prunes(self) -> bool:
        """Read `prune`. A callable scorer shows its metrics only in a fit."""
        search = self._search
        if not isinstance(search.prune, str):
            return search.prune
        saves_time = search.max_time is not None or self._settings.stops_by_itself
        return saves_time and not callable(search.refit) and self.metrics.has_one_goal

    @property
    def _why_nothing_is_shared(self) -> str | None:
        if self._hooks.job_options:
            return "callbacks are set"
        if not only_predicts(self.scorer):
            return "a scorer of your own gets the estimator"
        return "the memory limit is 0" if self._limit.given == 0 else None

    def _planner(self, routed: Any) -> Planner:
        scorers = named_scorers(self.scorer) or {"score": self.scorer}
        metrics = filter(None, (metric_of(one)[0] for one in scorers.values()))
        modules = (getattr(metric, "__module__", None) or "" for metric in metrics)
        has_own_metric = not all(module.startswith("sklearn.") for module in modules)
        names = [*routed.estimator.fit, *routed.scorer.score]
        facts = SearchFacts(
            n_rows=max(count_rows(train) for train, _ in self.folds),
            n_candidates=self._settings.max_candidates,
            has_several_metrics=len(scorers) > 1,
            limits_times=any(bound.is_on_time for bound in self.metrics.bounds),
            shows_order=has_own_metric or self._settings.verbose > 1,
            routed_names=frozenset(
                names if get_config()["enable_metadata_routing"] else ()
            ),
        )
        return Planner(self._estimator, self.engine.space, facts)

    def run(self) -> None:
        n_folds, total = len(self.folds), self.source.total
        self._problem.is_whole_grid = self.source.is_whole_grid
        if total < math.inf:
            self._problem.n_candidates = total
        if self._settings.verbose:
            print(self._announcement(n_folds, total))
        try:
            with self._hooks.searching(total * n_folds):
                self.loop.run()
        finally:
            self._problem.job.release()
        if self._settings.verbose and self._search.reuse:
            planner = self._problem.planner
            refusals = planner.refusals if planner else [self._why_nothing_is_shared]
            fits = (fit for one in self.loop.state.finished for fit in one.counted)
            print(reuse_report([fit.data for fit in fits], refusals))

    def _announcement(self, n_folds: int, total: float) -> str:
        if self._settings.stops_by_itself:
            return f"Fitting up to {n_folds} folds for each candidate, until converged"
        if total == math.inf:
            seconds = self._settings.max_time
            return (
                f"Fitting {n_folds} folds for each candidate, for {seconds:g} seconds"
            )
        return (
            f"Fitting {n_folds} folds for each of {total} candidates, "
            f"totalling {total * n_folds} fits"
        )


def _given(params: Any) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}
