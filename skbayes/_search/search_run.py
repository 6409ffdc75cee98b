"""One `fit` of a search: its parts are checked, put together and run.

The folders beside this file hold those stages: checks, setup, running, report.
"""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from skbayes._fitting.cache import new_caches
from skbayes._fitting.job import FoldJob, fold_size
from skbayes._fitting.limit import MemoryLimit
from skbayes._fitting.pipelines import places_in
from skbayes._fitting.planner import Planner
from skbayes._fitting.scoring import Scoring
from skbayes._optimizer.engine import Engine
from skbayes._rows import count_rows
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Candidate, Traits
from skbayes._run.progress import announcement
from skbayes._run.results import Row
from skbayes._search.checks.arguments import split
from skbayes._search.checks.metrics import MIN_COST, Bound, Metrics
from skbayes._search.checks.space import check_space
from skbayes._search.config import SearchConfig
from skbayes._search.running.cross_validation import CrossValidation, accepts, prunes
from skbayes._search.running.hooks import Hooks
from skbayes._search.running.predictions import kept_for
from skbayes._search.running.required_rows import RequiredRows
from skbayes._search.running.sharing import (
    reuse_report,
    search_facts,
    why_nothing_is_shared,
)
from skbayes._search.setup.auto import DefaultSpaces
from skbayes._search.setup.initial_design import InitialDesign
from skbayes._search.setup.rounds import Conditions, Rounds
from skbayes._search.setup.stored_fits import Identity, StoredFits
from skbayes._space.kinds import Kinds
from skbayes._space.space import Point
from skbayes._store.lines import Record
from skbayes._store.warm_start import LastFit
from skbayes._typing import Params
from skbayes._workers.fit import Fit


