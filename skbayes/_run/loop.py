"""The loop of every search: ask the policy for fits, have them run, and count them."""

import math
from contextlib import suppress

import numpy as np

from skbayes._optimizer.convergence import has_converged, promising_neighbours
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.records import SpaceExhausted
from skbayes._optimizer.strategy import OutOfTime
from skbayes._run.breadth import Breadth
from skbayes._run.candidates import CandidateSource
from skbayes._run.deadline import Deadline
from skbayes._run.dispatcher import Dispatcher
from skbayes._run.front import Steering
from skbayes._run.interrupts import Interrupts
from skbayes._run.plan import RunPlan
from skbayes._run.policies import AllFolds, LastLeader, Policy, WholeGrid
from skbayes._run.problem import Candidate, Problem
from skbayes._run.progress import Announcer, Display
from skbayes._run.race import Race
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings
from skbayes._run.stages import Stages
from skbayes._run.stopping import StopRules
from skbayes._run.table import Cell, ScoreTable
from skbayes._run.waves import Waves
from skbayes._store.replay import Replay
from skbayes._workers import started_workers
from skbayes._workers.base import Workers
from skbayes._workers.fit import Fit

# Increase this when the race's decisions change. An older journal's fits are then taken
# in at once, and not replayed step by step.
RACE_VERSION = 2


