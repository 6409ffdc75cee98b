"""One `fit` of a search: its parts are checked, put together and run."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from skbayes._compat import scorer_of
from skbayes._fitting.attempt import Scoring
from skbayes._fitting.cache import new_caches
from skbayes._fitting.job import FoldJob, count_rows
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.pipelines import places_in
from skbayes._fitting.planner import Planner
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.method import Method
from skbayes._run.display import announcement
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.settings import Settings
from skbayes._search import sharing
from skbayes._search.auto import DefaultSpaces, FirstRows
from skbayes._search.companions import Companions
from skbayes._search.cross_validation import CrossValidation, prunes
from skbayes._search.curves import as_plain_records, trimmed
from skbayes._search.folds import split
from skbayes._search.hooks import Hooks
from skbayes._search.metrics import Metrics
from skbayes._search.past import Past
from skbayes._search.predictions import kept_for
from skbayes._search.rounds import Conditions, Rounds
from skbayes._search.start import check_space, first_guess
from skbayes._space.kinds import Kinds
from skbayes._space.read_off import read_off_in
from skbayes._space.space import Space
from skbayes._store.lines import Record
from skbayes._store.warm_start import LastFit
from skbayes._typing import Params
from skbayes._workers.job import Fit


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

        fit_params, objective = routed.estimator.fit, self.metrics.objective_scorer
        defaults = DefaultSpaces(
            search, X, y, self.folds, fit_params, objective(self.scorer)
        )
        conditions = self._conditions(fit_params, method)
        self.rounds = rounds = Rounds(defaults.space, conditions)
        first_rows = FirstRows(search, defaults.parts, rounds)
        if defaults.parts:
            method = replace(method, initial_params=first_rows.initial_params_inside)
        self._method, space = method, rounds.space
        self.engine = self._engine(space, rounds.adapted(method))

        self._past.open(self.folds, space, files)
        self._problem = problem = self._cross_validation(X, y, routed)
        kept, metrics = rounds.placeholders, self.metrics
        restated = partial(as_plain_records, kept=kept, metrics=metrics)
        replay = self._past.replay(self.folds, space, problem.accepts, restated)
        first = first_rows.points(self.engine, replay)
        self.plan = RunPlan.of(problem, self.engine, replay, self.settings, first)
        self._past.describe(self._description())
        self.untuned = first_rows.untuned
        self.initial = next(iter(first_rows.initial(self.engine)), None)
        self.kept = (
            kept_for(self.folds, problem.job) if search.return_predictions else None
        )
        kinds = Kinds(space, search.estimator.get_params(deep=True))
        wanted = self.initial, self.untuned, self.kept
        has_deadline = self.settings.max_time is not None
        problem.follow(self.plan, Companions(kinds, *wanted, has_deadline))
        self.loop = Loop(problem, self.engine, replay, self.settings, self.plan)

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
        for row, entry in enumerate(entries if self.kept else ()):
            entries[row] = replace(
                entry, fits=self._with_fewer_predictions(row, entry.fits)
            )
        rows = sorted(self.loop.standings.judged.keys() - self.loop.interrupted)
        has_ended = self.loop.stopping.reason != "interrupted"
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

    def _with_fewer_predictions(self, row: int, fits: dict[int, Fit]) -> dict[int, Fit]:
        """Return a row's fits with the predictions at its own rounds, and no others."""
        point, standings = self.loop.candidates[row].point, self.loop.standings
        if (found := read_off_in(point.params)) is None or row not in standings.judged:
            return fits
        rounds = standings.row(row).trial.params[found[0]]
        return {fold: trimmed(fit, rounds) for fold, fit in fits.items()}

    def published_engine(self) -> Engine:
        """Return the engine for `optimizer_`, to which rounds are numbers like any."""
        space, engine = self.rounds.published, self.engine
        if space is engine.space:
            return engine
        method = replace(self._method, random_state=engine.seed, initial_params=None)
        published = Engine(space, method, self.settings.n_planned)
        published.first_guess = first_guess(self._search.estimator, space)
        for observation in engine.history.observations:
            published.tell(
                space.require(observation.trial.params, "A row"), observation
            )
        return published

    def _conditions(self, fit_params: Params, method: Method) -> Conditions:
        search, n_folds = self._search, len(self.folds)
        reasons = {
            "reuse is off": not search.reuse,
            "the search does not prune": not prunes(search, self.metrics, n_folds),
            "metric_constraints may depend on it": self.metrics.bounds,
            "callbacks are set": self._hooks.job_options,
        }
        reason = next(filter(reasons.get, reasons), None)
        n_rows = max((count_rows(train) for train, _ in self.folds), default=0)
        rule = method.param_constraint
        return Conditions(search.estimator, fit_params, n_rows, rule, reason)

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
            "fit_params": routed.estimator.fit,
            "verbose": search.verbose,
            **self._hooks.job_options,
        }
        limit = MemoryLimit.from_environment() if search.reuse else MemoryLimit(0)
        estimator = clone(search.estimator)
        wishes = bool(search.return_train_score), bool(search.return_predictions)
        scoring = Scoring(self.scorer, routed.scorer.score, *wishes)
        job = FoldJob(
            estimator, X, y, scoring, len(folds), search.error_score, options, limit
        )
        if not sharing.why_nothing_is_shared(job):
            facts = sharing.search_facts(job, folds, self.metrics, self.settings)
            planner = Planner(estimator, self.engine.space, facts)
        parts = self.metrics, self._hooks, planner, self.rounds
        return CrossValidation(search, job, folds, *parts)