class SearchRun:
    """The parts of one `BayesSearchCV.fit`: its folds, engine, plan and loop.

    The journal stays open until the caller leaves `files`.
    """

    def __init__(
        self,
        config: SearchConfig,
        X: Any,
        y: Any,
        routed: Any,
        hooks: Hooks,
        files: ExitStack,
    ) -> None:
        self.config, self._hooks, self.metrics = config, hooks, Metrics(config)
        cv = check_cv(config.cv, y, classifier=is_classifier(config.estimator))
        # This comes first, as splitting may advance the splitter's random generator.
        identity = Identity(config, X, y, cv, routed)
        self.folds = split(cv, X, y, routed.splitter.split)

        fit_params = routed.estimator.fit
        scorer = self.metrics.objective_scorer(config.scorer)
        defaults = DefaultSpaces(config, X, y, self.folds, fit_params, scorer)
        self.settings = replace(config.settings, written_space=defaults.space)
        self.rounds = Rounds(defaults.space, self._conditions(y, fit_params, identity))
        self._initial_design = InitialDesign(
            config.estimator, defaults.parts, self.rounds
        )
        self._kinds = Kinds(self.rounds.space, config.estimator.get_params(deep=True))
        self.engine = self._engine(defaults)

        self._stored_fits = StoredFits(
            config, identity, self.folds, self.engine.space, files
        )
        job = self._job(X, y, routed, identity)
        with self.settings.clock.stopped():  # the replay may have to start a worker
            self._replay = self._stored_fits.replay(
                accepts=partial(accepts, config, self.metrics.costs),
                restated=partial(self.rounds.restated, metrics=self.metrics),
            )
        self.plan = self._plan()
        self.kept = kept_for(self.folds, job) if config.return_predictions else None
        self.required_rows = RequiredRows(
            initial_points=self.engine.initial_points,
            has_kinds=bool(self._kinds.parameters),
            goal=self.metrics,
            kept=self.kept,
            has_deadline=bool(self.settings.max_time),
            growth=count_rows(X) / self._n_rows
            if config.refit and self.settings.max_time
            else None,
        )
        self._problem = self._cross_validation(job)
        # For each refit that broke a limit: the candidate, the column and its value.
        self.broken_refits: list[tuple[Candidate, str, float]] = []
        self._stored_fits.describe(self._description())
        self.loop = Loop(
            self._problem, self.engine, self._replay, self.settings, self.plan
        )

    def run(self) -> None:
        job, planner = self._problem.job, self._problem.planner
        caches = new_caches(job.token)  # they last only while a reference is held
        if self.settings.verbose and not self.broken_refits:
            print(
                announcement(self.plan, self.settings), *self.rounds.remarks, sep="\n"
            )
        try:
            with self._hooks.searching(self.plan.total * self.plan.n_folds):
                self.loop.run()
        finally:
            caches.idle.clear()
        if self.settings.verbose and self.config.reuse:
            refusals = planner.refusals if planner else [why_nothing_is_shared(job)]
            fits = [
                fit for row in self.loop.results.rows() for fit in row.fits.values()
            ]
            print(reuse_report(fits, refusals))

    def note_broken_limit(self, row: Row, limit: Bound, value: float) -> None:
        """Judge a row again, by the `value` with which its refit broke `limit`."""
        on_folds = limit.value(
            self.metrics.scored([f.final for f in row.fits.values()])
        )
        factor = math.inf if math.isnan(value) else value / max(on_folds, MIN_COST)
        self._replay.note_growth(row.candidate.entry, limit.measure, factor)
        self.broken_refits.append((row.candidate, limit.column, value))
        results = self.loop.results
        results.reconsider(results.candidates.index(row.candidate))

    def note_winner(self, row: Row) -> None:
        """Record the winner in the journal, as a tie-break may have changed it."""
        self._replay.note_progress(row.candidate.entry, self.loop.stop_reason)

    def last_fit(self) -> LastFit:
        """Return what a warm start needs to go on from this run."""
        entries = [candidate.entry for candidate in self.loop.results.candidates]
        for row in self.loop.results.judged if self.kept else ():
            fits = _trimmed(entries[row].fits, self.loop.results.row(row).fits)
            entries[row] = replace(entries[row], fits=fits)
        rows = sorted(self.loop.results.judged.keys() - self.loop.interrupted)
        has_ended = self.loop.stop_reason != "interrupted"
        return self._stored_fits.last_fit(self._replay, entries, rows, has_ended)

    def _description(self) -> Record:
        """Return what a reader of the journal needs, to make a table of the fits."""
        estimator, scoring = self.config.estimator, self.config.scoring
        steps = (type(place.step).__name__ for place in places_in(estimator))
        is_named = isinstance(scoring, str)
        return self.plan.description(", ".join(steps), "maximize") | {
            "scoring": scoring if is_named else getattr(scoring, "__name__", None),
            "objective": self._problem.followed,
            **({"trade_off": self.config.trade_off} if self.config.trade_off else {}),
            "bounds": {
                bound.column: [bound.low, bound.high] for bound in self.metrics.bounds
            },
        }

    def _traits(self, point: Point) -> Traits:
        role, kind = self._initial_design.role_of(point), self._kinds.of(point.params)
        return Traits(role, kind, self.rounds.read_off(point))

    @property
    def _n_rows(self) -> int:
        """The size of the largest training set."""
        return max(fold_size(train) for train, _ in self.folds)

    @property
    def _prunes(self) -> bool:
        return prunes(self.config, self.settings.budget, self.metrics, len(self.folds))

    def _conditions(self, y: Any, fit_params: Params, identity: Identity) -> Conditions:
        # A warm start that completes a race's table must keep the race's candidates.
        last = self.config.last_fit
        records = last["records"] if last and identity.continues(last) else []
        has_curves = any("read_off" in record for record in records)
        reasons = {
            "reuse is off": not self.config.reuse,
            "the search does not prune": not (self._prunes or has_curves),
            "callbacks are set": self._hooks.caller is not None,
        }
        return Conditions(
            estimator=self.config.estimator,
            y=y,
            fit_params=fit_params,
            n_rows=self._n_rows,
            rule=self.config.method.param_constraint,
            why_ranges_are_sampled=next(filter(reasons.get, reasons), None),
        )

    def _engine(self, defaults: DefaultSpaces) -> Engine:
        config, space, budget = self.config, self.rounds.space, self.settings.budget
        shared = defaults.before_last_step if config.reuse else ()
        method = replace(config.method, initial_params=None, shared_params=shared)
        if method.random_state is None and budget.has_fixed_seed:
            method = replace(method, random_state=0)
        generator = np.random.get_state()
        engine = Engine(space, method, budget.n_planned)
        # Without a seed, the engine draws one from NumPy's global generator. Undo that
        # for a grid that is run whole, so that its fits match `GridSearchCV`'s.
        is_whole = budget.lists_grids and space.size <= budget.max_candidates
        if is_whole and method.random_state is None:
            np.random.set_state(generator)
        check_space(config.estimator, engine)
        return engine

    def _job(self, X: Any, y: Any, routed: Any, identity: Identity) -> FoldJob:
        config = self.config
        modes = "array_api_dispatch", "enable_metadata_routing"
        scoring = Scoring(
            scorer=config.scorer,
            score_params=routed.scorer.score,
            error_score=config.error_score,
            scores_training_rows=config.return_train_score,
            keeps_predictions=config.return_predictions,
            costs=self.metrics.costs,
            skips_checks=config.reuse and not any(map(get_config().get, modes)),
        )
        return FoldJob(
            estimator=identity.estimator,
            X=X,
            y=y,
            fit_params=routed.estimator.fit,
            scoring=scoring,
            n_folds=len(self.folds),
            verbose=self.settings.verbose,
            caller=self._hooks.caller,
            limit=MemoryLimit.from_environment() if config.reuse else MemoryLimit(0),
            code=identity.worker_code,
        )

    def _plan(self) -> RunPlan:
        """Plan the run, which starts with stored candidates and the initial design."""
        method, engine = self.config.method, self.engine
        # By default the portfolios leave a third of the budget to the surrogate model.
        n_planned = self.settings.budget.n_planned
        engine.initial_points = self._initial_design.of(
            engine,
            method.initial_params,
            stored=self._replay.stored_params,
            n_most=method.n_initial_points or (n_planned and 2 * n_planned // 3),
        )
        engine.check_rule()
        return RunPlan.of(
            engine,
            self._replay,
            self.settings,
            n_folds=len(self.folds),
            prunes=self._prunes,
            limits_times=self.metrics.limits_times or "latency" in self.metrics.costs,
        )

    def _cross_validation(self, job: FoldJob) -> CrossValidation:
        planner, space = None, self.engine.space
        if not why_nothing_is_shared(job):
            facts = search_facts(job, self._n_rows, self.metrics, self.settings)
            planner = Planner(job.estimator, space, facts, self.rounds.read_off)
        return CrossValidation(
            config=self.config,
            job=job,
            folds=self.folds,
            metrics=self.metrics,
            hooks=self._hooks,
            planner=planner,
            traits=self._traits,
            engine=self.engine,
            plan=self.plan,
            budget=self.settings.budget,
            required_rows=self.required_rows,
        )


def _trimmed(fits: dict[int, Fit], row_fits: dict[int, Fit]) -> dict[int, Fit]:
    """Return a row's fits with predictions only at the rounds chosen for the row."""
    sizes = {
        measurement.rounds
        for fit in row_fits.values()
        for measurement in fit.measurements
    }
    return {
        fold: replace(
            fit,
            measurements=[
                measurement
                if measurement.rounds in sizes
                else replace(measurement, predictions=None)
                for measurement in fit.measurements
            ],
        )
        for fold, fit in fits.items()
    }
