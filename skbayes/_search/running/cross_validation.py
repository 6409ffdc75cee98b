"""Cross-validation as a problem for the loop."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from skbayes._fitting.job import FoldJob, fold_size
from skbayes._fitting.planner import Planner
from skbayes._fitting.task import FoldTask
from skbayes._optimizer.engine import Engine
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Candidate, Problem, RowFits, Traits
from skbayes._run.settings import Budget
from skbayes._scorers import asks_for_labels
from skbayes._search.checks.metrics import Metrics
from skbayes._search.config import SearchConfig
from skbayes._search.running.curves import MeanCurve, row_fits_of
from skbayes._search.running.hooks import Hooks
from skbayes._search.running.predictions import Allowance
from skbayes._search.running.required_rows import RequiredRows
from skbayes._space.space import Point
from skbayes._store.stored_folds import Folds
from skbayes._workers.fit import Fit


class CrossValidation(Problem):
    """The problem of `BayesSearchCV`: a candidate is worth its mean test score."""

    job: FoldJob

    def __init__(
        self,
        *,
        config: SearchConfig,
        job: FoldJob,
        folds: Folds,
        metrics: Metrics,
        hooks: Hooks,
        planner: Planner | None,
        traits: Callable[[Point], Traits],
        engine: Engine,
        plan: RunPlan,
        budget: Budget,
        required_rows: RequiredRows,
    ) -> None:
        self._config, self._budget, self._plan = config, budget, plan
        self._traits, self._allows = traits, engine.allows
        self._unreported: dict[int, dict[int, FoldTask]] = {}  # by row and fold
        self.job, self._folds, self.required_rows = job, folds, required_rows
        self._metrics, self._hooks, self.planner = metrics, hooks, planner
        self.fold_sizes = [(fold_size(train), fold_size(test)) for train, test in folds]
        named = config.refit_metric
        self.followed = config.objective or named
        self.goal = config.objective, named, config.metric_constraints, config.prune
        if config.trade_off:
            self.goal += (config.trade_off,)
        self._allowance = None
        if job.scoring.keeps_predictions:
            self.goal += ("an ensemble",)
            self._allowance = Allowance(job.estimator, engine.space, job.y)
            is_counted = budget.is_counted or plan.is_whole_grid
            self._allowance.check(plan, [n for _, n in self.fold_sizes], is_counted)
        if planner and plan.is_whole_grid:
            planner.expect(plan.listed)

    @property
    def prunes(self) -> bool:
        return prunes(self._config, self._budget, self._metrics, len(self._folds))

    @property
    def trade_off(self) -> str | None:
        return self._metrics.trade_off

    def cost(self, fit: Fit) -> float:
        return self._metrics.cost([fit.final])

    def rules_out(self, fits: Sequence[Fit]) -> bool:
        return self._metrics.rules_out([fit.final for fit in fits])

    def traits(self, point: Point) -> Traits:
        return self._traits(point)

    def task(self, number: int, candidate: Candidate, fold: int) -> FoldTask:
        point, monitor = candidate.point, None
        if candidate.traits.monitor:
            # In a race, any fit may be a candidate's last. The first candidate is the
            # exception, as it gets all folds at once.
            may_be_last = self._plan.races and number > 0
            curve = MeanCurve.of(candidate, candidate.fits, self._metrics, self._allows)
            scorer = self._metrics.objective_scorer(self.job.scoring.scorer)
            monitor = curve.monitor(
                fold, self.followed, asks_for_labels(scorer), may_be_last
            )
        if self._allowance and fold not in candidate.fits:
            n_measurements = len(monitor.sizes) if monitor else 1
            self._allowance.spend(n_measurements * self.fold_sizes[fold][1])
        params = point.params | (candidate.traits.monitor.settings if monitor else {})
        task = FoldTask(
            params=params,
            fold=fold,
            rows=self._folds[fold],
            position=(number, self._plan.total if self._plan.total < math.inf else "?"),
            callback_context=self._hooks.fit_context(number * len(self._folds) + fold),
            warns=self._plan.is_whole_grid,
            plan=self.planner.plan(point) if self.planner else None,
            monitor=monitor,
            question=candidate.entry.question(params),
        )
        if monitor and self.job.verbose > 1:
            self._unreported.setdefault(number, {})[fold] = task
        return task

    def row_fits(self, candidate: Candidate, fits: dict[int, Fit]) -> RowFits:
        is_whole = self.job.scoring.keeps_predictions and len(fits) == len(self._folds)
        return row_fits_of(
            candidate, fits, self._metrics, self._allows, needs_predictions=is_whole
        )

    def report(self, number: int, row_fits: RowFits) -> None:
        for fold, task in self._unreported.pop(number, {}).items():
            if fold in row_fits.fits:
                self.job.print_end(
                    replace(task, params=row_fits.params), row_fits.fits[fold]
                )

    def value(self, point: Point, fit: Fit) -> float:
        if fit.has_lost_its_worker and self.job.scoring.error_score == "raise":
            kind = TimeoutError if fit.status == "timeout" else RuntimeError
            raise kind(f"{fit.error} Its parameters were {point.params}.")
        return self._metrics.objective_scores([fit.final])[0]

    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        return self._metrics.excesses([fit.final for fit in fits])

    def shared_work(self, point: Point) -> Hashable | None:
        keys = self.planner.shared_keys(point) if self.planner else []
        return keys[-1] if keys else None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        if self.planner is None:
            return super().evaluation_order(grid, is_sequential)
        return self.planner.order(grid, is_sequential)


def accepts(config: SearchConfig, costs: Sequence[str], fit: Fit) -> bool:
    """Whether a stored fit can stand in for a new one."""
    if config.error_score == "raise" and fit.lacks_a_score:
        return False
    lacks_train = config.return_train_score and not fit.final.train
    lacks_predictions = config.return_predictions and all(
        measurement.predictions is None for measurement in fit.measurements
    )
    lacks_output = fit.status == "ok" and (lacks_train or lacks_predictions)
    return not (lacks_output or fit.lacks_costs(costs))


def prunes(
    config: SearchConfig, budget: Budget, metrics: Metrics, n_folds: int
) -> bool:
    """Whether the search prunes, with `prune="auto"` resolved.

    The answer may change after the first fit, which shows a callable scorer's metrics.
    """
    wish = config.prune
    if isinstance(wish, str):
        # "auto" avoids pruning by one metric a row that might win by another.
        is_split = len({config.refit_metric, config.objective} - {None}) > 1
        saves_time = budget.saves_time and not (is_split and budget.lists_grids)
        wish = saves_time and not callable(config.refit) and metrics.has_one_goal
    return bool(wish) and n_folds > 1
