"""Cross-validation as a problem for the loop."""

from collections.abc import Hashable, Sequence
from typing import Any

from skbayes._fitting.curve import Watch
from skbayes._fitting.job import FoldJob, count_rows
from skbayes._fitting.planner import Planner
from skbayes._fitting.task import FoldTask
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Problem
from skbayes._search.companions import Companions
from skbayes._search.curves import at_rounds, best_rounds, with_predictions
from skbayes._search.hooks import Hooks
from skbayes._search.metrics import Metrics
from skbayes._search.predictions import Allowance
from skbayes._search.rounds import Rounds
from skbayes._space.read_off import read_off_in
from skbayes._space.space import Point
from skbayes._store.stored_folds import Folds
from skbayes._typing import Params
from skbayes._workers.job import Fit

# The mean curve ends with its shortest fold, so each runs to this multiple of its best
# round. In a race, later folds know the first one's best, and most rows get no more.
MARGIN, MARGIN_IN_A_RACE = 1.5, 1.25


class CrossValidation(Problem):
    """The problem of `BayesSearchCV`: a candidate is worth its mean test score."""

    job: FoldJob

    def __init__(
        self,
        search: Any,
        job: FoldJob,
        folds: Folds,
        metrics: Metrics,
        hooks: Hooks,
        planner: Planner | None,
        rounds: Rounds,
    ) -> None:
        self._rounds = rounds
        self._search, self.job, self._folds = search, job, folds
        self._metrics, self._hooks, self.planner = metrics, hooks, planner
        self.fold_sizes = [
            (count_rows(train), count_rows(test)) for train, test in folds
        ]
        self.reads_clock = any(bound.is_on_time for bound in metrics.bounds)
        named = search.refit if isinstance(search.refit, str) else None
        self.followed = search.objective or named
        self.goal = search.objective, named, search.metric_constraints, search.prune
        self._allowance = None
        if job.scoring.keeps_predictions:
            self.goal += ("an ensemble",)
            self._allowance = Allowance(job.estimator, rounds.space, job.y)

    def follow(self, plan: RunPlan, companions: Companions) -> None:
        """Take note of the run that will ask for the fits."""
        self._companions, self.has_companions = companions, companions.may_exist
        if self._allowance:
            is_counted = self._search.n_iter not in (None, "auto")
            self._allowance.check(plan, [n for _, n in self.fold_sizes], is_counted)
        self._n_candidates = plan.total if plan.total < float("inf") else "?"
        self._races = plan.races
        self._warns_of_each_score = plan.is_whole_grid
        if self.planner and plan.is_whole_grid:
            self.planner.expect(plan.listed)

    @property
    def prunes(self) -> bool:
        return prunes(self._search, self._metrics, len(self._folds))

    def task(self, number: int, point: Point, fold: int, known: list[Fit]) -> FoldTask:
        watch = self._watch(number, point, known)
        if self._allowance:
            n_times = len(watch.checkpoints) if watch else 1
            self._allowance.spend(n_times * self.fold_sizes[fold][1])
        return FoldTask(
            point.params,
            fold,
            self._folds[fold],
            (number, self._n_candidates),
            self._hooks.fit_context(number * len(self._folds) + fold),
            self._warns_of_each_score,
            self.planner.plan(point) if self.planner else None,
            watch,
        )

    def _watch(self, number: int, point: Point, known: list[Fit]) -> Watch | None:
        if (found := read_off_in(point.params)) is None:
            return None
        checkpoints = self._rounds.checkpoints(point.params)
        best = best_rounds(known, self._metrics) or 0
        # The first row of a race is asked for on all folds at once.
        margin = MARGIN_IN_A_RACE if self._races and number else MARGIN
        return Watch(checkpoints, found[1].patience, margin, self.followed, best)

    def settled(
        self, point: Point, fits: dict[int, Fit]
    ) -> tuple[Params, dict[int, Fit]]:
        if (found := read_off_in(point.params)) is None:
            return point.params, fits
        allowed = self._rounds.checkpoints(point.params)
        in_order = [fits[fold] for fold in sorted(fits)]
        for fit in in_order:
            allowed = with_predictions(fit, allowed) or allowed
        rounds = best_rounds(in_order, self._metrics, allowed) or allowed[-1]
        plain = {fold: at_rounds(fit, rounds) for fold, fit in fits.items()}
        return point.params | {found[0]: rounds}, plain

    def value(self, point: Point, fit: Fit) -> float:
        if fit.has_lost_its_worker and self.job.error_score == "raise":
            kind = TimeoutError if fit.status == "timeout" else RuntimeError
            raise kind(f"{fit.error} Its parameters were {point.params}.")
        return self._metrics.objective_scores([fit])[0]

    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        return self._metrics.excesses(fits)

    def why_no_value(self, fold: int, fit: Fit) -> str:
        return f"Fold {fold} gave no finite score."

    def companions(self, ranked: Sequence[tuple[Point, dict[int, Fit]]]) -> list[int]:
        return self._companions(ranked)

    def shared_work(self, point: Point) -> Hashable | None:
        keys = self.planner.shared_keys(point) if self.planner else []
        return keys[-1] if keys else None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        if self.planner is None:
            return super().evaluation_order(grid, is_sequential)
        return self.planner.order(grid, is_sequential)

    def accepts(self, fit: Fit) -> bool:
        if self.job.error_score == "raise" and _has_error(fit):
            return False
        scoring = self.job.scoring
        lacks_train = scoring.scores_training_rows and "train" not in fit.data
        lacks_predictions = scoring.keeps_predictions and fit.predictions is None
        return fit.status != "ok" or not (lacks_train or lacks_predictions)


def prunes(search: Any, metrics: Metrics, n_folds: int) -> bool:
    """Read `prune`. A callable scorer shows its metrics only in a fit."""
    wish = search.prune
    if isinstance(wish, str):
        saves_time = search.max_time is not None or search.n_iter == "auto"
        wish = saves_time and not callable(search.refit) and metrics.has_one_goal
    return bool(wish) and n_folds > 1


def _has_error(fit: Fit) -> bool:
    sides = [fit.data[side] for side in ("test", "train") if side in fit.data]
    scores = [
        s for one in sides for s in (one.values() if isinstance(one, dict) else [one])
    ]
    return fit.status != "ok" or None in scores