class Loop:
    """One run of a search, or of `minimize`.

    However `run` ends, `results` has the trials, and `stop_reason` says why.
    """

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        replay: Replay,
        settings: Settings,
        plan: RunPlan,
    ) -> None:
        self._problem, self._engine, self._replay = problem, engine, replay
        self._settings, self._plan, self._interrupts = settings, plan, Interrupts()
        stages = Stages.fair if plan.races else Stages.single
        self._table = ScoreTable(stages(problem.fold_sizes))
        self.results = RunResults(problem, engine.method.direction, self._table)
        self._steering = Steering(self.results)
        self._source = CandidateSource(problem, plan, engine, replay, settings.budget)
        foresees = engine.method.acquisition == "auto"
        self._breadth = Breadth(plan)
        self._deadline = Deadline(settings, self.results, self._breadth, foresees)
        self._rules = StopRules(plan, settings, self._table, self._deadline)
        self._display = Display(plan, settings, self.results, self._rules)
        self._announcer = Announcer(
            results=self.results,
            settings=settings,
            rules=self._rules,
            deadline=self._deadline,
            display=self._display,
            interrupts=self._interrupts,
        )
        self.stop_reason = "interrupted"
        # Rows that an error or Ctrl-C left unjudged.
        self.interrupted: set[int] = set()
        self._policy: Policy | None = None
        # Rows newly judged, or in a new state, since the engine was last updated.
        self._n_untold = 0
        # Whether any estimate has changed since the engine was last updated.
        self._is_engine_behind = False
        # Whether stored fits count only when the policy asks for them, not all at once.
        self._is_in_step = False

    def run(self) -> None:
        """Take workers, search, and give them back.

        A second call completes any rows that can now win, as after `reconsider`.
        """
        problem, settings, plan = self._problem, self._settings, self._plan
        starting = started_workers(
            problem.job,
            settings.n_jobs,
            settings.pre_dispatch,
            settings.fit_timeout,
            plan.total * plan.n_folds,
        )
        self._display.open()
        try:
            with self._interrupts, starting as workers:
                self._run_on(workers)
        finally:
            self._display.close(self.stop_reason)

    def _run_on(self, workers: Workers) -> None:
        self._breadth.n_workers = workers.size
        self._is_in_step = self._replays_in_step()
        dispatcher = Dispatcher(
            results=self.results,
            settings=self._settings,
            breadth=self._breadth,
            deadline=self._deadline,
            workers=workers,
            interrupts=self._interrupts,
            store=self._replay.store,
        )
        try:
            policy = self._policy = self._policy or self._new_policy(workers)
            self._search(policy, dispatcher, workers)
            self._end(policy, dispatcher)
        except BaseException:
            for cell, fit in dispatcher.leftovers():
                with suppress(Exception):  # the first error is the one to see
                    self.results.count(cell, fit)
            self._stop_unjudged_rows()
            raise
        finally:
            self._keep_carried_rows()
            self.results.finish()
            self._note_progress(self.stop_reason)
            self._restate()
            self._engine.abandon_pending()

    def _search(self, policy: Policy, dispatcher: Dispatcher, workers: Workers) -> None:
        """Do whichever step is due, until none is."""
        rules, source = self._rules, self._source
        while not rules.halted_by:
            self._breadth.n_workers = workers.size
            if not self._is_in_step and source.has_stored_next():
                self._add_row()
            elif self._is_time_to_tell(dispatcher):
                self._tell_engine(len(dispatcher.under_way))
            elif self._advance(policy, dispatcher):
                pass
            # The journal has more candidates than this run asked for. Take them in.
            elif source.has_stored_next():
                self._is_in_step = False
            elif not rules.is_closed:
                rules.close()
            else:
                break
            self._interrupts.check()

    def _advance(self, policy: Policy, dispatcher: Dispatcher) -> bool:
        """Ask for fits, count one, or wait for one. Return whether any was due."""
        if dispatcher.has_room and (cells := policy.next_fits(dispatcher.under_way)):
            self._ask(cells, dispatcher)
        elif due := dispatcher.take(policy):
            self._count(*due)
        elif dispatcher.under_way:
            self._display.refresh()
            dispatcher.work(policy)
        else:
            return False
        return True

    def _end(self, policy: Policy, dispatcher: Dispatcher) -> None:
        """See that there is a winner, and note why the run has ended."""
        rules, results = self._rules, self.results
        if not rules.halted_by:
            for row in np.flatnonzero(policy.needed_rows()).tolist():
                results.stop(row)
        elif not policy.has_a_winner:
            last = LastLeader(self._table, rules, self._deadline, self._breadth)
            while self._advance(last, dispatcher):
                self._interrupts.check()
        is_cut_short = results.stopped and not rules.halted_by
        self.stop_reason = (None if is_cut_short else rules.why_stop()) or "max_time"
        self._announcer.update(is_over=True)

    def _stop_unjudged_rows(self) -> None:
        """After an error, give a trial to each row that has at least one fit.

        Do so only where much would be lost: in a whole grid, whose rows advance fold by
        fold together, or while no row is complete.
        """
        if not self._plan.asks_in_waves and self._table.has_complete_row:
            return
        self.interrupted = set(range(len(self._table))) - self.results.judged.keys()
        # Without a complete row, no row has lost yet, so all are marked as stopped.
        has_best = self._table.has_complete_row
        for row in sorted(self.interrupted) if has_best else range(len(self._table)):
            with suppress(Exception):
                self.results.stop(row)

    def _keep_carried_rows(self) -> None:
        """Take in the rows of a warm start that a stopped grid has not reached."""
        for _ in range(self._source.n_up_to_last_carried()):
            row, candidate = len(self._table), self._source.start(0, None, False)
            self.results.add(candidate)
            if fits := self._whole_fits(candidate):
                for fold, fit in fits:
                    self.results.count(Cell(row, fold), fit)
                self.results.stop(row)

    def _whole_fits(self, candidate: Candidate) -> list[tuple[int, Fit]]:
        """Return the stored fits that can count at once, without being asked for."""
        fits = candidate.fits
        is_short = fits and self._problem.row_fits(candidate, fits).short_folds
        return [] if is_short else sorted(fits.items())

    def _replays_in_step(self) -> bool:
        """Whether to replay stored fits in the steps of the run that made them.

        A race with other settings would not ask for all the stored fits, so it takes
        them in at once.
        """
        plan, settings, engine = self._plan, self._settings, self._engine
        if not (plan.is_repeatable and plan.races):
            return plan.is_repeatable
        budget = (
            settings.n_iter,
            settings.n_iter_no_change,
            settings.tol,
            settings.n_points,
        )
        first = [point.params for point in plan.listed[: plan.n_first]]
        is_unseeded = engine.method.random_state is None
        seed = None if settings.budget.is_large_grid or is_unseeded else engine.seed
        method = vars(engine.method) | {"random_state": seed}
        course = budget, first, method, engine.space.written, self._problem.goal
        return self._replay.sign(
            [RACE_VERSION, self._breadth.window, plan.n_startup_trials, *course]
        )

    def _new_policy(self, workers: Workers) -> Policy:
        plan, problem = self._plan, self._problem
        results, settings = self.results, self._settings
        rules, deadline, breadth = self._rules, self._deadline, self._breadth
        if not plan.asks_in_waves:
            if plan.races:
                return Race(results, settings, rules, deadline, breadth)
            return AllFolds(self._table, rules, deadline, breadth)
        for _ in plan.listed:
            self._add_row()
        # A race cannot draw random numbers in `GridSearchCV`'s order anyway.
        is_sequential = workers.runs_in_wait and not plan.races
        order = problem.evaluation_order(plan.listed[plan.n_first :], is_sequential)
        rows = [*range(plan.n_first), *(plan.n_first + row for row in order)]
        if plan.races:
            return Waves(results, settings, breadth, rows)
        return WholeGrid(self._table, rows)

    def _ask(self, cells: list[Cell], dispatcher: Dispatcher) -> None:
        if cells[0].row < len(self._table):
            dispatcher.ask(cells)
            return
        try:
            self._add_row()
        except (SpaceExhausted, OutOfTime) as cause:
            self._rules.note_no_proposal(cause)

    def _add_row(self) -> None:
        row, n_successes = len(self._table), self._table.has_estimate.sum()
        max_cost = math.inf
        if self._problem.trade_off and row >= len(self._plan.listed):
            if n_successes >= self._engine.n_initial_points:
                max_cost = self._steering.next_bound()
            self._engine.restate(self._steering.observations(max_cost))
            self._source.to_beat = self._steering.score_to_beat(max_cost)
        candidate = self._source.start(
            n_successes, self._deadline.time_left(), self._is_in_step, max_cost
        )
        self.results.add(candidate)
        self._display.n_replayed += bool(candidate.fits)
        if not self._is_in_step:
            fits = self._whole_fits(candidate)
            if candidate.entry.is_stored and not fits:
                self._rules.n_owed = max(self._rules.n_owed, row + 1)
            for fold, fit in fits:
                self._count(Cell(row, fold), fit)

    def _count(self, cell: Cell, result: Fit | BaseException | None) -> None:
        if isinstance(result, BaseException):
            raise result
        if result is None:  # it was dropped
            return
        self._display.show_first_error(result)
        row, results = cell.row, self.results
        before = row in results.judged, self._table.states[row]
        best = self._table.best
        self._is_engine_behind |= results.count(cell, result)
        if self._table.best != best:
            self._note_progress()
        if not self._deadline.has_time_for(row) and row not in results.judged:
            results.stop(row)
        if row in results.judged:
            self._n_untold += before != (True, self._table.states[row])
            self._announcer.update()

    def _note_progress(self, stop_reason: str | None = None) -> None:
        best, candidates = self._table.best, self.results.candidates
        entry = None if best is None else candidates[best].entry
        self._replay.note_progress(entry, stop_reason)

    def _is_time_to_tell(self, dispatcher: Dispatcher) -> bool:
        """Whether to refit the engine's models, which proposals reuse until then."""
        if not (self._n_untold or self._is_engine_behind) or self._plan.is_whole_grid:
            return False
        if not self._plan.is_repeatable and dispatcher.has_arrivals:
            return False
        batch = self._breadth.verdicts_per_model
        return self._n_untold >= batch or not dispatcher.under_way

    def _restate(self) -> None:
        self._engine.restate([(r.point, r.observation) for r in self.results.rows()])

    def _tell_engine(self, n_under_way: int) -> None:
        self._n_untold, self._is_engine_behind = 0, False
        self._restate()
        if self._settings.budget.stops_by_itself and self._problem.trade_off:
            verdict = self._steering.has_settled(self._settings.tol)
            self._rules.note_convergence(verdict, None)
        elif self._settings.budget.stops_by_itself:
            table, tol = self._table, self._settings.tol
            verdict = table.best is not None and has_converged(
                self._engine, tol, table.error_of_best, n_under_way
            )
            wanted = promising_neighbours(self._engine) if verdict else []
            self._source.wanted = wanted
            n_owed = sum(map(self._engine.is_new, wanted)) if wanted else None
            self._rules.note_convergence(verdict, n_owed)
