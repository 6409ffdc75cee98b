"""One `fit` of a search: its parts are checked, put together and run.

The folders beside this file follow the same way: checks, setup, running, report.
"""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from skbayes._compat import scorer_of
from skbayes._fitting.cache import new_caches
from skbayes._fitting.job import FoldJob, fold_size
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.pipelines import places_in
from skbayes._fitting.planner import Planner
from skbayes._fitting.scoring import Scoring
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import Method
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Traits
from skbayes._run.progress import announcement
from skbayes._run.settings import Settings
from skbayes._search.checks.arguments import split
from skbayes._search.checks.metrics import Metrics
from skbayes._search.checks.space import check_space
from skbayes._search.running.companions import Companions
from skbayes._search.running.cross_validation import CrossValidation, prunes
from skbayes._search.running.hooks import Hooks
from skbayes._search.running.predictions import kept_for
from skbayes._search.running.sharing import (
    reuse_report,
    search_facts,
    why_nothing_is_shared,
)
from skbayes._search.setup.auto import DefaultSpaces
from skbayes._search.setup.openings import Openings
from skbayes._search.setup.past import Past
from skbayes._search.setup.rounds import Conditions, Rounds
from skbayes._space.kinds import Kinds
from skbayes._space.space import Point, Space
from skbayes._store.lines import Record
from skbayes._store.warm_start import LastFit
from skbayes._typing import Params
from skbayes._workers.fit import Fit


