"""One `fit` of a search: its parts are checked, put together and run."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from skbayes._compat import scorer_of
from skbayes._fitting.cache import new_caches
from skbayes._fitting.job import FoldJob
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.planner import Planner
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.method import Method
from skbayes._run.display import announcement
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.settings import Settings
from skbayes._search import sharing
from skbayes._search.auto import AutoSpace
from skbayes._search.cross_validation import CrossValidation
from skbayes._search.folds import split
from skbayes._search.hooks import Hooks
from skbayes._search.metrics import Metrics
from skbayes._search.past import Past
from skbayes._search.start import check_space, first_guess
from skbayes._space.space import Space
from skbayes._store.warm_start import LastFit, last_fit_of


class SearchRun:
    """The parts of one `BayesSearchCV.fit`: its folds, engine, plan and loop.

    The journal stays open until the caller leaves `files`.
    """

    def __init__(
        self, search: Any, X: Any, y: Any, routed: Any, hooks: Hooks, files: ExitStack
    ) -> None:
        self._search, self._hooks = search, hooks
        arguments, caller = vars(search), type(search).__name__
        self.settings = Settings.checked(arguments, caller)
        method = replace(Method.checked(arguments, caller), direction="maximize")
        self.scorer = scorer_of(search)
        self.metrics = Metrics(search, self.scorer)

        cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
        self._past = Past(search, X, y, cv, routed)
        self.folds = split(cv, X, y, routed.splitter.split)

        auto = None
        if isinstance(search.param_grid, str):
            scorer = self.metrics.objective_scorer(self.scorer)
            auto = AutoSpace(search, X, y, self.folds, routed.estimator.fit, scorer)
            method = replace(method, initial_params=auto.initial_params_inside)
        space = auto.space if auto else Space(search.param_grid)
        self.engine = self._engine(space, method)

        self._past.open(self.folds, space, files)
        self._problem = problem = self._cross_validation(X, y, routed)
        self._replay = replay = self._past.replay(self.folds, space, problem.accepts)
        first = auto.first_points(self.engine, replay) if auto else self.engine.queued
        self.plan = RunPlan.of(problem, self.engine, replay, self.settings, first)
        problem.follow(self.plan)
        self.loop = Loop(problem, self.engine, replay, self.settings, self.plan)

    def run(self) -> None:
        job, planner = self._problem.job, self._problem.planner
        caches = new_caches(job.token)  # held, so that no other search drops them
        if self.settings.verbose:
            print(announcement(self.plan, self.settings))
        try:
            with self._hooks.searching(self.plan.total * self.plan.n_folds):
                self.loop.run()
        finally:
            caches.idle.clear()
        if self.settings.verbose and self._search.reuse:
            refusals = (
                planner.refusals if planner else [sharing.why_nothing_is_shared(job)]
            )
            fits = [
                fit for row in self.loop.standings.rows() for fit in row.fits.values()
            ]
            print(sharing.reuse_report(fits, refusals))

    def last_fit(self) -> LastFit:
        """Return what a warm start needs to go on from this run."""
        entries = [candidate.entry for candidate in self.loop.candidates]
        rows, fingerprint = sorted(self.loop.standings.judged), self._past.fingerprint
        keeps_folds = self._search.warm_start
        return last_fit_of(
            self._replay, entries, rows, fingerprint, self.folds, keeps_folds
        )

    def _engine(self, space: Space, method: Method) -> Engine:
        settings, generator = self.settings, np.random.get_state()
        engine = Engine(space, method, settings.n_planned)
        # A whole grid needs no seed, and its fits must find the generator untouched.
        is_whole = (
            settings.runs_small_grids_whole and space.size <= settings.max_candidates
        )
        if is_whole and method.random_state is None:
            np.random.set_state(generator)
        engine.first_guess = first_guess(self._search.estimator, space)
        check_space(self._search.estimator, engine)
        return engine

    def _cross_validation(self, X: Any, y: Any, routed: Any) -> CrossValidation:
        search, folds, planner = self._search, self.folds, None
        options = {
            "scorer": self.scorer,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": search.return_train_score,
            "verbose": search.verbose,
            **self._hooks.job_options,
        }
        limit = MemoryLimit.from_environment() if search.reuse else MemoryLimit(0)
        estimator = clone(search.estimator)
        job = FoldJob(estimator, X, y, len(folds), search.error_score, options, limit)
        if not sharing.why_nothing_is_shared(job):
            facts = sharing.search_facts(job, folds, self.metrics, self.settings)
            planner = Planner(estimator, self.engine.space, facts)
        return CrossValidation(search, job, folds, self.metrics, self._hooks, planner)