class SearchRun:
    """The parts of one `BayesSearchCV.fit`: its folds, engine, plan and loop.

    The journal stays open until the caller leaves `files`.
    """

    def __init__(
        self, search: Any, X: Any, y: Any, routed: Any, hooks: Hooks, files: ExitStack
    ) -> None:
        self._search, self._hooks, self._routed = search, hooks, routed
        self._check_arguments()
        self._split(X, y)
        self._set_up_space(X, y)
        self._past.open(self.folds, self.engine.space, files)
        self._problem = self._cross_validation(X, y)
        self._set_up_loop()

    def _check_arguments(self) -> None:
        search = self._search
        arguments, caller = vars(search), type(search).__name__
        self.settings = Settings.checked(arguments, caller)
        self._method = replace(Method.checked(arguments, caller), direction="maximize")
        self.scorer = scorer_of(search)
        self.metrics = Metrics(search, self.scorer)

    def _split(self, X: Any, y: Any) -> None:
        search = self._search
        cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
        self._past = Past(search, X, y, cv, self._routed)  # before a generator moves on
        self.folds = split(cv, X, y, self._routed.splitter.split)

    @property
    def _n_rows(self) -> int:
        """The size of the largest training set."""
        return max(fold_size(train) for train, _ in self.folds)

    def _set_up_space(self, X: Any, y: Any) -> None:
        """Fill in "auto", take out rounds that are read off, and make the engine."""
        search, fit_params = self._search, self._routed.estimator.fit
        scorer = self.metrics.objective_scorer(self.scorer)
        defaults = DefaultSpaces(search, X, y, self.folds, fit_params, scorer)
        self.settings = replace(self.settings, written_space=defaults.space)
        self.rounds = Rounds(defaults.space, self._conditions(y, fit_params))
        self._openings = Openings(search, defaults.parts, self.rounds)
        self._kinds = Kinds(self.rounds.space, search.estimator.get_params(deep=True))
        shared = defaults.before_last_step if search.reuse else ()
        method = replace(self._method, initial_params=None, shared_params=shared)
        if method.random_state is None and self.settings.budget.has_fixed_seed:
            method = replace(method, random_state=0)
        self.engine = self._engine(self.rounds.space, method)

    def _set_up_loop(self) -> None:
        """Plan the run, which opens with the stored candidates and the openings."""
        search, engine, problem = self._search, self.engine, self._problem
        restated = partial(self.rounds.restated, metrics=self.metrics)
        replay = self._past.replay(self.folds, engine.space, problem.accepts, restated)
        n_planned = self.settings.budget.n_planned  # of which the model gets a third
        n_most = search.n_initial_points or (n_planned and 2 * n_planned // 3)
        stored = replay.stored_params()
        engine.openings = self._openings.of(
            engine, search.initial_params, stored, n_most
        )
        engine.check_rule()
        self.plan = RunPlan.of(problem, engine, replay, self.settings)
        self._past.describe(self._description())
        keeps = search.return_predictions
        self.kept = kept_for(self.folds, problem.job) if keeps else None
        has_kinds, has_deadline = bool(self._kinds.parameters), bool(search.max_time)
        self.companions = Companions(
            engine.openings, has_kinds, self.metrics, self.kept, has_deadline
        )
        problem.follow(self.plan, self.companions)
        self.loop = Loop(problem, engine, replay, self.settings, self.plan)

    def run(self) -> None:
        job, planner = self._problem.job, self._problem.planner
        caches = new_caches(job.token)  # held, so that no other search drops them
        if self.settings.verbose:
            print(
                announcement(self.plan, self.settings), *self.rounds.remarks, sep="\n"
            )
        try:
            with self._hooks.searching(self.plan.total * self.plan.n_folds):
                self.loop.run()
        finally:
            caches.idle.clear()
        if self.settings.verbose and self._search.reuse:
            refusals = planner.refusals if planner else [why_nothing_is_shared(job)]
            fits = [
                fit for row in self.loop.standings.rows() for fit in row.fits.values()
            ]
            print(reuse_report(fits, refusals))

    def last_fit(self) -> LastFit:
        """Return what a warm start needs to go on from this run."""
        entries = [candidate.entry for candidate in self.loop.standings.candidates]
        for row in self.loop.standings.judged if self.kept else ():
            fits = _trimmed(entries[row].fits, self.loop.standings.row(row).fits)
            entries[row] = replace(entries[row], fits=fits)
        rows = sorted(self.loop.standings.judged.keys() - self.loop.interrupted)
        has_ended = self.loop.stop_reason != "interrupted"
        return self._past.last_fit(entries, rows, self.folds, has_ended)

    def _description(self) -> Record:
        """Return what a reader of the journal needs, to make a table of the fits."""
        search, scoring = self._search, self._search.scoring
        steps = (type(one.step).__name__ for one in places_in(search.estimator))
        is_named = isinstance(scoring, str)
        return self.plan.description(", ".join(steps), "maximize") | {
            "scoring": scoring if is_named else getattr(scoring, "__name__", None),
            "objective": self._problem.followed,
            "bounds": {one.column: [one.low, one.high] for one in self.metrics.bounds},
        }

    def _traits(self, point: Point) -> Traits:
        role, kind = self._openings.role_of(point), self._kinds.of(point.params)
        return Traits(role, kind, self.rounds.read_off(point))

    def _conditions(self, y: Any, fit_params: Params) -> Conditions:
        search, n_folds = self._search, len(self.folds)
        races = prunes(search, self.settings.budget, self.metrics, n_folds)
        reasons = {
            "reuse is off": not search.reuse,
            "the search does not prune": not races,
            "callbacks are set": self._hooks.caller is not None,
        }
        reason = next(filter(reasons.get, reasons), None)
        rule = search.param_constraint
        return Conditions(search.estimator, y, fit_params, self._n_rows, rule, reason)

    def _engine(self, space: Space, method: Method) -> Engine:
        settings, generator = self.settings, np.random.get_state()
        engine = Engine(space, method, settings.budget.n_planned)
        # A whole grid needs no seed, and its fits must find the generator untouched.
        is_whole = (
            settings.budget.lists_grids and space.size <= settings.budget.max_candidates
        )
        if is_whole and method.random_state is None:
            np.random.set_state(generator)
        check_space(self._search.estimator, engine)
        return engine

    def _cross_validation(self, X: Any, y: Any) -> CrossValidation:
        search, routed, folds, planner = self._search, self._routed, self.folds, None
        limit = MemoryLimit.from_environment() if search.reuse else MemoryLimit(0)
        estimator = clone(search.estimator)
        wishes = bool(search.return_train_score), bool(search.return_predictions)
        scoring = Scoring(self.scorer, routed.scorer.score, search.error_score, *wishes)
        running = len(folds), search.verbose, self._hooks.caller, limit
        job = FoldJob(estimator, X, y, routed.estimator.fit, scoring, *running)
        if not why_nothing_is_shared(job):
            facts = search_facts(job, self._n_rows, self.metrics, self.settings)
            planner = Planner(estimator, self.engine.space, facts, self.rounds.read_off)
        parts = self.metrics, self._hooks, planner, self._traits, self.engine
        return CrossValidation(search, job, folds, *parts, self.settings.budget)


def _trimmed(fits: dict[int, Fit], settled: dict[int, Fit]) -> dict[int, Fit]:
    """Return a row's fits with predictions only at the size that it settled on."""
    sizes = {one.size for fit in settled.values() for one in fit.measurements}
    return {
        fold: replace(
            fit,
            measurements=[
                one if one.size in sizes else replace(one, predictions=None)
                for one in fit.measurements
            ],
        )
        for fold, fit in fits.items()
    }
